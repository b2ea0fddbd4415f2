"""The report on how long open partnerships have lasted."""

from collections.abc import Iterator

from selmix.report.blocks import Chapter, Column, table
from selmix.report.section import ReportSection
from selmix.report.sections import degrees
from selmix.report.wording import number, two_digits, whole
from selmix.study.results import Results
from selmix.study.steps.durations import DurationsPart

_COLUMNS: dict[str, Column] = {"ties": ("Partnerships", whole), "mean": ("Mean", number), "mean_se": ("SE", two_digits)}


def findings(durations: DurationsPart, results: Results) -> Iterator[str]:
    yield (
        f"Open partnerships have lasted {number(durations.overall)} {durations.unit} on average "
        f"(SE {two_digits(durations.overall_se)})."
    )


def body(durations: DurationsPart, results: Results) -> Iterator[Chapter]:
    caption = (
        f"The age of open partnerships, in {durations.unit}. If they end at a constant rate, it "
        "estimates their mean duration."
    )
    if results.partnerships:
        caption += " Long ties build up among the open ones, so the mean duration of new ties can be shorter."
    yield Chapter(degrees.TITLE, [table(caption, durations.summary, "Group", _COLUMNS)])


SECTION = ReportSection(part="durations", findings=findings, body=body, findings_after="degrees")
