"""`loglinear`: from a matrix and the text of a model to a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, choose, counted, listed, notice
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.loglinear.design import Extras, build_design
from selmix.mixing.loglinear.fit import Fit, Model
from selmix.mixing.loglinear.formula import parse_terms
from selmix.mixing.loglinear.layout import lay_out
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.solution import solve
from selmix.mixing.projection import opportunity

CONSTRAINTS = ("first", "sum")


def loglinear(
    m: MixingMatrix,
    terms: str = "independence",
    offset: bool = False,
    constraints: str = "first",
    factors: Mapping[str, pd.DataFrame] | None = None,
    *,
    covariates: Mapping[str, pd.DataFrame] | None = None,
    scores: Mapping[Any, float] | pd.Series | None = None,
    overdispersion: bool = False,
) -> Fit:
    """Fit log m_ij = [log K_ij] + u + u_i + u_j + terms by Poisson likelihood (Morris 1991).

    Args:
        terms: Such as `"differential + distance"`. `distance(age)` applies a term to one attribute, and
            `differential[25-34]` to chosen cells of the diagonal.
        offset: Allow for the pairs available, K_ij = N_i N_j / N, so that the coefficients are preferences.
        constraints: `"first"` holds the first row and column at zero; with `"sum"` they sum to zero.
        factors: Further terms by name: tables of levels, with the lowest as the reference.
        covariates: Further terms by name: tables of numbers.
        scores: For `association`, a number for each label in place of its rank.
        overdispersion: Scale standard errors and tests by the Pearson dispersion.
    """
    cells = unwrap(m)
    parsed = parse_terms(terms)
    layout = lay_out(cells)
    extras = Extras(_named(factors, "factors"), _named(covariates, "covariates"), _named(scores, "scores"))
    design = build_design(cells, layout, parsed, extras, choose(constraints, CONSTRAINTS, "constraints") == "sum")

    totals, exposure = cells.values.ravel()[layout.cells], layout.exposure[layout.cells]
    pairs = _pairs(cells)[layout.cells] if offset else np.ones(len(totals))
    seen = ~np.isnan(totals) & (exposure > 0) & (pairs > 0)
    places, exposure = layout.cells[seen], exposure[seen]
    _notice_unseen(cells, layout.cells[~seen])
    identified = find_rank(design.matrix[seen]).kept
    covariance = cells.covariance and cells.covariance.taken(places).scaled(exposure)
    solution = solve(
        design.matrix[seen][:, identified], totals[seen] * exposure, np.log(pairs[seen] * exposure), covariance
    )
    text = " + ".join(map(str, parsed))
    model = Model(text, cells, layout, seen, design.names, design.contrast[:, identified], overdispersion)
    _check_overdispersion(model, solution.df)
    fit = Fit(model, solution)
    _give_notices(fit, model, aliased=design.matrix.shape[1] - len(identified), forced=places[solution.forced])
    return fit


def _named(given: Any, what: str) -> dict[Any, Any]:
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise SelmixError(f"{what} is a {type(given).__name__}. Pass a dict, with a name for each entry.")
    return {} if given is None else dict(given.items())


def _pairs(cells: Cells) -> Floats:
    return cells.from_square(opportunity(cells.require_sizes("The offset"))).ravel()


def _cell_names(cells: Cells, places: Ints) -> str:
    rows, columns = np.divmod(places, len(cells.columns))
    return listed((f"{cells.rows[i]} with {cells.columns[j]}" for i, j in zip(rows, columns, strict=True)), 4)


def _notice_unseen(cells: Cells, places: Ints) -> None:
    if len(places):
        notice(
            f"The fit leaves out {counted(len(places), 'cell')} for which there are no reports or no people: "
            f"{_cell_names(cells, places)}."
        )


def _check_overdispersion(model: Model, df: int) -> None:
    if model.overdispersion and model.inference != "poisson":
        raise SelmixError(
            "overdispersion applies to observed counts. A survey's standard errors allow for it already, "
            "and other estimates have none. Leave it out."
        )
    if model.overdispersion and not df:
        notice(
            f"{model.terms}: no degrees of freedom are left to measure overdispersion, so there are no standard errors."
        )


def _give_notices(fit: Fit, model: Model, aliased: int, forced: Ints) -> None:
    cells = model.cells
    if aliased:
        notice(
            f"{model.terms}: {counted(aliased, 'parameter')} aliased with the margins or an earlier term, and "
            f"dropped: {listed(fit.aliased)}. The degrees of freedom allow for that."
        )
    if len(forced):
        notice(
            f"{model.terms}: the maximum lies at infinity, with {counted(len(forced), 'empty cell')} fitted as zero "
            f"({_cell_names(cells, forced)}). The estimate is infinite or undetermined for {listed(fit.infinite)}. "
            "The degrees of freedom leave those cells out."
        )
    if model.inference is None:
        notice(
            "The matrix is an estimate without a covariance, not observed counts, so the fit has no standard "
            "errors or tests. Fit the observed table first, and then balance or project."
        )
    elif cells.observed and cells.covariance is None and np.nansum(cells.values % 1):
        notice(
            "Some counts are not whole numbers. Standard errors and tests take them as observed counts all the same."
        )
