"""The scores of an RC model, drawn so that uneven steps between groups show."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from selmix.report.figures.common import FAINT, PALETTE, short

_SIDES = {"row": "rows", "column": "columns", "both": "rows and columns"}


def scores(ax: Axes, table: pd.DataFrame) -> None:
    """Each side's scores with their intervals, beside the line on which evenly spaced scores would lie.

    `table` is a fit's `scores`, with side and group as its index or as columns. An end group that lies off the line
    is an edge effect.
    """
    table = table if "side" in table.columns else table.reset_index()
    # Each attribute has its own stretch of the axis, and so has a side whose groups are not the other's.
    stretches: dict[tuple[str, ...], np.ndarray] = {}
    sides = list(table.groupby("side", sort=False))
    for number, (side, own) in enumerate(sides):
        groups = tuple(own["group"])
        x = stretches.setdefault(groups, sum(map(len, stretches)) + np.arange(len(groups)))
        beside = [name for name, other in sides if tuple(other["group"]) == groups]
        shift = min(0.2, 0.014 * len(groups)) * (beside.index(side) - (len(beside) - 1) / 2)
        _draw_side(ax, x + shift, own, str(side), number)
    for number, x in enumerate(x for x in stretches.values() if len(x) > 1):
        label = None if number else "evenly spaced"
        ax.plot(x, (x - x.mean()) / x.std(), color="#777777", linestyle=":", linewidth=1.2, zorder=1, label=label)
    labels = [short(group) for groups in stretches for group in groups]
    ticks = np.arange(0, len(labels), -(-len(labels) // 24))
    ax.set_xticks(ticks, [labels[k] for k in ticks], parse_math=False)
    if len(ticks) * max(map(len, labels)) > 40:
        for tick in ax.get_xticklabels():
            tick.set(rotation=45, ha="right", rotation_mode="anchor")
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.set_ylabel("score, with 95% interval" if table["lower"].notna().any() else "score")
    ax.spines[["top", "right"]].set_visible(False)
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)


def _draw_side(ax: Axes, x: np.ndarray, own: pd.DataFrame, side: str, number: int) -> None:
    colour, (stem, bracket, attribute) = PALETTE[number % len(PALETTE)], side.partition("(")
    name = _SIDES.get(stem, stem) + (f" ({short(attribute[:-1])})" if bracket else "")
    ax.vlines(x, own["lower"].to_numpy(float), own["upper"].to_numpy(float), color=colour, linewidth=1.2)
    size = 5 if len(x) <= 24 else 2.5
    ax.plot(x, own["estimate"].to_numpy(float), "os"[number % 2] + "-", color=colour, label=name, markersize=size)
