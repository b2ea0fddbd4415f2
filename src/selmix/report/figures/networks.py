"""Drawings of networks, and of their statistics."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, NullFormatter
from scipy import sparse
from scipy.sparse import csgraph

from selmix.core.arrays import Floats, ratio
from selmix.report.figures.common import FAINT, PALETTE, plain_legend, short
from selmix.report.wording import number


def _bare(ax: Axes, title: str) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.set_title(short(title), parse_math=False, loc="left", fontsize="medium", fontweight="bold")


def boxes(ax: Axes, statistics: pd.DataFrame, title: str, x: str, y: str) -> None:
    """The middle half and the middle 95% of the draws, with a diamond at each target."""
    places = np.arange(len(statistics))
    ax.vlines(places, statistics["low"], statistics["high"], color=PALETTE[0], linewidth=1)
    ax.bar(
        places,
        statistics["q3"] - statistics["q1"],
        0.6,
        statistics["q1"],
        color="#bcd7ec",
        edgecolor=PALETTE[0],
        zorder=2,
    )
    ax.plot(places, statistics["target"], "D", color=PALETTE[1], markersize=3.5, zorder=3, clip_on=False)
    step = -(-len(places) // 9)
    ax.set_xticks(places[::step], [short(name) for name in statistics.index[::step]], parse_math=False)
    ax.set(xlim=(-0.7, len(places) - 0.3), xlabel=x, ylabel=y)
    ax.set_ylim(bottom=0)
    _bare(ax, title)


def against_targets(ax: Axes, statistics: pd.DataFrame) -> None:
    """Draws against their targets, on which they should be centred."""
    targets, ends = statistics["target"], [statistics["target"].min() / 2, statistics["target"].max() * 2]
    ax.plot(ends, ends, color=PALETTE[1], linewidth=1, linestyle="--")
    ax.vlines(targets, statistics["low"], statistics["high"], color=PALETTE[0], linewidth=1)
    ax.plot(targets, statistics["mean"], "o", color=PALETTE[0], markersize=3.5)
    ax.set(xscale="log", yscale="log", xlabel="target", ylabel="draws")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_formatter=FuncFormatter(_compact), minor_formatter=NullFormatter())
    _bare(ax, "Ties by pair of groups")


def _compact(value: float, _: object = None) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k" if value >= 1e3 else f"{value:g}"


def by_population(ax: Axes, values: pd.Series, title: str) -> None:
    ax.plot(values.index, values.to_numpy(), "o-", color=PALETTE[0], markersize=4, clip_on=False)
    ax.set(xscale="log", xlabel="people")
    ax.set_ylim(0, 1.15 * values.max() or 1)
    ax.xaxis.set(major_formatter=FuncFormatter(_compact), minor_formatter=NullFormatter())
    ax.yaxis.set_major_formatter(FuncFormatter(_compact))
    _bare(ax, title)


def components(ax: Axes, groups: Iterable[str], people: pd.DataFrame, ties: pd.DataFrame) -> None:
    """Three to a row, each with its number of people beneath it."""
    graph = sparse.csr_array(
        (np.ones(len(ties)), (ties["u"].to_numpy(np.int32), ties["v"].to_numpy(np.int32))), shape=(len(people),) * 2
    )
    places = np.zeros((len(people), 2))
    for k, (_, members) in enumerate(people.groupby("component")):
        rows, centre = members.index.to_numpy(), np.array([2.3 * (k % 3), -2.6 * (k // 3)])
        layout = _layout(csgraph.shortest_path(graph[rows][:, rows], directed=False))
        layout -= (layout.min(axis=0) + layout.max(axis=0)) / 2
        places[rows] = centre + layout / max(np.abs(layout).max(), 2.5)
        size = int(members["size"].iloc[0])
        label = f"{size:,} people" if size == len(rows) else f"{len(rows)} of {number(size)} people"
        ax.text(centre[0], centre[1] - 1.25, label, ha="center", va="center", fontsize="small")
    ax.add_collection(LineCollection(list(places[ties.to_numpy(int)]), colors="#8a96a3", linewidths=0.8, zorder=1))
    dots = {}
    for k, name in enumerate(groups):
        if len(own := places[people["group"] == name]):
            dots[name] = ax.scatter(
                own[:, 0], own[:, 1], s=16, color=PALETTE[k % 8], marker="os^D"[k // 8 % 4], linewidths=0
            )
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.set_ylim(places[:, 1].min() - 0.9, 1.1)
    plain_legend(
        ax, dots, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=min(len(dots), 4 if len(dots) <= 4 else 3)
    )


def _layout(distances: Floats) -> Floats:
    """Places whose distances are near those along the ties, by stress majorisation."""
    places, weights = np.random.default_rng(0).normal(size=(len(distances), 2)), ratio(1, distances**2)
    # Long distances count fully at first, which untangles the branches.
    for weight in (np.ones(distances.shape) - np.eye(len(distances)), weights):
        inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
        for _ in range(150):
            pull = weight * ratio(distances, np.linalg.norm(places[:, None] - places, axis=2))
            places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return places
