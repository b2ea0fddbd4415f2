"""The counts that a model is fitted to."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
class ObservedCounts:
    """The cells of one or more tables that take part in a fit, on the scale of the sample."""

    tables: Mapping[Any, Cells]
    """By the keys of their layers. A single matrix is under None."""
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
        """Where each count stands in the flattened tables."""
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
        for panel in self.layout.panels:
            if panel.mirror is not None:
                flat[panel.mirror] = flat[panel.cells]
        return list(flat.reshape(-1, *self.first.values.shape))


def observe(tables: Mapping[Any, Cells], *, offset: bool, undirected: bool) -> ObservedCounts:
    """The tables as counts, without the cells that nobody could report."""
    layout = stack(tables, undirected)
    _check_alike(tables)
    if undirected and not layout.undirected:
        notice("undirected has no effect, since it is for one population and this table has two sides. Leave it out.")
    available = []
    for key, cells in tables.items():
        with _naming_layer(key):
            _notice_pitfalls(cells, offset=offset, undirected=undirected)
            available.append(_pairs(cells) if offset else np.ones(cells.values.size))

    places = layout.cells
    totals = _totals(tables)[places]
    exposure = layout.exposure[places]
    pairs = np.hstack(available)[places]
    seen = ~np.isnan(totals) & (exposure > 0) & (pairs > 0) & layout.distinct
    unseen = places[~seen & layout.distinct]
    if len(unseen):
        notice(
            f"The fit leaves out {counted(len(unseen), 'cell')} for which there are no reports or no people: "
            f"{cell_names(tables, unseen)}."
        )
    counts = totals[seen] * exposure[seen]
    return ObservedCounts(
        tables=tables,
        layout=layout,
        seen=seen,
        counts=counts,
        offset=np.log(pairs[seen] * exposure[seen]),
        covariance=_covariance(tables, places[seen], exposure[seen], counts),
    )


def cell_names(tables: Mapping[Any, Cells], places: Ints) -> str:
    """For a message: the first few of these cells of the flattened tables."""
    keys = list(tables)
    shape = (len(keys), *tables[keys[0]].values.shape)
    names = []
    for layer, i, j in zip(*np.unravel_index(places, shape), strict=True):
        key = keys[layer]
        name = f"{tables[key].rows[i]} with {tables[key].columns[j]}"
        names.append(name if key is None else f"{name} in {label(key)}")
    return listed(names, most=4)


def notice_inference(data: ObservedCounts) -> None:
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


@contextmanager
def _naming_layer(key: Any) -> Iterator[None]:
    """Name the layer in errors, and in notices."""
    if key is None:
        yield
        return
    place = f"Layer {quoted(label(key))}"
    with located(place), listening(lambda message: notice(f"{place}: {message}")):
        yield


def _notice_pitfalls(cells: Cells, *, offset: bool, undirected: bool) -> None:
    if not undirected:
        notice_symmetry(cells)
    notice_hidden_sides(cells)
    if not offset:
        notice_small_census(cells, "A fit without the offset")


def _sort_of_table(cells: Cells) -> str:
    if cells.covariance is not None:
        return "an estimate with a covariance"
    return "an estimate without a covariance" if cells.exposure is None else "observed counts"


def _check_alike(tables: Mapping[Any, Cells]) -> None:
    """Layers are weighed by their precision, so they must all have one, and of the same sort."""
    sorts = {_sort_of_table(cells): key for key, cells in tables.items()}
    if len(sorts) > 1:
        found = ", but ".join(f"layer {quoted(label(key))} is {sort}" for sort, key in sorts.items())
        raise SelmixError(f"The layers cannot be weighed against each other: {found}. Make them all in the same way.")


def _totals(tables: Mapping[Any, Cells]) -> Floats:
    return np.concatenate([cells.values.ravel() for cells in tables.values()])


def _pairs(cells: Cells) -> Floats:
    """The pairs available in each cell, K_ij."""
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
