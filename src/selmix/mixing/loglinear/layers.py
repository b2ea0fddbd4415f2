"""Several tables of the same groups, laid end to end as the layers of one fit (Morris 1993)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from selmix.core.arrays import Ints
from selmix.core.cells import Cells
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, located, quoted
from selmix.core.labels import as_labels, label, positions
from selmix.core.matrix import unwrap
from selmix.mixing.loglinear.layout import Layout, TablePanel, lay_out


def read_tables(m: Any) -> dict[Any, Cells]:
    """The layers by their keys; or one matrix, under None."""
    if isinstance(m, list | tuple):
        raise SelmixError("Layers need names. Pass a dict of matrices, such as {1990: m0, 1991: m1}.")
    if not isinstance(m, Mapping):
        return {None: unwrap(m)}
    if len(as_labels(m, "the layers")) < 2:
        raise SelmixError("There must be two layers or more. Pass a single matrix as it is, without a dict.")
    tables = {}
    for key, matrix in m.items():
        with located(f"Layer {quoted(label(key))}"):
            tables[key] = unwrap(matrix)
    return tables


def stack(tables: Mapping[Any, Cells], undirected: bool) -> Layout:
    """One layout for all the tables, flattened end to end. Rows and columns are in the order of the first."""
    first, *others = tables.values()
    if not others:
        return lay_out(first, undirected)
    layouts: list[Layout] = []
    panels = []
    in_first = []
    for number, (key, cells) in enumerate(tables.items()):
        with located(f"Layer {quoted(label(key))}"):
            in_first.append(_places_in_first(cells, first))
            layout = lay_out(cells, undirected)
            layouts.append(layout)
            panels += _aligned_panels(layout, layouts[0], table=number, transposed=_sides_swapped(cells, first))
    return replace(
        layouts[0],
        panels=tuple(panels),
        exposure=np.concatenate([layout.exposure for layout in layouts]),
        tables=tuple(map(label, tables)),
        in_first=np.concatenate(in_first),
    )


def _sides_swapped(cells: Cells, first: Cells) -> bool:
    if cells.halves is None or first.halves is None:
        return False
    return cells.halves[0].name != first.halves[0].name


def _places_in_first(cells: Cells, first: Cells) -> Ints:
    """For each cell, the position of the same groups' cell in the first table. The two must have the same form."""
    if cells.sides != first.sides:
        raise SelmixError(
            f"Its sides are {cells.sides}, but the first layer's are {first.sides}. Give every layer in the same form."
        )
    positions(cells.groups, first.groups, "its groups")
    if (cells.halves is None) != (first.halves is None):
        raise SelmixError("Of this layer and the first, only one has two sides. Remove the ties within a side.")
    rows = positions(first.rows, cells.rows, "its rows")
    columns = positions(first.columns, cells.columns, "its columns")
    return np.add.outer(rows * len(columns), columns).ravel()


def _aligned_panels(layout: Layout, first: Layout, *, table: int, transposed: bool) -> list[TablePanel]:
    """A table's panels in the first table's order, and at its own place among the flattened tables."""
    rows = layout.columns if transposed else layout.rows
    columns = layout.rows if transposed else layout.columns
    order = np.ix_(positions(rows, first.rows, "its rows"), positions(columns, first.columns, "its columns"))
    start = table * len(first.exposure)

    def moved(places: Ints) -> Ints:
        oriented = places.T if transposed else places
        return oriented[order] + start

    panels = []
    for panel in layout.panels:
        mirror = None if panel.mirror is None else moved(panel.mirror)
        panels.append(TablePanel(panel.side, moved(panel.cells), mirror, table))
    return panels


def joint_covariance(tables: Sequence[Cells]) -> Covariance | None:
    """Of all the tables' totals. Tables from the same respondents vary together, and others are independent."""
    parts = [cells.rate_covariance for cells in tables if cells.rate_covariance is not None]
    if len(parts) < 2:
        return parts[0] if parts else None
    sample_of = [_first_of_same_sample(cells, tables) for cells in tables]
    samples = sorted(set(sample_of))
    # A row of blocks for each sample's units, and a column for each table.
    blocks = []
    for sample in samples:
        blocks.append([part.factor if own == sample else None for part, own in zip(parts, sample_of, strict=True)])
    dfs = [parts[sample].df for sample in samples]
    return Covariance(
        sparse.block_array(blocks, format="csr"),
        np.concatenate([parts[sample].weights for sample in samples]),
        sparse.block_diag([sparse.csr_array(part.loadings) for part in parts], format="csr"),
        sum(dfs) if min(dfs) >= 1 else 0,
        np.concatenate([part.unmeasured for part in parts]),
    )


def _first_of_same_sample(cells: Cells, tables: Sequence[Cells]) -> int:
    return next(k for k, other in enumerate(tables) if _same_sample(cells, other))


def _same_sample(one: Cells, other: Cells) -> bool:
    """Whether the designs match unit for unit. Pairing two samples that only look alike adds noise, but no bias."""
    if one is other:
        return True
    if one.sample is None or other.sample is None or one.covariance is None or other.covariance is None:
        return False
    same_units = one.covariance.df < np.inf and np.array_equal(one.covariance.weights, other.covariance.weights)
    asked = dict(zip(one.groups, one.sample.respondents, strict=True))
    asked_in_other = dict(zip(other.groups, other.sample.respondents, strict=True))
    return same_units and asked == asked_in_other
