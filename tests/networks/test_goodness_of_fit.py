"""`goodness_of_fit`: the survey's intervals, the model's figures by formula and by simulation, and what is withheld."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import linalg, stats

import selmix as sx
from selmix.networks.survey_fit.publishable import choose_cuts
from tests.networks.known_survey import QUESTIONS, survey_of, tables
from tests.support import matrix, quietly, reference, refusing

TOGETHER = {key: QUESTIONS[key] for key in ("current", "tie_age", "recent", "top")}
SEXES = ["female", "male"]


@pytest.fixture(scope="module")
def answers():
    return tables(3000)


@pytest.fixture(scope="module")
def survey(answers):
    return survey_of(answers)


@pytest.fixture(scope="module")
def fit(survey):
    return sx.fit_partnerships(survey, ["sex", "age"], {"age": ["15-29", "30-44"]}, **QUESTIONS)


def poisson_ties(duration=60.0, groups=SEXES, **options):
    """With a mean degree of 0.7."""
    ties = matrix([[0, 35_000], [35_000, 0]], [50_000, 50_000], groups, kind="ties")
    return sx.partnerships(sx.network_model(ties), duration, **options)


def overall(check, measure, column="model"):
    return check.table[column].xs((measure, "all"), level=["measure", "group"])


def test_the_simple_model_has_its_closed_forms_and_fails_on_many_partners(survey):
    check = sx.goodness_of_fit(poisson_ties(), survey, ["sex"], **TOGETHER)
    assert not check.simulated
    assert overall(check, "current partners")["2+"] == approx(stats.poisson.sf(1, 0.7), rel=1e-3)
    assert overall(check, "recent partners")["4+"] == approx(stats.poisson.sf(3, 0.7 * (1 + 12 / 60)), rel=1e-2)
    ages = overall(check, "tie ages")
    assert ages["mean"] == approx(60)
    assert ages.iloc[1] == approx(1 - np.exp(-float(ages.index[1].removeprefix("under ")) / 60))
    assert any("or more recent partners is too low" in sentence for sentence in check.failures)


def test_a_law_without_a_formula_is_simulated(survey):
    check = sx.goodness_of_fit(poisson_ties(sx.Period.fixed(20)), survey, ["sex"], **TOGETHER)
    share = stats.poisson.sf(1, 0.7 * (1 + 12 / 20))
    assert check.simulated
    assert overall(check, "recent partners")["2+"] == approx(share, abs=4 * np.sqrt(2 * share / 100_000))
    assert overall(check, "tie ages")["mean"] == approx(10, abs=0.15)


def test_the_formula_agrees_with_a_simulated_window(fit):
    counts = fit.with_class_mixing(0.5).simulate(12, seed=1).partner_counts(0, 12)["partners"]
    for level, share in overall(fit.goodness_of_fit, "recent partners").items():
        assert (counts >= int(level[:-1])).mean() == approx(share, abs=4 * np.sqrt(2 * share * (1 - share) / 100_000))


def test_wider_groups_hold_the_models_own(fit, survey):
    check = sx.goodness_of_fit(fit, survey, ["age"], {"age": ["15-44"]}, **QUESTIONS)
    assert overall(check, "joint degrees").tolist() == approx(overall(fit.goodness_of_fit, "joint degrees"), rel=1e-3)


def test_a_simple_random_sample_has_clopper_and_pearsons_intervals(answers):
    respondents, partners = answers
    respondents = respondents.assign(weight=1, recent=np.minimum(respondents["recent"], 6))
    table = sx.goodness_of_fit(poisson_ties(), survey_of((respondents, partners)), **TOGETHER).table
    for least in (2, 6, 7):
        exact = stats.binomtest(int((respondents["recent"] >= least).sum()), 3000).proportion_ci()
        row = table.xs(("recent partners", "all", f"{least}+"))
        assert [row["low"], row["high"]] == approx(exact, rel=2e-3)


def test_a_count_that_one_respondent_of_a_group_reaches_is_shown_for_no_group(answers):
    respondents, partners = answers
    women = respondents["sex"] == "female"
    recent = respondents["recent"].mask(women & (respondents["recent"] == 7), 6).mask(respondents["id"] == 0, 7)
    survey = survey_of((respondents.assign(recent=recent), partners))
    table = sx.goodness_of_fit(poisson_ties(), survey, ["sex"], **TOGETHER).table.xs("recent partners")
    assert table.xs("7+", level="level").index.tolist() == ["all"]
    assert table.xs("6+", level="level").index.tolist() == ["all", *SEXES]


def test_no_sum_or_difference_of_what_is_shown_comes_down_to_two_respondents():
    """What can be worked out is the span of the bins, and of the cells of any bin that is seen to be empty."""
    rng = np.random.default_rng(1)
    group, cell = np.divmod(np.arange(12), 4)
    subsets = np.array(list(itertools.product([0, 1], repeat=12)))
    for _ in range(200):
        counts = rng.poisson(rng.choice([0.7, 3, 12], 12))
        cuts = choose_cuts(np.arange(counts.sum()), group.repeat(counts), cell.repeat(counts), 3, [2, 1, 3])
        bins = [np.zeros(12, dtype=bool)]
        for members, own in [(group >= 0, cuts.overall), *((group == g, cuts.by_group[g]) for g in range(3))]:
            bins += [members & (low <= cell) & (cell < high) for low, high in itertools.pairwise(np.flatnonzero(own))]
        empty = np.any([each for each in bins if not counts[each].any()], axis=0)
        unseen = linalg.null_space(np.vstack([bins, np.diag(empty)]).astype(float))
        few = subsets[np.isin(subsets @ counts, [1, 2])]
        assert (np.abs(few @ unseen).sum(axis=1) > 1e-6).all()


def test_groups_and_layers_that_do_not_match_are_refused(survey):
    with refusing("'a' must lie within one of the survey's"):
        sx.goodness_of_fit(poisson_ties(groups=["a", "b"]), survey, ["sex"])
    with refusing("leave layers out"):
        sx.goodness_of_fit(poisson_ties(), survey, ["sex"], **QUESTIONS)
    with refusing("Expected partnerships"):
        sx.goodness_of_fit(survey, survey)


def test_the_figure_has_a_mark_for_every_row(fit):
    ax = sx.plot(fit.goodness_of_fit)
    marks = [len(points.get_offsets()) for panel in ax.child_axes for points in panel.collections[1:]]
    plt.close("all")
    assert sum(marks) == len(fit.goodness_of_fit.table)


@pytest.mark.parametrize("bands", [None, {"age": ["15-24", "25-34", "35-44"]}])
def test_a_simulated_year_has_the_partners_that_nsfg_counts(bands):
    folder = reference("nsfg_2013_2015")
    nsfg = sx.read_survey(
        folder / "respondents.csv",
        folder / "partners.csv",
        id="caseid",
        weight="weight",
        strata="stratum",
        cluster="cluster",
        attributes={"sex": ("sex", "partner_sex"), "age": ("age", "partner_age")},
    )
    with quietly():
        fit = sx.fit_partnerships(
            nsfg,
            ["sex", *(bands or ())],
            bands,
            current={"current": 1},
            layers={"main": {"relationship": ["spouse", "cohabiting"]}, "casual": {}},
            tie_age="duration_months",
            recent=("partners_12m", 12),
            top=7,
        )
    counts = fit.simulate(12, seed=1).partner_counts(0, 12)["partners"]
    check = fit.goodness_of_fit
    simulated = pd.Series({f"{least}+": (counts >= least).mean() for least in (1, 2, 4, 7)})
    low, high = (overall(check, "recent partners", end)[simulated.index] for end in ("low", "high"))
    assert simulated.between(low, high).all()
    assert overall(check, "current partners", "inside").all()
    assert overall(check, "joint degrees", "inside").all()
    assert overall(check, "tie ages", "inside")[["main: mean", "casual: mean"]].all()
