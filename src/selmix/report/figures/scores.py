"""The scores of an RC model, drawn so that uneven steps between groups show."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from selmix.core.arrays import Floats
from selmix.report.figures import style
from selmix.report.figures.lines import nth_colour

_SIDE_NAMES = {"row": "rows", "column": "columns", "both": "rows and columns"}
_MOST_LEVEL_CHARACTERS = 40
"""Labels that take more room than this, all told, are slanted."""

_Groups = tuple[str, ...]


def scores(ax: Axes, table: pd.DataFrame) -> None:
    """Each side's scores with their intervals, beside the line on which evenly spaced scores would lie.

    `table` is a fit's `scores`, with side and group as its index or as columns. An end group that lies off the line
    is an edge effect.
    """
    if "side" not in table.columns:
        table = table.reset_index()
    sides = {str(side): rows for side, rows in table.groupby("side", sort=False)}
    groups_of = {side: tuple(rows["group"]) for side, rows in sides.items()}
    stretches = _stretches(groups_of.values())
    for number, (side, rows) in enumerate(sides.items()):
        x = stretches[groups_of[side]] + _shift(side, groups_of)
        _draw_side(ax, x, rows, _side_name(side), number)
    _draw_even_spacing(ax, stretches.values())

    labels = [style.short(group) for groups in stretches for group in groups]
    style.label_categories(ax.xaxis, labels)
    if len(ax.get_xticks()) * max(map(len, labels)) > _MOST_LEVEL_CHARACTERS:
        style.slant_x_labels(ax)
    ax.axhline(0, color=style.FAINT, linewidth=0.8, zorder=0)
    ax.set_ylabel("score, with 95% interval" if table["lower"].notna().any() else "score")
    ax.spines[["top", "right"]].set_visible(False)
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)


def _stretches(groups_of_sides: Iterable[_Groups]) -> dict[_Groups, Floats]:
    """Places on the x axis. Each attribute has its own stretch, and so has a side whose groups are not the other's."""
    stretches: dict[_Groups, Floats] = {}
    start = 0
    for groups in groups_of_sides:
        if groups not in stretches:
            stretches[groups] = np.arange(start, start + len(groups), dtype=float)
            start += len(groups)
    return stretches


def _shift(side: str, groups_of: dict[str, _Groups]) -> float:
    """Sides that share a stretch stand a little apart, so that their intervals do not hide each other."""
    groups = groups_of[side]
    sharing = [other for other in groups_of if groups_of[other] == groups]
    gap = min(0.2, 0.014 * len(groups))
    middle = (len(sharing) - 1) / 2
    return gap * (sharing.index(side) - middle)


def _side_name(side: str) -> str:
    """For the legend: "row(age)" becomes "rows (age)"."""
    stem, bracket, attribute = side.partition("(")
    name = _SIDE_NAMES.get(stem, stem)
    if not bracket:
        return name
    return f"{name} ({style.short(attribute.removesuffix(')'))})"


def _draw_side(ax: Axes, x: Floats, rows: pd.DataFrame, name: str, number: int) -> None:
    colour = nth_colour(number)
    marker = "s" if number % 2 else "o"
    size = 5 if len(x) <= 24 else 2.5
    ax.vlines(x, rows["lower"].to_numpy(float), rows["upper"].to_numpy(float), color=colour, linewidth=1.2)
    ax.plot(x, rows["estimate"].to_numpy(float), f"{marker}-", color=colour, label=name, markersize=size)


def _draw_even_spacing(ax: Axes, stretches: Iterable[Floats]) -> None:
    label: str | None = "evenly spaced"
    for x in stretches:
        if len(x) > 1:
            standardised = (x - x.mean()) / x.std()
            ax.plot(x, standardised, color="#777777", linestyle=":", linewidth=1.2, zorder=1, label=label)
            label = None  # one entry in the legend serves them all
