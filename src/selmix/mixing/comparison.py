"""`compare`: several models of the same data, side by side."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, quoted
from selmix.mixing.loglinear.rank import find_rank


@runtime_checkable
class Comparable(Protocol):
    @property
    def terms(self) -> str: ...
    @property
    def deviance(self) -> float: ...
    @property
    def df(self) -> int: ...

    def _evidence(self) -> tuple[object, Floats]:
        """The kind of likelihood, and the numbers that it is of."""

    def _span(self) -> sparse.csr_array:
        """The model's design, of full rank."""

    def _criteria(self) -> tuple[float, float]:
        """AIC and BIC."""

    def _test_of(self, smaller: Any) -> tuple[float, float, float]:
        """The change in deviance from a model that this one contains, its degrees of freedom, and its p-value."""


def compare(*fits: Comparable) -> pd.DataFrame:
    """A row for each fit: deviance, df, conditional_deviance, conditional_df, p, aic, bic and against.

    The fits come from `loglinear`, or all from `reconcile`. Each is tested against the nearest one above it that
    it contains or is contained in, named in `against`. Where there is none, the test is left blank. For a survey
    the tests are Rao and Scott's. If the larger model allows for overdispersion, they are F tests.
    """
    if not fits or not all(isinstance(fit, Comparable) for fit in fits):
        raise SelmixError("compare takes fits, one by one: compare(fit_a, fit_b), or compare(*fits) for a list.")
    kind, data = fits[0]._evidence()
    for fit in fits[1:]:
        other_kind, other = fit._evidence()
        if kind != other_kind or data.shape != other.shape or not np.allclose(data, other, rtol=1e-9, atol=0):
            raise SelmixError(
                f"The fits of {quoted(fits[0].terms)} and {quoted(fit.terms)} are to different tables, or by "
                "different likelihoods. Only fits that differ in nothing but their terms can be compared."
            )
    rows = []
    for position, fit in enumerate(fits):
        test, against = (np.nan, np.nan, np.nan), ""
        for earlier in reversed(fits[:position]):
            smaller, larger = sorted((earlier, fit), key=lambda each: each._span().shape[1])
            if _contains(larger._span(), smaller._span()):
                test, against = larger._test_of(smaller), earlier.terms
                break
        rows.append((fit.deviance, fit.df, *test, *fit._criteria(), against))
    columns = ["deviance", "df", "conditional_deviance", "conditional_df", "p", "aic", "bic", "against"]
    return pd.DataFrame(rows, index=pd.Index([fit.terms for fit in fits], name="terms"), columns=columns)


def _contains(outer: sparse.csr_array, inner: sparse.csr_array) -> bool:
    saturated = outer.shape[0] == outer.shape[1]
    return saturated or len(find_rank(sparse.hstack([outer, inner], format="csr")).kept) == outer.shape[1]
