"""From a deviance to a p-value."""

import numpy as np
from scipy import special


def tail(statistic: float, df: float, denominator_df: float = np.inf) -> float:
    """The chance of so large a statistic: χ², or F if its scale was estimated."""
    if not df > 0 or not denominator_df > 0:
        return np.nan
    if denominator_df == np.inf:
        return float(special.chdtrc(df, statistic))
    return float(special.fdtrc(df, denominator_df, statistic / df))


def rao_scott(deviance: float, df: int, effect: float, count: float, design_df: float) -> float:
    """With the second-order correction, given the mean design effect and their number by Satterthwaite's rule."""
    if not df > 0:
        return np.nan
    statistic = deviance / (effect * df) * count
    return tail(statistic, count, design_df)
