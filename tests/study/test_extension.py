"""The step that docs/architecture.md writes out is added through `STEPS` and `SECTIONS` alone."""

import sys
from types import ModuleType

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from pytest import approx

import selmix as sx
from selmix.report.sections import SECTIONS
from selmix.study.run import check_study
from selmix.study.steps import STEPS
from tests.support import ROOT, quietly, refusing

STUDY = """
table = { file = "ties.csv", kind = "ties" }
population.sizes = { a = 1000, b = 1000, c = 1000 }
within.groups = ["a", "b"]
uncertainty.replicates = 40
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    step_code, report_code = (block.content for block in MarkdownIt().parse(page) if block.info == "py")
    step = ModuleType("selmix.study.steps.within")
    report = ModuleType("selmix.report.sections.within")
    monkeypatch.setitem(sys.modules, step.__name__, step)
    exec(step_code, vars(step))
    exec(report_code, vars(report))
    (tmp_path / "ties.csv").write_text(",a,b,c\na,600,150,50\nb,150,200,50\nc,50,50,100\n")
    (tmp_path / "study.toml").write_text(STUDY)
    STEPS.append(step.STEP)
    SECTIONS.append(report.SECTION)
    yield tmp_path / "study.toml"
    STEPS.remove(step.STEP)
    SECTIONS.remove(report.SECTION)


def test_it_is_run_replicated_stored_and_reported(study):
    out = study.with_name("out")
    with quietly():
        sx.write_results(sx.run_study(study, workers=1), out)
    results = sx.load_results(out)
    assert results.within.overall == approx((600 + 200) / (800 + 400))
    assert pd.read_csv(out / "within.csv").to_dict("list") == {"group": ["a", "b"], "share": [0.75, 0.5]}

    interval = results.uncertainty.intervals.loc["share within"]
    assert 0.6 < interval["lower"] < 2 / 3 < interval["upper"] < 0.73
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f"66.7% ({interval['lower']:.1%} to {interval['upper']:.1%}) stay within the group" in page
    for text in ("<h2>Ties within groups", "its diagonal cell", ">share of ties within groups<"):
        assert text in page


def test_it_is_planned_and_its_faults_are_named(study):
    with quietly():
        assert "Count the ties within groups" in check_study(study)
    study.write_text(STUDY.replace('"b"]', '"z"]'))
    with refusing("within: The matrix has no group 'z'"):
        check_study(study)
    study.write_text(STUDY.replace("within.groups", "within.group"))
    with refusing("Did you mean 'groups'"):
        check_study(study)
