"""Tables of results as sets of drawings, sized for the page."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from selmix.report.blocks import Drawing
from selmix.report.figures.common import MOST_WRITTEN, heat_map


def heat_maps(
    sides: Mapping[str, list[str]],
    table: pd.DataFrame,
    description: str,
    *,
    signed: bool = False,
    marked: pd.DataFrame | None = None,
    roles: tuple[str, str] = ("respondent", "partner"),
    floor: float = 4.0,
) -> list[Drawing]:
    """One heat map; or, for a square table of two sides, one for each side's rows, on one scale.

    The colours of signed values span at least ±`floor`, so that small ones look small.
    """
    names = list(sides)
    if not names:
        panels = [(table.index, table.columns, roles, 0, 0)]
    elif not set(sides[names[0]]) <= set(table.index):
        panels = [(table.index, table.columns, (names[0], names[1]), 0, 0)]
    else:
        panels = [
            (
                sides[own],
                sides[other],
                (f"{roles[0]}: {own}", f"{roles[1]}: {other}"),
                len(own) + 1,
                len(other) + 1,
            )
            for own, other in (names, names[::-1])
        ]
    values = np.abs(table.to_numpy(float))
    top = float(values[np.isfinite(values)].max(initial=0))
    top = max(top, floor) if signed else top
    drawings = []
    for rows, columns, (down, across), row_prefix, column_prefix in panels:
        part = table.loc[rows, columns]
        part = part.rename(index=lambda x, n=row_prefix: x[n:] or x).rename(
            columns=lambda x, n=column_prefix: x[n:] or x
        )
        marks = None if marked is None else marked.loc[rows, columns]
        draw = partial(heat_map, table=part, rows=down, columns=across, signed=signed, top=top, marked=marks)
        drawings.append(Drawing(f"{description}. Rows: {down}. Columns: {across}.", _size(part), draw))
    return drawings


def _size(table: pd.DataFrame) -> tuple[float, float]:
    left, under = (min(28, max(len(str(name)) for name in labels)) for labels in (table.index, table.columns))
    margins = np.array([0.45 + 0.075 * left, 0.6 + (0.05 * under if under > 6 else 0)])
    if max(table.shape) > MOST_WRITTEN:
        width, height = np.array([5.0, 4.3]) + margins
    else:
        cell = float(np.clip(2.8 / table.shape[1], 0.42, 1.1))
        width, height = np.array([cell * table.shape[1], 0.72 * cell * table.shape[0]]) + margins
    return max(float(width), 2.2), max(float(height), 1.7)
