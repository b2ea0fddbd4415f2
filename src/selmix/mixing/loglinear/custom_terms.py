"""The design columns of a factor or covariate that the user gives as a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, quoted
from selmix.core.labels import aligned_frame, distinct, frame_labels, frame_numbers, label
from selmix.mixing.loglinear.layout import Layout
from selmix.mixing.loglinear.terms import DesignBlock, constraint, covariate, factor


class _AlignedTable(NamedTuple):
    frame: pd.DataFrame
    places: Ints
    """Where each of the layout's cells stands in the flattened frame."""


def custom_covariate(name: str, table: pd.DataFrame, cells: Cells, layout: Layout) -> DesignBlock:
    what = f"covariate {quoted(name)}"
    frame, places = _align(table, cells, layout, what)
    return covariate(name, frame_numbers(frame, what, signed=True).ravel()[places])


def custom_factor(name: str, table: pd.DataFrame, cells: Cells, layout: Layout) -> DesignBlock:
    what = f"factor {quoted(name)}"
    frame, places = _align(table, cells, layout, what)
    values = frame.to_numpy(object).ravel()[places]
    blank = pd.isna(values) | (values == "")
    if blank.any():
        i, j = divmod(places[blank][0], frame.shape[1])
        raise SelmixError(
            f"In {what}, row {quoted(frame.index[i])}, column {quoted(frame.columns[j])} is blank. "
            "Give every cell a level."
        )
    texts = [label(value) for value in values]
    levels = _sorted_levels(texts)
    if len(levels) == 1:
        raise SelmixError(f"Every cell of {what} has the same level, so it can explain nothing. Give it two or more.")
    return factor(name, levels, pd.Index(levels).get_indexer(texts), constraint(len(levels)))


def _align(table: pd.DataFrame, cells: Cells, layout: Layout, what: str) -> _AlignedTable:
    """The table may be shaped like the whole matrix, or like its quadrant."""
    rows, _ = frame_labels(table, what)
    if set(rows) == set(cells.rows) and not layout.undirected:
        places = layout.cells if layout.in_first is None else layout.in_first[layout.cells]
        return _AlignedTable(aligned_frame(table, cells.rows, cells.columns, what), places)
    frame = aligned_frame(table, layout.rows, layout.columns, what)
    return _AlignedTable(frame, np.tile(np.arange(frame.size), len(layout.panels)))


def _sorted_levels(texts: list[str]) -> list[str]:
    """By value if all are numbers, and otherwise as text."""
    levels = distinct(texts)
    numbers: Floats = pd.to_numeric(np.array(levels, dtype=object), errors="coerce")
    return sorted(levels) if np.isnan(numbers).any() else sorted(levels, key=float)
