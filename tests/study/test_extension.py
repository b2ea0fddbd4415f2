"""The step that docs/architecture.md writes out is added through `STEPS` and `SECTIONS` alone."""

import sys
from types import ModuleType

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from pytest import approx

import selmix as sx
from selmix.report.sections import SECTIONS
from selmix.study.fields import Section, Share
from selmix.study.run import check_study
from selmix.study.step import Step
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


class HerdSection(Section):
    efficacy: Share = 1.0


@pytest.fixture
def herd():
    """A step that needs an epidemic."""
    step = Step(key="herd", section=HerdSection, can_vary=True, needs=("epidemic",), build=lambda *_, epidemic: 1)
    STEPS.append(step)
    yield
    STEPS.remove(step)


def test_a_section_without_the_step_that_it_needs_is_refused(study, herd):
    study.write_text(f"{STUDY}herd.efficacy = 0.8")
    with quietly(), refusing("herd: It needs [epidemic]"):
        check_study(study)


def test_a_fault_upstream_is_the_only_problem(edited, herd):
    with quietly(), refusing("1 problem", "No entry for 'female'"):
        check_study(edited("amen", ("recovery = 0.5", "recovery = { male = 1 }"), more="[herd]"))


@pytest.mark.parametrize(
    "varying",
    [
        '[uncertainty.parameters]\n"herd.efficacy" = { distribution = "uniform", low = 0.7, high = 1.3 }',
        '[calibration]\nfile = "partnerships.csv"\nparameters."herd.efficacy" = [0.7, 1.3]',
    ],
)
def test_a_number_varies_only_within_its_keys_bounds(edited, herd, varying):
    with quietly(), refusing("'herd.efficacy' cannot be 1.3", "less than or equal to 1"):
        check_study(edited("amen", more=f"[herd]\nefficacy = 0.8\n{varying}"))
