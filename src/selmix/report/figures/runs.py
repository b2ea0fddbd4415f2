"""Drawings of many runs, and of runs against their targets."""

import textwrap
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from selmix.report.figures.common import INK, PALETTE, curves, short


def bands(ax: Axes, lines: Mapping[str, pd.DataFrame], *, x: str, y: str) -> None:
    """Each table has the columns mean, low and high."""
    top = max(float(each[["mean", "high"]].max(axis=None)) for each in lines.values())
    for k, each in enumerate(lines.values()):
        ax.fill_between(each.index, each["low"], each["high"], color=PALETTE[k % len(PALETTE)], alpha=0.2, linewidth=0)
    curves(ax, {name: each["mean"] for name, each in lines.items()}, x=x, y=y, top=top, beside=True)


def scenario_bands(ax: Axes, lines: Mapping[str, pd.DataFrame], periods: pd.DataFrame, *, x: str) -> None:
    """With a dotted line, in its scenario's colour, wherever a change starts or ends."""
    bands(ax, lines, x=x, y="prevalence")
    first, last = ax.get_xlim()
    colours = {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(lines)}
    moments = periods.melt("scenario", ["start", "end"], value_name="time")
    for time, names in moments.groupby("time")["scenario"].unique().items():
        if first <= time < last:
            colour = colours[names[0]] if len(names) == 1 else INK
            ax.axvline(time, color=colour, linewidth=1, linestyle=(0, (1, 2)))


def traces(ax: Axes, values: pd.DataFrame, targets: pd.DataFrame, *, x: str, title: str | None = None) -> None:
    """Each column against its target. Named columns are shares, and are labelled at their ends."""
    styles = {name: {"linewidth": 1.1} for name in values}
    top = 1.1 * max(values.max(axis=None), targets.max(axis=None))
    curves(ax, dict(values.items()), x=x, title=title, top=top, styles=styles, legend=False)
    for k, (name, target) in enumerate(targets.items()):
        ax.plot(target.index, target, color="black", linewidth=0.7, linestyle=(0, (4, 3)))
        end, colour = (target.index[-1], target.iloc[-1]), PALETTE[k % len(PALETTE)]
        ax.annotate(name, end, (3, 0), textcoords="offset points", va="center", color=colour, parse_math=False)
    if not any(values.columns):
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def against_threshold(ax: Axes, line: pd.Series, limit: pd.Series, *, y: str) -> None:
    dashed = {"limit": {"color": "black", "linewidth": 0.8, "linestyle": (0, (4, 3))}}
    curves(ax, {y: line, "limit": limit}, x="date", y=y, styles=dashed, legend=False)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def stacked_shares(ax: Axes, shares: pd.DataFrame) -> None:
    """A bar for each row, divided among the columns."""
    rows, starts = range(len(shares)), shares.cumsum(axis=1) - shares
    for (name, widths), colour in zip(shares.items(), PALETTE, strict=False):
        ax.barh(rows, widths, left=starts[name], color=colour, label=name, height=0.7)
    ax.set_yticks(rows, [textwrap.fill(short(name, 88), 46) for name in shares.index], parse_math=False)
    ax.set(xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5))
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.legend(frameon=False, fontsize="small", ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
