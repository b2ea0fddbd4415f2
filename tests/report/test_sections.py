"""A new step is reported through its line in `SECTIONS`, and nothing else."""

from pathlib import Path

import pandas as pd
import pytest
from pydantic import create_model

import selmix as sx
from selmix.report import sections
from selmix.report.blocks import Chapter, Text
from selmix.report.findings import caveat, findings
from selmix.report.headlines import Headline
from selmix.report.intervals import estimate
from selmix.report.page import render
from selmix.report.section import ReportSection
from selmix.study.quantities import Quantity
from selmix.study.step import Part
from selmix.study.steps import STEPS
from selmix.study.steps.uncertainty import UncertaintyPart

STORED = Path(__file__).parents[1] / "data" / "format_1"
THRESHOLD = Quantity("herd threshold", "share")


class HerdPart(Part):
    threshold: float


@pytest.fixture(scope="module")
def with_herd():
    """Stored results, with only their data, a new part, and intervals for two new quantities."""
    stored = sx.load_results(STORED)
    intervals = pd.DataFrame(
        {"median": [0.5, 12.5], "lower": [0.4, 11.5], "upper": [0.6, 13.5], "replicates": 39, "survey": 1.0},
        ["herd threshold", "doubling time"],
    )
    uncertainty = UncertaintyPart(
        replicates=39,
        failures={},
        sources=["survey"],
        parameters=None,
        intervals=intervals,
        values=pd.DataFrame(0.0, range(39), intervals.index),
        prevalence=None,
    )
    model = create_model("Results", __base__=type(stored), herd=(HerdPart, ...))
    about = stored.about.model_copy(update={"illustrative": ["group sizes"]})
    return model(about=about, notices=[], data=stored.data, uncertainty=uncertainty, herd=HerdPart(threshold=0.5))


def test_every_part_of_the_results_has_one_section():
    parts = [step.part_name for step in STEPS if step.part]
    assert sorted(section.part for section in sections.SECTIONS) == sorted(parts)


def test_a_new_section_reaches_every_part_of_the_page(with_herd, monkeypatch):
    herd = ReportSection(
        part="herd",
        findings=lambda part, results: [f"The threshold is {estimate(results, part.threshold, THRESHOLD)}."],
        caveats=lambda part, results: ["Immunity may wane."],
        body=lambda part, results: [Chapter("Herd immunity", [Text("Half must be immune.")])],
        methods=lambda part, results: [Text("It is one less the inverse of R0 (Morris 1993).")],
        headlines=lambda part, results: [Headline(THRESHOLD, "share who must be immune")],
    )
    monkeypatch.setattr(sections, "SECTIONS", [*sections.SECTIONS, herd])
    assert "The threshold is 50.0% (40.0% to 60.0%)." in findings(with_herd)
    assert caveat(with_herd) == "The group sizes are illustrative. Immunity may wane."
    page = render(with_herd)
    assert page.index("<h2>Herd immunity") < page.index("<h2>Methods") < page.index("inverse of R0")
    assert "Morris M (1993)." in page
    assert ">share who must be immune<" in page
    assert ">60.0%<" in page


def test_a_quantity_that_no_section_describes_is_listed_as_a_plain_number(with_herd):
    page = render(with_herd)
    assert ">doubling time<" in page
    assert ">12.5<" in page
