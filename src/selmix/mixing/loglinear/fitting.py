"""`loglinear`: from a matrix and the text of a model to a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints
from selmix.core.cells import Cells
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, as_dict, choose, counted, listed, notice
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.loglinear.design import Extras, build_design
from selmix.mixing.loglinear.fit import Fit, Model
from selmix.mixing.loglinear.formula import parse_terms
from selmix.mixing.loglinear.layout import lay_out, notice_hidden_sides, notice_symmetry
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
    undirected: bool = False,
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
        undirected: The table is of one population, with each tie entered from both its ends. Count it once.
    """
    cells = unwrap(m)
    parsed = parse_terms(terms)
    layout = lay_out(cells, undirected)
    if not undirected:
        notice_symmetry(cells)
    notice_hidden_sides(cells)
    extras = Extras(as_dict(factors, "factors"), as_dict(covariates, "covariates"), as_dict(scores, "scores"))
    design = build_design(cells, layout, parsed, extras, choose(constraints, CONSTRAINTS, "constraints") == "sum")

    totals, exposure = cells.values.ravel()[layout.cells], layout.exposure[layout.cells]
    pairs = _pairs(cells)[layout.cells] if offset else np.ones(len(totals))
    seen = ~np.isnan(totals) & (exposure > 0) & (pairs > 0) & layout.distinct
    places, exposure = layout.cells[seen], exposure[seen]
    _notice_unseen(cells, layout.cells[~seen & layout.distinct])
    identified = find_rank(design.matrix[seen]).kept
    covariance = _covariance(cells, places, exposure)
    solution = solve(
        design.matrix[seen][:, identified], totals[seen] * exposure, np.log(pairs[seen] * exposure), covariance
    )
    text = " + ".join(map(str, parsed))
    model = Model(text, cells, layout, seen, design.names, design.contrast[:, identified], overdispersion)
    _check_overdispersion(model, solution.df)
    fit = Fit(model, solution)
    # A parameter of nothing but cells that were left out has been mentioned with them.
    absent = (abs(design.matrix[seen]).sum(axis=0) == 0) & (abs(design.matrix[layout.distinct]).sum(axis=0) > 0)
    _give_notices(fit, model, aliased=int((~absent).sum()) - len(identified), forced=places[solution.forced])
    return fit


def _pairs(cells: Cells) -> Floats:
    return cells.from_square(opportunity(cells.require_sizes("The offset"))).ravel()


def _covariance(cells: Cells, places: Ints, exposure: Floats) -> Covariance | None:
    """Of the counts that are fitted, if they come from a survey."""
    if cells.rate_covariance is None:
        return None
    covariance = cells.rate_covariance.taken(places).scaled(exposure)
    if covariance.df < 1:
        notice("The survey has no stratum with two clusters left, so the fit has no standard errors or tests.")
    elif covariance.unmeasured.any():
        notice(
            f"{counted(covariance.unmeasured.sum(), 'cell')} rest on one respondent or cluster, and are given the "
            f"variance of Poisson counts: {_cell_names(cells, places[covariance.unmeasured])}."
        )
    return covariance.filled(cells.values.ravel()[places] * exposure)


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
    if model.inference is None and cells.covariance is None:
        notice(
            "The matrix is an estimate without a covariance, not observed counts, so the fit has no standard "
            "errors or tests. Fit the observed table first, and then balance or project."
        )
    elif cells.observed and cells.covariance is None and np.nansum(cells.values % 1):
        notice(
            "Some counts are not whole numbers. Standard errors and tests take them as observed counts all the same."
        )
