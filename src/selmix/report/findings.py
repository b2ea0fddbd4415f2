"""The findings of a study and their caveat, gathered from the report's sections."""

from selmix.report import sections
from selmix.report.phrases import noun
from selmix.report.section import ReportSection, present, reordered
from selmix.report.wording import joined, whole
from selmix.study.results import Results


def findings(results: Results) -> list[str]:
    found: list[str] = []
    for section, part in present(_in_order_of_findings(results), results).items():
        found.extend(section.findings(part, results))
    if found:
        return found
    total = results.data.totals.sum().sum()
    return [f"The table has {len(results.data.groups)} groups and {whole(total)} {noun(results)}."]


def _in_order_of_findings(results: Results) -> list[ReportSection]:
    ordered = reordered(sections.SECTIONS, lambda section: section.findings_after)
    leading: list[str] = []
    for section in present(ordered, results):
        leading.extend(section.leading_findings)
    first = [section for section in ordered if section.part in leading]
    first.sort(key=lambda section: leading.index(section.part))
    return first + [section for section in ordered if section not in first]


def caveat(results: Results) -> str | None:
    """What follows from the inputs that are assumed, if any are."""
    assumed = results.about.illustrative
    if not assumed:
        return None
    sentences = [f"The {joined(assumed)} are illustrative."]
    for section, part in present(sections.SECTIONS, results).items():
        sentences.extend(section.caveats(part, results))
    return " ".join(sentences)
