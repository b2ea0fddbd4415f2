"""The report's section on change over time, and its findings."""

from collections.abc import Iterator
from functools import partial

from selmix.report.blocks import Column, Drawing, Figures, Section, Text, table
from selmix.report.figures.runs import against_threshold
from selmix.report.intervals import estimate
from selmix.report.models import by_matrix
from selmix.report.wording import joined, number
from selmix.study.results import Results


def _per_person(results: Results) -> str:
    noun = f"partners a {results.about.time_unit}" if results.data.kind == "contacts" else "partners"
    return noun + " in each role" * bool(results.data.roles)


def timeline_findings(results: Results) -> Iterator[str]:
    found = results.timeline
    if found is None or found.over_time is None or found.questions is None:
        return
    r0s, known = found.over_time["r0"], found.over_time.loc[found.date]
    if not 0 < known["r0"] < float("inf"):
        return
    first, last = r0s.index[0], r0s.index[-1]
    crossing = f", and crosses one at {joined(f'{date:.1f}' for date in found.crossings)}" if found.crossings else ""
    model = by_matrix(results)
    subject = f"R0 ({model.strip()})" if model else "R0"
    yield f"{subject} goes from {number(r0s[first])} at {first:g} to {number(r0s[last])} at {last:g}{crossing}."
    answers = [
        f"at {rate:g} it is {number(value)}, {'below' if value < 1 else 'above'} the threshold"
        for rate, value in found.questions["r0"].items()
    ]
    yield (
        f"With the mixing of {found.date:g}, {subject} is one at a mean of "
        f"{estimate(results, known['threshold'], 'threshold rate', number)} {_per_person(results)}, and the data give "
        f"{number(known['rate'])}." + (f" {'; '.join(answers).replace('at', 'At', 1)}." if answers else "")
    )


def timeline_section(results: Results) -> Section | None:
    found = results.timeline
    if found is None:
        return None
    assumed = " Those for the other dates are illustrative." * (
        "sizes and rates over time" in results.about.illustrative
    )
    columns: dict[str, Column] = {f"{date:g}": (f"{date:g}", number) for date in found.sizes.index}
    sizes, rates = (each.T.set_axis(list(columns), axis=1) for each in (found.sizes, found.rates))
    section = Section(
        "Change over time",
        [
            Text(
                f"The mixing is known for {found.date:g}. For any other date it is adjusted for the groups' sizes, and "
                f"then raked to their partners per person. Both are linear between the dates below.{assumed}"
            ),
            table("Sizes.", sizes, "Group", columns),
            table("Partners per person.", rates, "Group", columns),
        ],
    )
    if (over_time := found.over_time) is not None and (over_time < float("inf")).all(axis=None):
        panels = [
            Drawing(
                "R0 over time",
                (2.9, 2.2),
                partial(against_threshold, line=over_time["r0"], limit=over_time["r0"] * 0 + 1, y="R0"),
            ),
            Drawing(
                "Partners per person over time",
                (2.9, 2.2),
                partial(
                    against_threshold, line=over_time["rate"], limit=over_time["threshold"], y="partners per person"
                ),
            ),
        ]
        caption = (
            f"R0{by_matrix(results)}, if each date's contacts were to stay, and the mean partners per person. The "
            "threshold is dashed."
        )
        section.blocks.append(Figures(caption, panels))
    return section
