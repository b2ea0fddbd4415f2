"""The report on how many partners people have at once."""

from collections.abc import Iterator

import pandas as pd

from selmix.report.blocks import Chapter, Column, table
from selmix.report.intervals import estimate
from selmix.report.section import ReportSection
from selmix.report.wording import percent, two_places
from selmix.study.results import Results
from selmix.study.steps.degrees import DegreesPart
from selmix.study.steps.reconcile import concurrency_in

TITLE = "Partners at one time"
CONCURRENCY_COLUMNS: dict[str, Column] = {
    "concurrency": ("Two or more", percent),
    "concurrency_se": ("SE", percent),
    "kappa": ("κ", two_places),
    "kappa_se": ("SE", two_places),
}


def findings(degrees: DegreesPart, results: Results) -> Iterator[str]:
    # A reconciliation gives its own, better, shares.
    if results.reconciliation is None:
        yield from concurrency_findings(degrees.summary, results)


def concurrency_findings(groups: pd.DataFrame, results: Results) -> Iterator[str]:
    shares = groups["concurrency"].dropna()
    if len(shares) < 2 or not shares.any():
        return
    low = estimate(results, shares.min(), concurrency_in(shares.idxmin()))
    high = estimate(results, shares.max(), concurrency_in(shares.idxmax()))
    spread = f"is {low} in every group" if low == high else f"runs from {low} to {high} across the groups"
    yield f"The share with two or more partners at once {spread}."


def body(degrees: DegreesPart, results: Results) -> Iterator[Chapter]:
    columns: dict[str, Column] = {"mean": ("Mean", two_places), "mean_se": ("SE", two_places), **CONCURRENCY_COLUMNS}
    caption = (
        "Current partners per person, including any outside the groups. The matrix leaves those out, so its means "
        "can be lower. κ is the mean number of other partners that someone's partner in this group has."
    )
    yield Chapter(TITLE, [table(caption, degrees.summary, "Group", columns)])


SECTION = ReportSection(part="degrees", findings=findings, body=body, findings_after="reconciliation")
