"""The drawings, each on axes that it is given. Labels are always plain text, never mathematics."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_hex
from matplotlib.ticker import FuncFormatter, MaxNLocator

from selmix.core.control_characters import spelled_out
from selmix.report.wording import fixed

INK, FAINT = "#1d2733", "#d9dee4"
PALETTE = ("#0b62a4", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#777777")
MOST_WRITTEN = 12
"""The most rows or columns for which each cell's number is written in it."""


def short(label: object, most: int = 28) -> str:
    text = " ".join(spelled_out(str(label)).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def shades(count: int) -> list[str]:
    """From light to dark, for lines that have an order."""
    return [to_hex(colour) for colour in mpl.colormaps["Blues"](np.linspace(1, 0.4, count)[::-1])]


def heat_map(
    ax: Axes,
    table: pd.DataFrame,
    *,
    rows: str = "respondent",
    columns: str = "partner",
    signed: bool = False,
    top: float | None = None,
    marked: pd.DataFrame | None = None,
) -> None:
    """Laid out like the table. With `signed`, blue is below zero and red above. Missing cells are grey."""
    values = table.to_numpy(float)
    top = top or float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    norm = Normalize(-top, top) if signed else Normalize(0, top)
    colours = mpl.colormaps["RdBu_r" if signed else "Blues"].with_extremes(bad=FAINT)
    small = max(values.shape) <= MOST_WRITTEN
    mesh = ax.pcolormesh(
        np.ma.masked_invalid(values),
        cmap=colours,
        norm=norm,
        edgecolors="white",
        linewidth=0.8 * small,
        rasterized=values.size > 900,
    )
    ax.set_ylim(len(values), 0)
    for axis, labels in ((ax.xaxis, table.columns), (ax.yaxis, table.index)):
        ticks = np.arange(0, len(labels), -(-len(labels) // 24))
        axis.set_ticks(ticks + 0.5, [short(labels[k]) for k in ticks], parse_math=False)
    if max(len(short(name)) for name in table.columns) > 6 or not small:
        for tick in ax.get_xticklabels():
            tick.set(rotation=45, ha="right", rotation_mode="anchor")
    ax.set_xlabel(short(columns), parse_math=False)
    ax.set_ylabel(short(rows), parse_math=False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if marked is not None:
        i, j = np.nonzero(marked.to_numpy())
        ax.scatter(j + 0.84, i + 0.18, s=9 if small else 4, color="#d55e00", linewidths=0)
    if not small:
        ax.figure.colorbar(mesh, ax=ax, shrink=0.8).outline.set_visible(False)
        return
    for (row, column), value in np.ndenumerate(values):
        red, green, blue, _ = colours(norm(value))
        dark = np.isfinite(value) and 0.3 * red + 0.59 * green + 0.11 * blue < 0.5
        text = _cell_text(value, signed, top)
        ax.text(
            column + 0.5, row + 0.5, text, ha="center", va="center", color="white" if dark else INK, fontsize="small"
        )


def _cell_text(value: float, signed: bool, top: float) -> str:
    if not np.isfinite(value):
        return "–"
    if signed:
        return fixed(value, 1 if top >= 4 else 2)
    if top >= 100_000:
        return f"{value / 1e6:.3g}M" if value >= 999_500 else f"{value / 1e3:.3g}k" if value >= 1e3 else f"{value:.0f}"
    if top < 0.01:
        return f"{value:.1g}"
    places = 0 if top >= 100 else 1 if top >= 10 else 2 if top >= 0.2 else 3
    return "0" if value == 0 else f"{value:,.{places}f}"


def curves(
    ax: Axes,
    lines: Mapping[str, pd.Series],
    *,
    x: str,
    y: str | None = None,
    title: str | None = None,
    top: float | None = None,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
    legend: bool = True,
    beside: bool = False,
) -> None:
    """Shares against their index. With `beside`, the legend stands clear of the lines."""
    drawn = []
    for k, (name, line) in enumerate(lines.items()):
        default = {"color": PALETTE[k % len(PALETTE)], "linestyle": ("-", "--", ":", "-.")[k // len(PALETTE) % 4]}
        drawn += ax.plot(line.index, line.to_numpy(), **{"linewidth": 1.8, **default, **(styles or {}).get(name, {})})
    ax.set_ylim(0, 1.06 * (top or max(float(line.max()) for line in lines.values()) or 1.0))
    ax.margins(x=0)
    # Dates are wide, and a titled panel is narrow.
    ax.xaxis.set_major_locator(MaxNLocator(3 if title and ax.get_xlim()[1] >= 1000 else 5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(x, parse_math=False)
    if y:
        ax.set_ylabel(y, parse_math=False)
    if title:
        ax.set_title(short(title), parse_math=False, loc="left", fontsize="medium", fontweight="bold")
    if legend:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if beside else {}
        plain_legend(ax, dict(zip(lines, drawn, strict=True)), ncols=1 + len(drawn) // 13, **place)


def plain_legend(ax: Axes, entries: Mapping[str, Any], **options: Any) -> None:
    """matplotlib would hide a label that starts with an underscore, and typeset one with dollar signs."""
    key = ax.legend(list(entries.values()), ["."] * len(entries), frameon=False, fontsize="small", **options)
    for text, name in zip(key.get_texts(), entries, strict=True):
        text.set(text=short(name), parse_math=False)


def moved(ax: Axes, groups: pd.DataFrame) -> None:
    """Each group's partners per person, from its own report to the reconciled value."""
    rows = np.arange(len(groups))
    ax.hlines(rows, groups["reported"], groups["reconciled"], color="#8a96a3", linewidth=1.2)
    ax.plot(groups["reported"], rows, "o", color=PALETTE[1], markerfacecolor="white", label="reported")
    ax.plot(groups["reconciled"], rows, "o", color=PALETTE[0], markersize=5, label="reconciled")
    ax.set_yticks(rows, [short(name) for name in groups.index], parse_math=False)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="partners per person")
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def sweep_shares(ax: Axes, group: str, shares: pd.DataFrame) -> None:
    """Whom an outside group's partners are, against the assumed rate."""
    styles = {name: {"marker": "o", "markersize": 3, "clip_on": False} for name in shares}
    curves(ax, dict(shares.items()), x="assumed outside rate", y="share of partners", title=group, styles=styles)
