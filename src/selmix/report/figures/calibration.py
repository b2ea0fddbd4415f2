"""Drawings of a calibration, from its table of the fitted against the observed."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from selmix.report.blocks import Drawing
from selmix.report.figures.common import FAINT, INK, PALETTE, plain_legend, short

KEY = "Dots are the data and lines the fit; shading is where the fit puts 95% of such observations."


def fit_panels(fitted: pd.DataFrame) -> list[Drawing]:
    """For a page: a drawing for each measure."""
    return [
        Drawing(f"{name}, observed and fitted. {KEY}", (4.6, 2.9), partial(_measure, rows=rows, name=name))
        for name, rows in _by_measure(fitted).items()
    ]


def fit_against_data(ax: Axes, fitted: pd.DataFrame) -> None:
    """Everything in the space of one pair of axes, which is divided if there are several measures."""
    panels = _by_measure(fitted)
    if len(panels) == 1:
        axes = [ax]
    else:
        ax.set_axis_off()
        axes = [ax.inset_axes((0, k / len(panels), 1, 1 / len(panels) - 0.07)) for k in range(len(panels))][::-1]
    for each, (name, rows) in zip(axes, panels.items(), strict=True):
        _measure(each, rows, name)
        if each is not axes[-1]:
            each.sharex(axes[-1])
            each.set_xlabel("")
            each.tick_params(labelbottom=False)


def _by_measure(fitted: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A group keeps its colour from one measure to the next."""
    fitted = fitted.assign(style=pd.factorize(fitted["group"])[0], survey=fitted["tested"].notna())
    return {_title(*key): rows for key, rows in fitted.groupby(["measure", "survey"], sort=False)}


def _title(measure: str, survey: bool) -> str:
    if survey:
        return "Prevalence" if measure == "prevalence" else f"Share in {measure}"
    return f"Reported {measure}" if measure in ("infections", "deaths") else f"Reported entries into {measure}"


def _measure(ax: Axes, rows: pd.DataFrame, name: str) -> None:
    survey, lengths = rows["survey"].iloc[0], rows["end"] - rows["start"]
    # Counts over intervals of different lengths would zigzag.
    uneven = not survey and not np.allclose(lengths, lengths.iloc[0])
    values = rows[["observed", "fitted", "low", "high"]].div(lengths if uneven else 1, axis=0)
    values = values.assign(time=rows["start"] + lengths / 2, group=rows["group"], style=rows["style"])
    dots = {
        group: _group(ax, each) for group, each in values.sort_values(["style", "time"]).groupby("group", sort=False)
    }
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{100 * y:.6g}%" if survey else f"{y:,.10g}"))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="time", ylabel="positive" if survey else "per unit time" if uneven else "in each interval")
    ax.set_title(short(name), parse_math=False, loc="left", fontsize="medium", fontweight="bold", color=INK)
    plain_legend(ax, dots, loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + len(dots) // 13)


def _group(ax: Axes, rows: pd.DataFrame) -> object:
    time, style = rows["time"], rows["style"].iloc[0]
    colour, marker = PALETTE[style % len(PALETTE)], "os^D"[style // len(PALETTE) % 4]
    if time.nunique() > 1:
        ax.fill_between(time, rows["low"], rows["high"], color=colour, alpha=0.18, linewidth=0)
        ax.plot(time, rows["fitted"], color=colour, linewidth=1.6)
    else:
        ax.vlines(time, rows["low"], rows["high"], color=colour, alpha=0.18, linewidth=10)
        ax.plot(time, rows["fitted"], "_", color=colour, markersize=10, markeredgewidth=1.6)
    return ax.plot(time, rows["observed"], marker, color=colour, markersize=3.5, clip_on=False)[0]
