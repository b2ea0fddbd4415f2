"""The best of several starts for a model with products, and the linear design that touches it there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, generator
from selmix.core.errors import SelmixError, listed, notice
from selmix.mixing.loglinear.boundary import forced_zeros
from selmix.mixing.loglinear.data import ObservedCounts
from selmix.mixing.loglinear.design import LoglinearDesign, with_tangents
from selmix.mixing.loglinear.newton import LocalOptimum, ProductPredictor, minimise_deviance
from selmix.mixing.loglinear.poisson import maximise
from selmix.mixing.loglinear.products import ProductEstimates, ProductTerm, RowColumnScores
from selmix.mixing.loglinear.rank import independent_columns
from selmix.mixing.loglinear.solution import LoglinearSolution


class TangentFit(NamedTuple):
    """The best optimum that was found, as a linear model."""

    design: LoglinearDesign
    """With the products replaced by their tangents."""
    first_move: int
    """The columns from here on are the moves of the products' scores or strengths."""
    estimates: dict[str, ProductEstimates]
    forced: Flags
    """The observed cells that are fitted as exactly zero."""
    deviance: float


def fit_products(design: LoglinearDesign, data: ObservedCounts, starts: int) -> TangentFit:
    products = design.products
    forced = _forced_cells(design, data)
    live = data.seen.copy()
    live[data.seen] = ~forced
    counts = data.counts[~forced]
    offset = data.offset[~forced]
    linear = independent_columns(design.matrix[live])
    linear_start = maximise(linear, counts, offset).parameters

    # A generator with a fixed seed is only a way to scatter the starts: the same table always gives the same fit.
    rng = generator(0)
    origins = [[product.start(number, rng) for product in products] for number in range(starts)]
    places = _places(len(linear_start), origins[0])
    predictor = _predictor(linear, products, places, live, offset)
    optima = []
    for origin in origins:
        start = np.hstack([linear_start, *map(np.hstack, origin)])
        optima.append(minimise_deviance(predictor, counts, start))
    best = _best(optima, products, counts.sum())

    tangents = {}
    for product, own_places in zip(products, places, strict=True):
        vectors = [best.parameters[place] for place in own_places]
        tangents[product.term] = product.tangent(vectors, live)
    whole = with_tangents(design, tangents)
    first_move = whole.matrix.shape[1] - sum(tangent.moves.shape[1] for tangent in tangents.values())
    estimates = _gather_estimates(products, [tangent.estimates for tangent in tangents.values()], first_move)
    return TangentFit(whole, first_move, estimates, forced, best.deviance)


def confirm_maximum(found: TangentFit, identified: Ints, solution: LoglinearSolution) -> None:
    """At a true maximum the tangent's own fit is the same one, with no move in any score."""
    products = found.design.products
    if not np.array_equal(solution.forced, found.forced):
        raise _failure(products)
    finite = identified[solution.rank.kept]
    scored = [product.term for product in products if isinstance(product, RowColumnScores)]
    needed = [k for k, owner in enumerate(found.design.owners) if owner in scored or k >= found.first_move]
    if not np.isin(needed, finite).all():
        raise SelmixError(
            f"The table cannot tell {_names(products)} from the other terms: it has too few "
            "groups or too few ties for so many parameters. Use fewer terms."
        )
    moved = solution.basis @ np.where(finite >= found.first_move, solution.optimum.parameters, 0)
    if np.abs(moved).max() > 1e-4 or abs(solution.deviance - found.deviance) > _tolerance(solution.counts.sum()):
        raise _failure(products)


def _forced_cells(design: LoglinearDesign, data: ObservedCounts) -> Flags:
    columns = [design.matrix]
    for product in design.products:
        columns += product.linear()
    return forced_zeros(sparse.hstack(columns, format="csr")[data.seen], data.counts == 0)


def _places(start: int, origin: list[list[Floats]]) -> list[list[slice]]:
    """Where each product's vectors stand among all the parameters."""
    places = []
    for vectors in origin:
        own = []
        for vector in vectors:
            own.append(slice(start, start + len(vector)))
            start += len(vector)
        places.append(own)
    return places


def _predictor(
    linear: sparse.csr_array, products: Sequence[ProductTerm], places: list[list[slice]], live: Flags, offset: Floats
) -> ProductPredictor:
    parameters = places[-1][-1].stop
    # Times some of the identity's rows, a design gets a column for every parameter.
    identity = sparse.eye_array(parameters, format="csr")
    terms = [[linear @ identity[: linear.shape[1]]]]
    for product, own_places in zip(products, places, strict=True):
        terms.append([factor.design[live] @ identity[own_places[factor.vector]] for factor in product.factors()])
    return ProductPredictor(terms, offset)


def _best(optima: list[LocalOptimum], products: Sequence[ProductTerm], total: float) -> LocalOptimum:
    """A start that was still improving, beyond every optimum, shows that none of them is the maximum."""
    least = min(optimum.deviance for optimum in optima)
    best = [optimum for optimum in optima if optimum.converged and optimum.deviance <= least + _tolerance(total)]
    if not best:
        raise _failure(products)
    if len(best) == 1 and len(optima) > 1:
        notice(
            f"Only one of {len(optima)} starts reached the best fit of {_names(products)}, so "
            "there may be a better one. Raise starts."
        )
    return best[0]


def _tolerance(total: float) -> float:
    """Deviances this close are the same."""
    return 1e-9 * total


def _gather_estimates(
    products: Sequence[ProductTerm], estimates: list[ProductEstimates], first_move: int
) -> dict[str, ProductEstimates]:
    """All the scores, and all the strengths, with contrasts over every parameter."""
    labels: list[Any] = []
    rows_by_name: dict[str, list[int]] = {}
    for product, own in zip(products, estimates, strict=True):
        rows = range(len(labels), len(labels) + len(own.labels))
        rows_by_name.setdefault(product.estimates_name, []).extend(rows)
        labels += own.labels
    values = np.concatenate([own.values for own in estimates])
    blocks = [sparse.csr_array((0, first_move)), *(own.contrast for own in estimates)]
    contrast = sparse.csr_array(sparse.block_diag(blocks, format="csr"))
    return {
        name: ProductEstimates([labels[k] for k in rows], values[rows], contrast[rows])
        for name, rows in rows_by_name.items()
    }


def _names(products: Sequence[ProductTerm]) -> str:
    return listed(product.term for product in products)


def _failure(products: Sequence[ProductTerm]) -> SelmixError:
    return SelmixError(
        f"The fit of {_names(products)} did not converge: its estimates run off to infinity, "
        "as they can when groups have few ties or the terms nearly overlap. Merge sparse groups, or use fewer terms."
    )
