"""`fit_partnerships`, on surveys of people whose laws are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.networks import known_survey as known
from tests.networks.known_survey import QUESTIONS, survey_of, tables
from tests.support import noticing, quietly, refusing

BANDS = {"age": ["15-29", "30-44"]}
CURRENT_ONLY = {key: QUESTIONS[key] for key in ("current", "layers", "tie_age")}


@pytest.fixture(scope="module")
def answers():
    return tables(3000)


@pytest.fixture(scope="module")
def survey(answers):
    return survey_of(answers)


@pytest.fixture(scope="module")
def large_fit():
    return sx.fit_partnerships(survey_of(tables(40_000)), ["sex"], **QUESTIONS)


def said(fit, text):
    return any(text in sentence for sentence in fit.assumptions)


def per_person(fit, layer):
    """By group."""
    classes = fit.classes
    return (classes[layer] * classes["share"]).groupby("group").sum()


def test_the_laws_of_duration_are_recovered(large_fit):
    durations = large_fit.durations.droplevel(["group", "partner"])
    assert durations["law"].to_dict() == {"main": "exponential", "casual": "mixture"}
    assert durations.loc["main", "mean"] == approx(known.MAIN_MEAN, rel=0.025)
    casual = sx.Period.mixture(dict(zip(known.CASUAL_MEANS, known.CASUAL_SHARES, strict=True)))
    assert durations.loc["casual", ["mean", "sd"]].tolist() == approx([casual.mean, casual.sd], rel=0.12)


def test_the_most_active_class_is_recovered(large_fit):
    top = large_fit.classes.xs("class 4", level="class").mean()
    rates = known.ONE_OFF_RATE * (1 - (1 - known.FACTOR) * known.WITH_MAIN)
    assert top["share"] == approx(known.CLASS_SHARES[2], rel=0.2)
    assert top["one-off"] == approx(rates[2], rel=0.2)
    assert per_person(large_fit, "one-off").mean() == approx(known.CLASS_SHARES @ rates, rel=0.2)


def test_a_model_of_the_right_form_has_no_failures_overall(large_fit):
    table = large_fit.goodness_of_fit.table
    assert table.xs("all", level="group")["inside"].all()


def test_the_two_sides_meet_at_the_mean_of_their_reports(answers):
    respondents, partners = answers
    hidden = (partners["sex"] == "male") & (partners["kind"] == "casual") & (partners.index % 2 == 0)
    partners = partners[~hidden]
    fit = sx.fit_partnerships(survey_of((respondents, partners)), ["sex"], **QUESTIONS)
    weights = respondents["weight"]
    reported = weights[partners.loc[partners["kind"] == "casual", "id"]].sum() / weights.sum()
    ends = per_person(fit, "casual") * fit.classes["people"].groupby("group").sum()
    assert ends.tolist() == approx([reported * 50_000] * 2, rel=1e-4)
    assert said(fit, "the two sides agree on the ties in 'casual'")
    assert any("In 'female'" in sentence and "too high" in sentence for sentence in fit.goodness_of_fit.failures)


def test_a_side_that_counts_more_partners_gives_the_other_no_extreme_class(answers):
    respondents, partners = answers
    boasting = (respondents["sex"] == "male") & (respondents["recent"] >= 2)
    respondents = respondents.assign(recent=np.minimum(respondents["recent"] + 2 * boasting, known.TOP))
    fit = sx.fit_partnerships(survey_of((respondents, partners)), ["sex"], **QUESTIONS)
    top = fit.classes.xs("class 4", level="class")["recent partners"]
    assert top["female"] < 1.25 * top["male"]


def test_partners_outside_the_bands_count_in_degrees(answers, survey):
    respondents, partners = answers
    fit = sx.fit_partnerships(survey, ["age"], BANDS, **CURRENT_ONLY)
    mains = respondents["id"].isin(partners.loc[partners["kind"] == "main", "id"])
    old = respondents["age"] >= 30
    assert per_person(fit, "main")["30-44"] == approx(np.average(mains[old], weights=respondents["weight"][old]))
    assert said(fit, "outside the groups")


def test_one_population_and_one_layer_with_a_given_duration(answers, survey):
    respondents, partners = answers
    fit = sx.fit_partnerships(survey, duration=sx.Period.gamma(30, 10), people=5000)
    ties = respondents["weight"][partners["id"]].sum() / respondents["weight"].sum() * 5000 / 2
    assert fit.sizes.to_dict() == {"all": 5000}
    assert fit.layers.loc["ties", ["ties", "duration"]].tolist() == approx([ties, 30], abs=1)
    assert said(fit, "R0 too low")


def test_a_state_that_nobody_reports_is_filled_if_one_above_it_is_common():
    respondents = pd.DataFrame({"id": range(200), "weight": 1.0, "sex": "male", "age": 20})
    partners = pd.DataFrame({"id": np.arange(20).repeat(2), "sex": "male", "age": 20})
    fit = sx.fit_partnerships(survey_of((respondents, partners)), duration=5, people=1000)
    model = fit.goodness_of_fit.table["model"].droplevel(["measure", "group"])
    assert 0 < model["1+"] - model["2+"] < 2 / 200
    assert model["1+"] + model["2+"] == approx(0.2)


def test_one_respondent_with_many_partners_sets_no_state(answers):
    respondents, partners = answers
    extra = pd.concat([partners[partners["kind"] == "casual"].head(1)] * 40)
    fit = sx.fit_partnerships(survey_of((respondents, pd.concat([partners, extra]))), ["sex"], **CURRENT_ONLY)
    assert said(fit, "fewer than 3 respondents reach")


def test_a_few_ties_within_a_side_are_not_made_to_absorb_the_sides_disagreement(answers):
    respondents, partners = answers
    partners = partners[(partners["sex"] == "female") | (partners.index % 5 > 0)].copy()
    same_sex = partners.index % 49 == 0
    partners.loc[same_sex, "sex"] = np.where(partners.loc[same_sex, "id"] % 2, "male", "female")
    ties = sx.fit_partnerships(survey_of((respondents, partners)), ["sex"], duration=10).durations["ties"]["ties"]
    assert (ties["male", "male"] + ties["female", "female"]) / ties.sum() == approx(1 / 49, rel=0.3)


def test_class_mixing_changes_who_meets_whom_and_nothing_that_the_survey_sees(survey):
    fit = sx.fit_partnerships(survey, ["sex"], **QUESTIONS, people=20_000)
    assortative = fit.with_class_mixing(0.6)
    assert assortative.goodness_of_fit.table["model"].tolist() == approx(fit.goodness_of_fit.table["model"].tolist())
    assert said(assortative, "60% of ties")
    history = assortative.simulate(12, seed=1)
    contacts = history.spells.query("layer == 'one-off'")
    own_class = history.people["group"].astype(str).str[-1].to_numpy()
    women, men = (fit.classes["one-off"] * fit.classes["people"]).unstack().to_numpy()
    by_chance = women @ men / (women.sum() * men.sum())
    within = (own_class[contacts["u"]] == own_class[contacts["v"]]).mean()
    assert within > by_chance + 4 * np.sqrt(0.25 / len(contacts))


@pytest.mark.parametrize("exact", [False, True])
def test_people_age_within_their_class(survey, exact):
    groups = [f"{sex}:{band}" for sex in ("female", "male") for band in BANDS["age"]]
    ageing = sx.Demography.ageing(groups, year=12, entry="steady", exact=exact)
    with quietly():
        fit = sx.fit_partnerships(survey, ["sex", "age"], BANDS, **QUESTIONS, classes=2, people=4000, demography=ageing)
    stays = fit.simulate(24, seed=1).people
    lasting = stays["group"].astype(str).str.replace(r":\d\d-\d\d", "", regex=True)
    # Half are in the lower band, and leave it at one over its 180 months.
    assert stays["person"].duplicated().sum() == approx(2000 * 24 / 180, rel=0.25)
    assert (lasting.groupby(stays["person"]).nunique() == 1).all()
    shares = fit.classes["share"].unstack()
    assert (shares.max() - shares.min()).max() < 2 / 900


def test_a_replicate_can_be_fitted_and_the_fit_holds_no_answers(survey, large_fit):
    fit = sx.fit_partnerships(sx.resample(survey, 1, seed=1)[0], ["sex"], **QUESTIONS)
    assert pickle.loads(pickle.dumps(fit)).classes.equals(fit.classes)
    assert len(pickle.dumps(large_fit)) < 100_000


def test_a_window_in_another_unit_is_noticed(survey):
    with noticing("in the same unit of time"):
        fit = sx.fit_partnerships(survey, **QUESTIONS | {"recent": ("recent", 365)}, classes=1)
    assert any("recent partners is too high" in sentence for sentence in fit.goodness_of_fit.failures)


def test_gaps_are_noticed(answers):
    respondents, partners = answers
    respondents = respondents.assign(recent=respondents["recent"].mask(respondents.index < 7))
    partners = partners.assign(months=partners["months"].mask(partners.index < 4))
    with noticing("For 7 respondents, recent is missing", "For 4 current partners, months", "match none of the layers"):
        sx.fit_partnerships(survey_of((respondents, partners)), **QUESTIONS | {"layers": {"main": {"kind": "main"}}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recent": "recent"}, "the length of its window"),
        ({"recent": ("recent", 0)}, "The window in recent"),
        ({"recent": None}, "Give recent too"),
        ({"top": 5}, "above the top code of 5"),
        ({"tie_age": None}, "Nothing says how long the ties in 'main' last"),
        ({"duration": {"mian": 3}}, "Did you mean 'main'?"),
        ({"duration": sx.Period.fixed(3)}, "exponential laws and their mixtures"),
        ({"layers": {"casual": {}, "main": {"kind": "main"}}}, "the first layer that they match"),
        ({"layers": {"one-off": {}}}, "only lasting ties"),
        ({"layers": {"main": {"kind": "wed"}}}, "Layer 'main'"),
        ({"acts": {"oneoff": 1}}, "Did you mean 'one-off'?"),
        ({"h": 2}, "at most 1"),
        ({"classes": 9}, "the limit is 5"),
        ({"people": 100}, "people in 'female', 'male'. Raise people"),
        ({"sizes": {"female": 0, "male": 5}}, "The size of 'female' is zero"),
    ],
)
def test_bad_input_is_refused(survey, changes, message):
    with refusing(message):
        sx.fit_partnerships(survey, ["sex"], **QUESTIONS | changes)


def test_one_side_alone_is_refused(survey):
    with refusing("a group that has respondents"):
        sx.fit_partnerships(survey.where(sex="female"), ["sex"], **QUESTIONS)


def test_a_layer_that_the_chosen_respondents_lack_is_left_out(answers):
    respondents, partners = answers
    respondents = respondents.assign(wed=respondents["id"].isin(partners.loc[partners["kind"] == "main", "id"]) * 1)
    with noticing("The layer 'main' is left out"):
        fit = sx.fit_partnerships(survey_of((respondents, partners)).where(wed=0), **QUESTIONS, acts={"main": 5})
    assert fit.layers.index.tolist() == ["casual", "one-off"]
