"""The counts that a model is fitted to."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.cells import Cells
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, counted, listed, listening, located, notice, quoted
from selmix.core.labels import label
from selmix.mixing.census import is_census, notice_small_census, notice_small_groups, without_self_pairs
from selmix.mixing.loglinear.layers import joint_covariance, stack
from selmix.mixing.loglinear.layout import Layout, notice_hidden_sides, notice_symmetry
from selmix.mixing.projection import opportunity


@dataclass(frozen=True, eq=False)
class Data:
    tables: Mapping[Any, Cells]
    layout: Layout
    seen: Flags
    """Which of the layout's cells take part."""
    counts: Floats
    offset: Floats
    covariance: Covariance | None
    """Of the counts, if they come from a survey."""

    @property
    def first(self) -> Cells:
        return next(iter(self.tables.values()))

    @property
    def places(self) -> Ints:
        return self.layout.cells[self.seen]

    @property
    def inference(self) -> str | None:
        if self.covariance is not None:
            return "design" if self.covariance.df >= 1 else None
        return None if self.first.exposure is None else "poisson"

    def shaped(self, values: Floats, *, filled: bool = False) -> list[Floats]:
        """A value for each cell that takes part, put back in each table's shape. Others are NaN, or their totals."""
        flat = _totals(self.tables) if filled else np.full(len(self.layout.exposure), np.nan)
        flat[self.places] = values
        for layer in self.layout.layers:
            if layer.mirror is not None:
                flat[layer.mirror] = flat[layer.cells]
        return list(flat.reshape(-1, *self.first.values.shape))


def observe(tables: Mapping[Any, Cells], offset: bool, undirected: bool) -> Data:
    layout = stack(tables, undirected)
    _check_alike(tables)
    if undirected and not layout.undirected:
        notice("undirected has no effect, since it is for one population and this table has two sides. Leave it out.")
    available = []
    for key, cells in tables.items():
        place, heard = _in_layer(key)
        with place, heard:
            if not undirected:
                notice_symmetry(cells)
            notice_hidden_sides(cells)
            if not offset:
                notice_small_census(cells, "A fit without the offset")
            available.append(_pairs(cells) if offset else np.ones(cells.values.size))
    everywhere = layout.cells
    totals, exposure, pairs = (each[everywhere] for each in (_totals(tables), layout.exposure, np.hstack(available)))
    seen = ~np.isnan(totals) & (exposure > 0) & (pairs > 0) & layout.distinct
    if len(unseen := everywhere[~seen & layout.distinct]):
        notice(
            f"The fit leaves out {counted(len(unseen), 'cell')} for which there are no reports or no people: "
            f"{cell_names(tables, unseen)}."
        )
    counts, exposure = totals[seen] * exposure[seen], exposure[seen]
    covariance = _covariance(tables, everywhere[seen], exposure, counts)
    return Data(tables, layout, seen, counts, np.log(pairs[seen] * exposure), covariance)


def cell_names(tables: Mapping[Any, Cells], places: Ints) -> str:
    items = [("" if key is None else f" in {label(key)}", cells) for key, cells in tables.items()]
    found = zip(*np.unravel_index(places, (len(items), *items[0][1].values.shape)), strict=True)
    return listed((f"{items[k][1].rows[i]} with {items[k][1].columns[j]}{items[k][0]}" for k, i, j in found), 4)


def notice_inference(data: Data) -> None:
    if data.covariance is not None:
        return
    if data.inference is None:
        notice(
            "The matrix is an estimate without a covariance, not observed counts, so the fit has no standard "
            "errors or tests. Fit the observed table first, and then balance or project."
        )
    elif any(cells.observed and np.nansum(cells.values % 1) for cells in data.tables.values()):
        notice(
            "Some counts are not whole numbers. Standard errors and tests take them as observed counts all the same."
        )


def _in_layer(key: Any) -> tuple[AbstractContextManager[None], AbstractContextManager[None]]:
    """Name the layer in errors, and in notices."""
    if key is None:
        return nullcontext(), nullcontext()
    place = f"Layer {quoted(label(key))}"
    return located(place), listening(lambda message: notice(f"{place}: {message}"))


def _check_alike(tables: Mapping[Any, Cells]) -> None:
    """Layers are weighed by their precision, so they must all have one, and of the same sort."""
    sorts = {}
    for key, cells in tables.items():
        plain = "an estimate without a covariance" if cells.exposure is None else "observed counts"
        sorts[plain if cells.covariance is None else "an estimate with a covariance"] = key
    if len(sorts) > 1:
        found = ", but ".join(f"layer {quoted(label(key))} is {sort}" for sort, key in sorts.items())
        raise SelmixError(f"The layers cannot be weighed against each other: {found}. Make them all in the same way.")


def _totals(tables: Mapping[Any, Cells]) -> Floats:
    return np.concatenate([cells.values.ravel() for cells in tables.values()])


def _pairs(cells: Cells) -> Floats:
    sizes = cells.require_sizes("The offset")
    pairs = opportunity(sizes)
    if is_census(cells):
        return without_self_pairs(pairs, sizes).ravel()
    notice_small_groups(
        cells, "Except in a census, the offset", 'If the table counts every tie among these people, give kind="ties".'
    )
    return cells.from_square(pairs).ravel()


def _covariance(tables: Mapping[Any, Cells], places: Ints, exposure: Floats, counts: Floats) -> Covariance | None:
    joint = joint_covariance(list(tables.values()))
    if joint is None:
        return None
    covariance = joint.taken(places).scaled(exposure)
    if covariance.df < 1:
        notice("The survey has no stratum with two clusters left, so the fit has no standard errors or tests.")
    elif covariance.unmeasured.any():
        notice(
            f"{counted(covariance.unmeasured.sum(), 'cell')} rest on one respondent or cluster, and are given the "
            f"variance of Poisson counts: {cell_names(tables, places[covariance.unmeasured])}."
        )
    return covariance.filled(counts)
