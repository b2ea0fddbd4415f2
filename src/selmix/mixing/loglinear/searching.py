"""The best of several starts for a model with products, and the linear design that touches it there."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, generator
from selmix.core.errors import SelmixError, listed, notice
from selmix.mixing.loglinear.boundary import forced_zeros
from selmix.mixing.loglinear.data import Data
from selmix.mixing.loglinear.design import Design, extended
from selmix.mixing.loglinear.newton import Peak, Predictor, climb
from selmix.mixing.loglinear.poisson import maximise
from selmix.mixing.loglinear.products import Product, Reading, Scores
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.solution import Solution


class Summit(NamedTuple):
    design: Design
    """With the products replaced by their tangents. The last columns are the moves of their scores or strengths."""
    moves: int
    readings: dict[str, Reading]
    forced: Flags
    deviance: float


def search(design: Design, data: Data, starts: int) -> Summit:
    products = design.products
    straight = sparse.hstack([design.matrix, *(part for each in products for part in each.linear())], format="csr")
    forced = forced_zeros(straight[data.seen], data.counts == 0)
    live = data.seen.copy()
    live[data.seen] = ~forced
    base, counts, offset = design.matrix[live], data.counts[~forced], data.offset[~forced]
    base = base[:, find_rank(base).kept]
    # A generator with a fixed seed is only a way to scatter the starts: the same table always gives the same fit.
    rng, known = generator(0), maximise(base, counts, offset).parameters
    origins = [[each.start(number, rng) for each in products] for number in range(starts)]
    places = _places(len(known), origins[0])
    predictor = _predictor(base, products, places, live, offset)
    peaks = [climb(predictor, counts, np.hstack([known, *map(np.hstack, origin)])) for origin in origins]
    best = _best(peaks, products, counts.sum())
    tangents = [
        each.tangent([best.parameters[place] for place in own], live)
        for each, own in zip(products, places, strict=True)
    ]
    whole = extended(design, {each.term: tangent for each, tangent in zip(products, tangents, strict=True)})
    moves = sum(tangent.moves.shape[1] for tangent in tangents)
    readings = _readings(products, [tangent.reading for tangent in tangents], whole.matrix.shape[1] - moves)
    return Summit(whole, moves, readings, forced, best.deviance)


def confirm(summit: Summit, identified: Ints, solution: Solution) -> None:
    """At a true maximum the tangent's own fit is the same one, with no move in any score."""
    products, finite = summit.design.products, identified[solution.rank.kept]
    size = summit.design.matrix.shape[1]
    scored = [each.term for each in products if isinstance(each, Scores)]
    needed = [k for k, owner in enumerate(summit.design.owners) if owner in scored or k >= size - summit.moves]
    if not np.array_equal(solution.forced, summit.forced):
        raise _failure(products)
    if not np.isin(needed, finite).all():
        raise SelmixError(
            f"The table cannot tell {listed(each.term for each in products)} from the other terms: it has too few "
            "groups or too few ties for so many parameters. Use fewer terms."
        )
    moved = solution.basis @ np.where(finite >= size - summit.moves, solution.maximum.parameters, 0)
    if np.abs(moved).max() > 1e-4 or abs(solution.deviance - summit.deviance) > _margin(solution.counts.sum()):
        raise _failure(products)


def _places(first: int, origin: list[list[Floats]]) -> list[list[slice]]:
    """Where each product's vectors stand among all the parameters."""
    ends = pairwise(np.cumsum([first, *(len(vector) for vectors in origin for vector in vectors)]))
    return [[slice(*next(ends)) for _ in vectors] for vectors in origin]


def _predictor(
    base: sparse.csr_array, products: Sequence[Product], places: list[list[slice]], live: Flags, offset: Floats
) -> Predictor:
    unit = sparse.eye_array(places[-1][-1].stop, format="csr")
    terms = [
        [factor[live] @ unit[own[vector]] for factor, vector in each.factors()]
        for each, own in zip(products, places, strict=True)
    ]
    return Predictor([[base @ unit[: base.shape[1]]], *terms], offset)


def _best(peaks: list[Peak], products: Sequence[Product], total: float) -> Peak:
    """A start that was still climbing, above every peak, shows that none of them is the maximum."""
    least = min(peak.deviance for peak in peaks)
    best = [peak for peak in peaks if peak.converged and peak.deviance <= least + _margin(total)]
    if not best:
        raise _failure(products)
    if len(best) == 1 < len(peaks):
        notice(
            f"Only one of {len(peaks)} starts reached the best fit of {listed(each.term for each in products)}, so "
            "there may be a better one. Raise starts."
        )
    return best[0]


def _margin(total: float) -> float:
    """Deviances this close are the same."""
    return 1e-9 * total


def _readings(products: Sequence[Product], readings: list[Reading], first: int) -> dict[str, Reading]:
    """All the scores, and all the strengths, with contrasts over every parameter."""
    labels = [name for reading in readings for name in reading.labels]
    values = np.concatenate([reading.values for reading in readings])
    parts = [sparse.csr_array((0, first)), *(reading.contrast for reading in readings)]
    contrast = sparse.csr_array(sparse.block_diag(parts, format="csr"))
    kinds = np.repeat(
        ["scores" if isinstance(each, Scores) else "strengths" for each in products], [len(r.labels) for r in readings]
    )
    chosen = {str(kind): np.flatnonzero(kinds == kind) for kind in np.unique(kinds)}
    return {kind: Reading([labels[k] for k in own], values[own], contrast[own]) for kind, own in chosen.items()}


def _failure(products: Sequence[Product]) -> SelmixError:
    return SelmixError(
        f"The fit of {listed(each.term for each in products)} did not converge: its estimates run off to infinity, "
        "as they can when groups have few ties or the terms nearly overlap. Merge sparse groups, or use fewer terms."
    )
