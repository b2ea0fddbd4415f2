"""`loglinear`: from a matrix and the text of a model to a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar, overload

import pandas as pd

from selmix.core.arrays import Ints, whole_number
from selmix.core.errors import SelmixError, as_dict, choose, counted, listed, listening, notice
from selmix.core.matrix import MixingMatrix
from selmix.mixing.loglinear.data import Data, cell_names, notice_inference, observe
from selmix.mixing.loglinear.design import Extras, build_design, pattern_of, takes_scores
from selmix.mixing.loglinear.extras import notice_unused
from selmix.mixing.loglinear.fit import BaseFit, Fit, LayeredFit
from selmix.mixing.loglinear.formula import Term, parse_terms
from selmix.mixing.loglinear.layers import Change, read_change, read_tables
from selmix.mixing.loglinear.model import Model
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.searching import confirm, search
from selmix.mixing.loglinear.solution import Solution, solve
from selmix.mixing.loglinear.terms import PRODUCTS

CONSTRAINTS = ("first", "sum")
STARTS = 10

_Fit = TypeVar("_Fit", bound=BaseFit)


@dataclass(frozen=True, eq=False)
class _Request:
    data: Data
    terms: list[Term]
    change: Change
    extras: Extras
    sum_to_zero: bool
    overdispersion: bool
    starts: int


@overload
def loglinear(m: MixingMatrix, terms: str = ..., *args: Any, **options: Any) -> Fit: ...
@overload
def loglinear(m: Mapping[Any, MixingMatrix], terms: str = ..., *args: Any, **options: Any) -> LayeredFit: ...
def loglinear(
    m: MixingMatrix | Mapping[Any, MixingMatrix],
    terms: str = "independence",
    offset: bool = False,
    constraints: str = "first",
    factors: Mapping[str, pd.DataFrame] | None = None,
    *,
    covariates: Mapping[str, pd.DataFrame] | None = None,
    scores: Mapping[Any, float] | pd.Series | None = None,
    overdispersion: bool = False,
    undirected: bool = False,
    varying: Sequence[str] | str | None = None,
    trend: Sequence[str] | str | None = None,
    margins: str = "free",
    times: Mapping[Any, float] | pd.Series | None = None,
    starts: int = STARTS,
) -> Fit | LayeredFit:
    """Fit log m_ij = [log K_ij] + u + u_i + u_j + terms by Poisson likelihood (Morris 1991, 1993).

    Args:
        m: A matrix; or a dict of them, as layers: years, countries or settings.
        terms: Such as `"differential + distance"`. `distance(age)` applies a term to one attribute, and
            `differential[25-34]` to chosen cells of the diagonal.
        offset: Allow for the pairs available, K_ij = N_i N_j / N, so that the coefficients are preferences.
            In a census, a group's own cell has N_i (N_i − 1) / N.
        constraints: `"first"` holds the first row and column at zero; with `"sum"` they sum to zero.
        factors: Further terms by name: tables of levels, with the lowest as the reference.
        covariates: Further terms by name: tables of numbers.
        scores: For `association`, a number for each label in place of its rank.
        overdispersion: Scale standard errors and tests by the Pearson dispersion.
        undirected: The table is of one population, with each tie entered from both its ends. Count it once.
        varying: The terms that are free in each layer. Others are constant.
        trend: The terms that are linear in time.
        margins: Row and column effects are `"free"` in each layer, `"linear"` in time, or `"shared"`.
            Each layer has its own intercept in every case.
        times: Each layer's time, if its key is not that.
        starts: How many starting points `rc`, `rc_equal` and `unidiff` are fitted from.
    """
    tables, parsed = read_tables(m), parse_terms(terms)
    change = read_change(list(tables), parsed, varying, trend, margins, times)
    extras = Extras(as_dict(factors, "factors"), as_dict(covariates, "covariates"), as_dict(scores, "scores"))
    sum_to_zero, starts = choose(constraints, CONSTRAINTS, "constraints") == "sum", whole_number(starts, "starts")
    request = _Request(observe(tables, offset, undirected), parsed, change, extras, sum_to_zero, overdispersion, starts)
    fit: Fit | LayeredFit
    if len(tables) == 1:
        fit = _fit(request, Fit)
    else:
        changing = change.terms or any(term.name == "unidiff" for term in parsed)
        fit = _fit(request, partial(LayeredFit, constant=partial(_constant_fit, request) if changing else None))
    notice_unused({"factors": factors, "covariates": covariates, "scores": scores}, parsed)
    _notice_other_scores(request)
    notice_unused_starts(starts, parsed)
    return fit


def notice_unused_starts(starts: int, terms: Sequence[Term]) -> None:
    if starts != STARTS and not any(term.name in PRODUCTS for term in terms):
        notice(f"starts has no effect, since only {listed(PRODUCTS)} can have several peaks. Leave it out.")


def _notice_other_scores(request: _Request) -> None:
    scores = request.extras.scores
    associations = [term for term in request.terms if term.name == "association"]
    if scores and associations and not any(takes_scores(term, request.data.layout, scores) for term in associations):
        notice(
            f"scores has no effect on {listed(associations)}, which takes ranks, since {listed(scores)} are not its "
            "levels. Name their attribute in the term, as in association(age)."
        )


def _fit(request: _Request, result: Callable[[Model, Solution], _Fit]) -> _Fit:
    data, change = request.data, request.change
    design = build_design(data.first, data.layout, request.terms, request.extras, request.sum_to_zero, change)
    summit = search(design, data, request.starts) if design.products else None
    design = summit.design if summit else design
    observed = design.matrix if data.seen.all() else design.matrix[data.seen]
    identified = find_rank(observed).kept
    free = observed if len(identified) == observed.shape[1] else observed[:, identified]
    solution = solve(free, data.counts, data.offset, data.covariance)
    if summit:
        confirm(summit, identified, solution)
    readings = summit.readings if summit else {}
    model = Model(
        " + ".join(map(str, request.terms)) + str(change),
        data,
        design.names,
        design.contrast[:, identified],
        request.overdispersion,
        [design.owners[k] for k in identified],
        change,
        {kind: reading._replace(contrast=reading.contrast[:, identified]) for kind, reading in readings.items()},
    )
    check_overdispersion(model, solution.df)
    aliased = observed.shape[1] - len(identified)
    if aliased:
        # A parameter of nothing but cells that were left out has been mentioned with them.
        possible = abs(design.matrix[data.layout.distinct]).sum(axis=0) > 0
        aliased -= int((possible & (abs(observed).sum(axis=0) == 0)).sum())
    fit = result(model, solution)
    _give_notices(fit, data, aliased, data.places[solution.forced])
    return fit


def _constant_fit(request: _Request) -> BaseFit:
    """The same model with no change in selection."""
    terms = [pattern_of(term, request.data.layout) if term.name == "unidiff" else term for term in request.terms]
    with listening(lambda message: None):
        return _fit(replace(request, terms=terms, change=replace(request.change, terms={})), BaseFit)


def check_overdispersion(model: Model, df: int) -> None:
    if model.overdispersion and model.data.inference != "poisson":
        raise SelmixError(
            "overdispersion applies to observed counts. A survey's standard errors allow for it already, "
            "and other estimates have none. Leave it out."
        )
    if model.overdispersion and not df:
        notice(
            f"{model.terms}: no degrees of freedom are left to measure overdispersion, so there are no standard errors."
        )


def _give_notices(fit: BaseFit, data: Data, aliased: int, forced: Ints) -> None:
    if aliased:
        notice(
            f"{fit.terms}: {counted(aliased, 'parameter')} aliased with the margins or an earlier term, and "
            f"dropped: {listed(fit.aliased)}. The degrees of freedom allow for that."
        )
    if len(forced):
        notice(
            f"{fit.terms}: the maximum lies at infinity, with {counted(len(forced), 'empty cell')} fitted as zero "
            f"({cell_names(data.tables, forced)}). The estimate is infinite or undetermined for "
            f"{listed(fit.infinite)}. The degrees of freedom leave those cells out."
        )
    notice_inference(data)
