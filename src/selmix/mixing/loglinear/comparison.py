"""`compare`: several models of one table, side by side."""

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.errors import SelmixError, quoted
from selmix.mixing.loglinear.fit import Fit, rao_scott, tail
from selmix.mixing.loglinear.rank import find_rank


def compare(*fits: Fit) -> pd.DataFrame:
    """A row for each fit: deviance, df, conditional_deviance, conditional_df, p, aic, bic and against.

    Each is tested against the nearest one above it that it contains or is contained in, named in `against`.
    Where there is none, the test is left blank. For a survey the tests are Rao and Scott's. If the larger
    model allows for overdispersion, they are F tests.
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise SelmixError("compare takes fits, one by one: compare(fit_a, fit_b), or compare(*fits) for a list.")
    for fit in fits[1:]:
        a, b = fits[0]._solution.counts, fit._solution.counts
        if a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=0) or fit.inference != fits[0].inference:
            raise SelmixError(
                f"The fits of {quoted(fits[0].terms)} and {quoted(fit.terms)} are to different tables. "
                "Only fits to the same matrix can be compared."
            )
    rows = []
    for position, fit in enumerate(fits):
        test, against = (np.nan, np.nan, np.nan), ""
        for earlier in reversed(fits[:position]):
            smaller, larger = sorted((earlier, fit), key=lambda each: each._solution.design.shape[1])
            if _contains(larger, smaller):
                test, against = _test(smaller, larger), earlier.terms
                break
        rows.append((fit.deviance, fit.df, *test, fit.aic, fit.bic, against))
    columns = ["deviance", "df", "conditional_deviance", "conditional_df", "p", "aic", "bic", "against"]
    return pd.DataFrame(rows, index=pd.Index([fit.terms for fit in fits], name="terms"), columns=columns)


def _contains(larger: Fit, smaller: Fit) -> bool:
    outer, inner = larger._solution.design, smaller._solution.design
    return len(find_rank(sparse.hstack([outer, inner], format="csr")).kept) == outer.shape[1]


def _test(smaller: Fit, larger: Fit) -> tuple[float, float, float]:
    gain = max(0.0, smaller.deviance - larger.deviance)
    # Parameters, not residual df: a parameter that fits a cell as zero has still been spent.
    spent = find_rank(larger._solution.design[~smaller._solution.forced]).kept
    df = len(spent) - len(smaller._solution.rank.kept)
    if larger.inference == "design":
        return gain, df, rao_scott(gain, df, smaller._solution, larger._solution)[1]
    return gain, df, tail(gain / larger._scale, df, larger.df if larger._model.overdispersion else np.inf)
