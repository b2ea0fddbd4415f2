"""Drawings of a goodness of fit, from its table of the survey beside the model."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from selmix.report.blocks import Drawing
from selmix.report.figures import style
from selmix.report.figures.lines import nth_colour

KEY = "Bars are the survey's 95% intervals, and dots the model. A cross is a figure that lies outside its interval."
INCHES = (10.0, 9.0)
"""For all the panels together."""

_PANEL_INCHES = (5.6, 3.2)
_MEAN_AGES = "Mean age of ties"
_LEAST_SHARE = 1e-4
"""Shares are on a scale of log odds, and any nearer than this to none or all are drawn there."""
_SHARE_TICKS = (0.0001, 0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)
_MOST_GROUPS = 8
"""With more, only the overall figures are drawn."""
_MOST_LEVEL_CHARACTERS = 36


def goodness_panels(table: pd.DataFrame) -> list[Drawing]:
    """For a page: a drawing for each measure. Measure, group and level may be the table's index, or columns."""
    return [
        Drawing(f"{title}. {KEY}", _PANEL_INCHES, partial(_draw_with_legend, rows=rows, title=title))
        for title, rows in _by_panel(table).items()
    ]


def survey_beside_model(ax: Axes, table: pd.DataFrame) -> None:
    """Every panel, and then the legend, in the space of one pair of axes."""
    panels = _by_panel(table)
    lines = math.ceil((len(panels) + 1) / 2)
    ax.set_axis_off()

    def nth_panel(k: int) -> Axes:
        line, column = divmod(k, 2)
        return ax.inset_axes((0.07 + 0.5 * column, (lines - line - 0.72) / lines, 0.42, 0.64 / lines))

    for k, (title, rows) in enumerate(panels.items()):
        _draw_panel(nth_panel(k), rows, title)
    key = nth_panel(len(panels))
    key.set_axis_off()
    style.plain_legend(key, _legend_entries(pd.concat(panels.values())), loc="upper left", ncols=2)


def _by_panel(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if "measure" not in table.columns:
        table = table.reset_index()
    # Everybody comes first. Groups are numbered before the split, so that each keeps its colour in every panel.
    numbers, groups = pd.factorize(table["group"])
    table = table.assign(group_number=numbers)
    if len(groups) > _MOST_GROUPS + 1:
        table = table[numbers == 0]
    is_mean = (table["measure"] == "tie ages") & table["level"].str.endswith("mean")
    titles = table["measure"].str.capitalize().mask(is_mean, _MEAN_AGES)
    return {str(title): rows for title, rows in table.groupby(titles, sort=False)}


def _colour(group_number: int) -> str:
    return style.INK if group_number == 0 else nth_colour(group_number - 1)


def _legend_entries(rows: pd.DataFrame) -> dict[str, Line2D]:
    entries = {
        "survey, 95% interval": Line2D([], [], color=style.GREY, linewidth=4, alpha=0.4),
        "model, inside it": Line2D([], [], color=style.GREY, marker="o", markersize=4, linestyle=""),
        "model, outside it": Line2D([], [], color=style.GREY, marker="x", markersize=5, linestyle=""),
    }
    for number, group in sorted(set(zip(rows["group_number"], rows["group"], strict=True))):
        entries[group] = Line2D([], [], color=_colour(number), linewidth=4)
    return entries


def _draw_with_legend(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    _draw_panel(ax, rows, title)
    style.legend_of_lines(ax, _legend_entries(rows), beside=True)


def _draw_panel(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    positions, levels = pd.factorize(rows["level"])
    numbers = rows["group_number"].to_numpy()
    x = positions + 0.8 * (numbers - numbers.max() / 2) / (numbers.max() + 1)
    are_shares = title != _MEAN_AGES
    figures = rows[["low", "high", "model"]].to_numpy(float).T
    low, high, model = figures.clip(_LEAST_SHARE, 1 - _LEAST_SHARE) if are_shares else figures.clip(0)
    colours = np.array([_colour(number) for number in numbers])
    inside = ~((rows["model"] < rows["low"]) | (rows["model"] > rows["high"])).to_numpy()
    width = float(np.clip(150 / (len(levels) * (numbers.max() + 1)), 2, 8))
    ax.vlines(x, low, high, colors=colours.tolist(), linewidth=width, alpha=0.4)
    ax.scatter(x[inside], model[inside], s=9, c=colours[inside], marker="o", zorder=3)
    ax.scatter(x[~inside], model[~inside], s=18, c=colours[~inside], marker="x", linewidths=1.1, zorder=3)

    if are_shares:
        ax.set_yscale("logit")
        ax.yaxis.set_major_locator(FixedLocator(_SHARE_TICKS))
        ax.minorticks_off()
        style.format_as_percentages(ax.yaxis)
    else:
        ax.set_ylim(bottom=0)
    ax.set_xlim(-0.6, len(levels) - 0.4)
    style.label_categories(ax.xaxis, list(levels))
    if len(levels) * max(map(len, levels)) > _MOST_LEVEL_CHARACTERS:
        style.slant_x_labels(ax)
    ax.tick_params(labelsize="small")
    style.horizontal_grid(ax)
    style.keep_only_bottom_spine(ax)
    style.panel_title(ax, title)
