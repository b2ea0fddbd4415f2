"""`compare` and `rank_models`: several models of the same data, side by side."""

from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, as_dict, as_list, choose, listed, located, notice, quoted
from selmix.core.matrix import MixingMatrix
from selmix.mixing.loglinear.design import Extras
from selmix.mixing.loglinear.extras import Shared, notice_unused
from selmix.mixing.loglinear.fit import BaseFit, NestedTest, allows_for_overdispersion, is_nested
from selmix.mixing.loglinear.fitting import STARTS, loglinear, notice_unused_starts
from selmix.mixing.loglinear.formula import parse_terms
from selmix.mixing.loglinear.rank import spans
from selmix.mixing.loglinear.terms import PRODUCTS

CRITERIA = ("aic", "bic")


@runtime_checkable
class Comparable(Protocol):
    """A fit that can be tested against others and ranked. Its underscored methods are for this module alone."""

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


class _ComparisonRow(NamedTuple):
    deviance: float
    df: int
    conditional_deviance: float
    conditional_df: float
    p: float
    aic: float
    bic: float
    against: str


def compare(*fits: Comparable) -> pd.DataFrame:
    """A row for each fit: deviance, df, conditional_deviance, conditional_df, p, aic, bic and against.

    The fits come from `loglinear` and `fit_preferred`, or all from `reconcile`. Each is tested against the nearest
    one above it that it contains or is contained in, named in `against`. Where there is none, the test is left blank.
    For a survey the tests are Rao and Scott's. If the larger model allows for overdispersion, they are F tests.
    """
    if not fits or not all(isinstance(fit, Comparable) for fit in fits):
        raise SelmixError("compare takes fits, one by one: compare(fit_a, fit_b), or compare(*fits) for a list.")
    _check_same_data(fits)
    rows = [_comparison_row(fit, above=fits[:position]) for position, fit in enumerate(fits)]
    return pd.DataFrame(rows, index=pd.Index([fit.terms for fit in fits], name="terms"))


def _comparison_row(fit: Comparable, above: Sequence[Comparable]) -> _ComparisonRow:
    test = NestedTest(np.nan, np.nan, np.nan)
    against = ""
    for earlier in reversed(above):
        smaller, larger = sorted((earlier, fit), key=_parameter_count)
        if _contains(larger, smaller):
            test = NestedTest(*larger._test_of(smaller))
            against = earlier.terms
            break
    aic, bic = fit._criteria()
    return _ComparisonRow(fit.deviance, fit.df, test.deviance, test.df, test.p, aic, bic, against)


def _parameter_count(fit: Comparable) -> int:
    return fit._span().shape[1]


def rank_models(
    m: MixingMatrix | Mapping[Any, MixingMatrix] | Sequence[Comparable],
    models: Sequence[str | Comparable] | None = None,
    by: str = "aic",
    **options: Any,
) -> pd.DataFrame:
    """Candidate models, best first: deviance, df, aic, bic, difference from the best, and weight.

    Args:
        m: A matrix, or a dict of layers. Or else a list of fits, with no `models`.
        models: The terms of each candidate, or a fit that is ready.
        by: `"aic"` or `"bic"`.
        options: For `loglinear`.

    The weights are exp(−difference / 2), scaled to sum to one. For a survey the difference is first divided by the
    candidates' mean design effect.
    """
    choose(by, CRITERIA, "criterion")
    fits = _candidates(m, models, options)
    _check_same_data(fits)
    names = pd.Index([fit.terms for fit in fits], name="terms")
    if names.has_duplicates:
        raise SelmixError(f"{listed(names[names.duplicated()])} would be weighed twice. List each model once.")
    rows = [(fit.deviance, fit.df, *fit._criteria()) for fit in fits]
    table = pd.DataFrame(rows, index=names, columns=["deviance", "df", *CRITERIA])
    if table[by].isna().any():
        raise SelmixError(
            f"{listed(names[table[by].isna()])} has no {by.upper()}, which needs counts or a survey's covariance. "
            "Rank models of the observed table, before it is balanced or projected."
        )
    if any(isinstance(fit, BaseFit) and allows_for_overdispersion(fit) for fit in fits):
        notice("AIC and BIC do not allow for overdispersion, so the ranking may favour large models too strongly.")
    difference = table[by] - table[by].min()
    support = np.exp(-difference / (2 * _mean_design_effect(fits)))
    return table.assign(difference=difference, weight=support / support.sum()).sort_values(by, kind="stable")


def _mean_design_effect(fits: Sequence[Comparable]) -> float:
    """Of the fits that have one; or else one."""
    effects = pd.Series([getattr(fit, "design_effect", np.nan) for fit in fits], dtype=float).dropna()
    return effects.mean() if len(effects) else 1.0


def _candidates(m: Any, models: Any, options: dict[str, Any]) -> list[Comparable]:
    """The arguments of `rank_models`, as fits."""
    if models is None:
        models = m if isinstance(m, list | tuple) and _all_fitted(m) else []
    models = as_list(models, "models")
    if not models:
        raise SelmixError('There are no models to rank. Give some, as in rank_models(m, ["uniform", "distance"]).')
    if options and _all_fitted(models):
        raise SelmixError(f"The models are fitted already, so {listed(options)} cannot apply. Leave that out.")
    known_options = [name for name in signature(loglinear).parameters if name not in ("m", "terms")]
    for name in options:
        choose(name, known_options, "option")

    fits: list[Comparable] = []
    terms = []
    for number, model in enumerate(models, start=1):
        if isinstance(model, Comparable):
            fits.append(model)
            continue
        with located(f"Model {quoted(model if isinstance(model, str) else number)}"):
            fits.append(_fit_candidate(m, model, options))
        terms += parse_terms(model)
    notice_unused(options, terms)
    notice_unused_starts(options.get("starts", STARTS), terms)
    return fits


def _all_fitted(models: Sequence[Any]) -> bool:
    return all(isinstance(model, Comparable) for model in models)


def _fit_candidate(m: Any, terms: str, options: dict[str, Any]) -> Comparable:
    """With those of the options that these terms can use."""
    own = options | {key: Shared(as_dict(options.get(key), key)) for key in Extras._fields}
    if not any(term.name in PRODUCTS for term in parse_terms(terms)):
        own.pop("starts", None)
    return loglinear(m, terms, **own)


def _check_same_data(fits: Sequence[Comparable]) -> None:
    first, *others = fits
    kind, data = first._evidence()
    for fit in others:
        other_kind, other = fit._evidence()
        if kind != other_kind or data.shape != other.shape or not np.allclose(data, other, rtol=1e-9, atol=0):
            raise SelmixError(
                f"The fits of {quoted(first.terms)} and {quoted(fit.terms)} are to different tables, or by "
                "different likelihoods. Only fits that differ in nothing but their terms can be compared."
            )


def _contains(larger: Comparable, smaller: Comparable) -> bool:
    if isinstance(larger, BaseFit) and isinstance(smaller, BaseFit):
        return is_nested(smaller, larger)
    return spans(larger._span(), smaller._span())
