"""How often an interval that is read from n draws holds a further one, and whether it holds its own estimate.

n draws cut the line into n + 1 gaps, and a further draw is equally likely to fall in each.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from selmix.core.arrays import Floats, Ints

LEVEL = 0.95
ENOUGH_REPLICATES = 39
"""The fewest whose least and greatest hold that much."""
OF_RUNS = 0.8
"""A band of runs goes from their 10th to their 90th percentile."""


def level_of_replicates(count: ArrayLike) -> Floats:
    """With ranks (n + 1) p, which can go no further than the least and the greatest."""
    return np.minimum(LEVEL, level_of_percentiles(count, 1.0))


def level_of_percentiles(count: ArrayLike, between: float) -> Floats:
    """With numpy's usual ranks, 1 + (n - 1) p. `between` is the difference of the two p. One draw has no level."""
    draws = np.asarray(count, float)
    return np.where(draws > 1, between * (draws - 1) / (draws + 1), np.nan)


def level_in_words(level: float) -> str:
    return f"{100 * level:.3g}%"


def outside(estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
    """One where an estimate lies outside its interval by more than rounding, and otherwise zero."""
    value = np.asarray(estimate, float)
    slack = 1e-9 * np.abs(np.nan_to_num(value, posinf=0, neginf=0)) + 1e-12
    return ((value + slack < np.asarray(lower)) | (value - slack > np.asarray(upper))).astype(np.int64)


def band_of_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The mean, and the 10th and 90th percentiles, with how often those hold a further run."""
    table = pd.DataFrame(
        {"mean": runs.mean(axis=1), "low": runs.quantile(0.1, axis=1), "high": runs.quantile(0.9, axis=1)}
    )
    table["level"] = float(level_of_percentiles(runs.shape[1], OF_RUNS))
    table["outside"] = outside(table["mean"], table["low"], table["high"])
    return table
