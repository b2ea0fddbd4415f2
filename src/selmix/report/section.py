"""`ReportSection`: what the report says of one step's part of the results.

To report a new step, write a module in `report/sections`, and list its `SECTION` in `SECTIONS` there:

    def findings(part: HerdPart, results: Results) -> Iterator[str]:
        yield f"The herd immunity threshold is {estimate(results, part.threshold, THRESHOLD)}."

    def body(part: HerdPart, results: Results) -> Iterator[Chapter]:
        yield Chapter("Herd immunity", [table("By group.", part.groups, "Group", {"share": ("Immune", percent)})])

    SECTION = ReportSection(part="herd", findings=findings, body=body)

`THRESHOLD` is the step's own `Quantity`, and `estimate` adds its interval if the study has one. Every quantity of a
step appears in the table of intervals, as a plain number under its stored name. To give it a title, to show it in its
unit, or to leave it out, yield a `Headline` for it. A work in `methods.REFERENCES` is listed if the methods cite it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from selmix.report.blocks import Chapter, Figures, Items, ReportTable, Text
from selmix.report.headlines import Headline
from selmix.study.results import Results

Block: TypeAlias = Text | Items | ReportTable | Figures


def _nothing(part: Any, results: Results) -> tuple[()]:
    return ()


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportSection:
    """Only `part` is required. Each function takes that part and the whole results, if the study has the part."""

    part: str
    """The part's name in the results."""

    findings: Callable[[Any, Results], Iterable[str]] = _nothing
    """For the top of the page and the terminal, each a sentence or a few."""
    caveats: Callable[[Any, Results], Iterable[str]] = _nothing
    """Sentences to follow the list of illustrative inputs, where there are any."""
    body: Callable[[Any, Results], Iterable[Chapter]] = _nothing
    """Tables and figures under a title. Neighbours with the same title share one heading."""
    methods: Callable[[Any, Results], Iterable[Block]] = _nothing
    headlines: Callable[[Any, Results], Iterable[Headline]] = _nothing
    """How the table of intervals shows the step's quantities."""

    findings_after: str | None = None
    """The part whose findings these follow, where that is not their place in `SECTIONS`."""
    methods_after: str | None = None
    """The same for the methods."""
    leading_findings: tuple[str, ...] = ()
    """The parts whose findings come first, in this order, in a study that has this part."""


def present(sections: Iterable[ReportSection], results: Results) -> dict[ReportSection, Any]:
    """The sections whose parts the study has, each with its part."""
    parts = {section: getattr(results, section.part) for section in sections}
    return {section: part for section, part in parts.items() if part is not None}


def reordered(sections: Sequence[ReportSection], after: Callable[[ReportSection], str | None]) -> list[ReportSection]:
    """With each section for which `after` names a part moved to just behind that part's."""
    ordered = list(sections)
    for section in sections:
        earlier = after(section)
        if earlier is not None:
            ordered.remove(section)
            parts = [each.part for each in ordered]
            ordered.insert(parts.index(earlier) + 1, section)
    return ordered
