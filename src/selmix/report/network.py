"""The report's section on the network, and its finding."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from selmix.core.errors import counted
from selmix.report.blocks import Column, Drawing, Figures, Section, Text, table
from selmix.report.figures.networks import against_targets, boxes, by_population, components
from selmix.report.wording import number, one_place, whole
from selmix.study.levels import LEVEL, level_in_words, level_of_percentiles
from selmix.study.results import Results
from selmix.study.steps.network import NetworkPart

_SMALL = (1.95, 1.85)
_CONNECTIVITY = {"three_paths": "Three-paths", "four_cycles": "Four-cycles", "largest_component": "Largest component"}


def network_findings(results: Results) -> Iterator[str]:
    found = results.network
    if found is None:
        return
    sizes = pd.Series({found.sizes["size"].sum(): found.statistics.at["largest_component", "mean"]})
    if found.scaling is not None:
        sizes = sizes.combine_first(found.scaling["largest_component"])
    text = (
        f"In networks of {sizes.index[0]:,} people, the largest group who are linked by open ties holds "
        f"{whole(sizes.iloc[0])} on average"
    )
    if found.scaling is not None and len(sizes) > 1:
        is_main = sizes.index[-1] == found.sizes["size"].sum()
        draws = found.draws if is_main else found.scaling["draws"][sizes.index[-1]]
        text += f"; among {sizes.index[-1]:,} people it holds {whole(sizes.iloc[-1])}, over {counted(draws, 'draw')}"
    yield text + "."


def _degree_panels(found: NetworkPart) -> list[Drawing]:
    panels = []
    for group in found.sizes.index[:: -(-len(found.sizes) // 24)]:
        prefix = f"degree[{group}, "
        rows = found.statistics[found.statistics.index.str.startswith(prefix)]
        rows = rows.set_axis(rows.index.str[len(prefix) : -1])
        shown = rows[(rows["high"] > 0)[::-1].cummax()[::-1]]
        if len(shown):
            panels.append(
                Drawing(
                    f"Degrees in {group}",
                    _SMALL,
                    partial(boxes, statistics=shown, title=group, x="partners", y="people"),
                )
            )
    return panels


def network_section(results: Results) -> Section | None:
    found = results.network
    if found is None:
        return None
    mixing = found.statistics[found.statistics.index.str.startswith("mixing[") & (found.statistics["target"] > 0)]
    spread: dict[str, Column] = {
        "target": ("Target", one_place),
        "mean": ("Mean", one_place),
        "low": ("2.5th percentile", whole),
        "high": ("97.5th", whole),
    }
    listed = found.statistics.loc[["ties", *_CONNECTIVITY, *(mixing.index if len(mixing) <= 10 else [])]]
    ranges = ""
    if found.draws > 1:
        ranges = (
            " Central ranges go from the 2.5th to the 97.5th percentile of the draws, which holds a further draw "
            f"{level_in_words(float(level_of_percentiles(found.draws, LEVEL)))} of the time. The mean of a rare count "
            "can lie outside its range."
        )
    section = Section(
        "The network",
        [
            Text(
                f"A model of {found.sizes['size'].sum():,} people with this mixing was fitted, and "
                f"{found.draws:,} networks were drawn from it.{ranges}"
            ),
            Figures(
                "People with each number of partners. Boxes hold the middle half of the draws, and lines their "
                "central range. "
                "Diamonds are the targets; degrees without one are left to the model.",
                _degree_panels(found),
                small=True,
            ),
            Figures(
                "Ties between each two groups: the mean and the central range of the draws, against the target.",
                [Drawing("Ties against their targets", (3.2, 2.7), partial(against_targets, statistics=mixing))],
            ),
            table(
                "The draws' counts. A three-path is a chain of four people, and a four-cycle a ring of them.",
                listed.rename(index=lambda name: name.replace("_", " ") if name in _CONNECTIVITY else name),
                "Count",
                spread,
            ),
        ],
    )
    if (scaling := found.scaling) is not None:
        scaling = scaling.assign(three_paths=1000 * scaling["three_paths"] / scaling.index)
        titles = _CONNECTIVITY | {"three_paths": "Three-paths per 1,000"}
        panels = [
            Drawing(f"{title} by population", (2.3, 1.9), partial(by_population, values=scaling[name], title=title))
            for name, title in titles.items()
        ]
        columns: dict[str, Column] = {"draws": ("Draws", whole)} | {
            name: (title, number) for name, title in titles.items()
        }
        section.blocks.append(
            Figures("How connected the network is, as the population grows. Each point is a mean.", panels)
        )
        section.blocks.append(
            table("The same, with the draws behind each mean.", scaling.rename(index="{:,}".format), "People", columns)
        )
    picture = Drawing(
        "The largest components",
        (4.9, 4.2),
        partial(components, people=found.people, ties=found.ties, groups=found.sizes.index),
    )
    section.blocks.append(Figures("The largest components of one draw. These people are simulated.", [picture]))
    return section
