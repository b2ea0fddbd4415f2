"""A study's keys for partnerships give the numbers that the Python functions do."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from selmix.networks.dynamics.partnerships import process_of, turnover_of
from selmix.report.findings import findings
from selmix.report.page import render
from selmix.study.reading import read_study
from selmix.study.run import checked
from tests.study import tiny
from tests.study.tiny import changed
from tests.support import quietly, refusing

SIZES = tiny.TABLE["population"]["sizes"]
QUESTIONS = {"by": ["age"], "bands": {"age": ["15-29", "30-44"]}, "tie_age": "months", "recent": ("recent", 12)}
FULL = changed(
    tiny.CLASSES,
    {
        "fit_partnerships.layers": {"main": {"home": 1}, "casual": {}},
        "fit_partnerships.acts": {"main": 60, "casual": 24, "one-off": 2},
        "fit_partnerships.sweep": [0.5],
        "disease.per_act": True,
        "disease.transmission": 0.03,
        "scenarios.screening": [{"start": 1, "groups": "15-29", "screening": 2.0}],
    },
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("partnerships")
    tiny.write_files(folder)
    return folder


def written(folder, study):
    (folder / "study.toml").write_text(tiny.as_toml(study), encoding="utf-8")
    return folder


def outputs(folder, study):
    with quietly():
        return checked(read_study(written(folder, study))).pipeline.outputs


def run(folder, study):
    with quietly():
        return sx.run_study(written(folder, study), workers=1)


def survey(folder):
    return sx.read_survey(folder / "people.csv", folder / "partners.csv", "id", attributes={"age": ("age", "exact")})


def assert_same_rates(found, wanted):
    for own, other in zip(process_of(found).layers, process_of(wanted).layers, strict=True):
        for name in ("totals", "shares", "durations", "affinity", "weights", "acts"):
            assert getattr(own, name) == approx(getattr(other, name)), (own.name, name)
        assert own.law == other.law
        if other.dependence:
            assert own.dependence.factors == approx(other.dependence.factors)


@pytest.fixture(scope="module")
def full(folder):
    return run(folder, FULL)


@pytest.fixture(scope="module")
def in_months(folder):
    layers = FULL["fit_partnerships"]["layers"]
    acts = {"main": 5, "casual": 2, "one-off": 2}
    with quietly():
        return sx.fit_partnerships(survey(folder), **QUESTIONS, layers=layers, top=5, classes=2, people=2000, acts=acts)


def test_a_study_in_years_has_the_fit_that_python_makes_in_months(full, in_months):
    assert full.fit_partnerships.assumptions == list(in_months.assumptions)
    assert full.goodness_of_fit.table["model"].to_numpy() == approx(in_months.goodness_of_fit.table["model"].to_numpy())
    assert full.partnerships.layers["duration"].to_numpy() == approx(in_months.layers["duration"].to_numpy() / 12)
    assert full.partnerships.layers["forming"].to_numpy() == approx(in_months.layers["forming"].to_numpy() * 12)


def test_its_r0_is_that_in_months_at_each_mixing_of_the_classes(full, in_months):
    disease = sx.Disease.sis(0.03, 1 / 12, per_act=True)
    for row in full.class_mixing.outcomes.itertuples():
        wanted = sx.r0(in_months.with_class_mixing(row.h), disease, seed=1)
        assert row.r0 == approx(wanted, abs=4 * math.hypot(row.r0_se, wanted.se))


def test_transmission_that_is_set_from_r0_is_held_at_other_mixings(folder, in_months):
    results = run(folder, changed(FULL, {"disease.transmission": None, "disease.r0": 0.5, "scenarios": None}))
    chance = float(results.partnerships.disease.parameters.at["Transmission, chance per act, set from R0", "value"])
    other = results.class_mixing.outcomes.iloc[1]
    wanted = sx.r0(in_months.with_class_mixing(other["h"]), sx.Disease.sis(chance, 1 / 12, per_act=True), seed=1)
    assert other["r0"] == approx(wanted, abs=4 * math.hypot(other["r0_se"], wanted.se))


def test_its_results_are_by_the_surveys_groups(folder, full):
    baseline = outputs(folder, FULL)["baseline"]
    change = sx.Change(1, groups="15-29", screening=2.0)
    with quietly():
        found = sx.scenarios(baseline.contacts, baseline.disease, {"s": change}, initial=0.05, until=3, runs=2, seed=1)
    effects = full.scenarios.effects.set_index(["measure", "group"])
    pooled = found.outbreaks["s"].pooled(by=0)
    assert effects.loc["prevalence", "value"].drop("(all)").to_dict() == approx(pooled.prevalence.iloc[-1].to_dict())
    infections = found.effects.xs("infections", level="measure")["difference"].droplevel("scenario")
    assert effects.at[("infections", "15-29"), "difference"] == approx(infections.filter(like="15-29").sum())


def test_its_routes_are_the_outbreaks(folder, full):
    baseline = outputs(folder, FULL)["baseline"]
    with quietly():
        outbreak = sx.simulate(baseline.contacts, baseline.disease, 0.05, until=3, runs=2, seed=1)
    by_layer = outbreak.infections_by_layer.iloc[-1]
    routes = full.partnerships.routes.set_index(["route", "name"])["share"]
    assert routes["layer"].to_dict() == approx((by_layer / by_layer.sum()).to_dict())
    assert routes.groupby("route").sum().to_dict() == approx({"layer": 1, "group": 1, "class": 1})


def test_its_report_names_what_it_leaves_out_and_survives_storage(full, tmp_path):
    assert full.epidemic is None
    assert full.durations is None
    assert any("transmission held" in sentence for sentence in findings(full))
    assert any("In “15-29” itself" in sentence for sentence in findings(full))
    (tmp_path / "results.json").write_text(full.model_dump_json(), encoding="utf-8")
    page = render(sx.load_results(tmp_path))
    assert "The matrix equations are left out" in page
    assert "chance per act" in page


def test_given_durations_and_a_demography_are_in_the_studys_unit(folder):
    keys = {"fit_partnerships.duration": tiny.GAMMA, "demography": {"entry": 24, "exit": {"15-29": 0.12}}}
    people = outputs(folder, changed(tiny.FIT_ALONE, keys))["people"].people
    assert people.layers.at["ties", "duration"] == approx(1)
    assert turnover_of(people).exit == approx([0.12, 0])
    assert turnover_of(people).entry.sum() == approx(24 * 2000 / 240)


def test_simple_partnerships_are_set_beside_the_survey_in_its_unit(folder):
    study = changed(tiny.BESIDE_SURVEY, {"partnerships.duration": 2.0})
    found = outputs(folder, study)
    with quietly():
        wanted = sx.goodness_of_fit(sx.partnerships(found["tie_model"].model, 24), survey(folder), **QUESTIONS)
        table = found["goodness_of_fit"]().table
    assert table["model"].to_numpy() == approx(wanted.table["model"].to_numpy())


def test_one_or_two_counts_of_recent_partners_in_a_group_change_no_result(folder):
    people = pd.read_csv(folder / "people.csv")
    young = people.index[people["age"] < 30]
    stored = []
    for count in (0, 5):
        people.loc[young, "recent"] = np.nan
        people.loc[young[:2], "recent"] = count
        people.to_csv(folder / "few.csv", index=False)
        stored.append(run(folder, changed(tiny.CLASSES_ALONE, {"survey.respondents": "few.csv"})).model_dump_json())
    assert stored[0] == stored[1]


@pytest.mark.parametrize("file", ["joint.csv", "joint_long.csv"])
def test_laws_joint_degrees_and_factors_by_degree(folder, file):
    keys = {
        "partnerships.joint_degrees": file,
        "partnerships.people": 6000,
        "partnerships.duration": tiny.MIXTURE,
        "partnerships.layers.casual.law": tiny.GAMMA,
        "partnerships.layers.once": {"duration": 0, "given": {"main": [1, 0.3], "casual": [1, 2, 3]}},
    }
    found = outputs(folder, changed(tiny.JOINT, keys))["people"]
    ties = sx.read_matrix(folder / "mutual.csv", SIZES, kind="ties")
    layers = {
        "main": sx.Layer(ties, sx.Period.mixture({0.5: 0.5, 2.0: 0.5})),
        "casual": sx.Layer(ties, 0.5, law=sx.Period.gamma(1, 0.5)),
        "once": sx.Layer(
            sx.MixingMatrix(ties.totals, SIZES, kind="contacts"), 0, given={"main": [1, 0.3], "casual": [1, 2, 3]}
        ),
    }
    with quietly():
        wanted = sx.partnerships(layers, joint_degrees=pd.read_csv(folder / "joint.csv", index_col=0), people=6000)
    assert_same_rates(found.people, wanted)
    assert list(found.left_out) == ["proportionate mixing", "least concurrency"]


def test_tail_targets_and_households(folder):
    keys = {"table.file": "mutual.csv", "network": {"degrees": {"2+": 0.08}, "max_degree": 3}}
    found = outputs(folder, changed(tiny.HOUSEHOLDS, keys))["people"]
    ties = sx.read_matrix(folder / "mutual.csv", SIZES, kind="ties")
    with quietly():
        layers = {
            "main": sx.Layer(sx.network_model(ties, {"2+": 0.08}, max_degree=3), 1.0),
            "home": sx.Layer(sx.Network.from_clusters(folder / "residents.csv"), math.inf),
        }
        assert_same_rates(found.people, sx.partnerships(layers))


def test_given_ties_that_have_no_r0_still_have_their_epidemic_and_report(tmp_path):
    pd.DataFrame({"group": ["a", "b"] * 100, "cluster": np.arange(200) // 4}).to_csv(
        tmp_path / "homes.csv", index=False
    )
    (tmp_path / "ties.csv").write_text(",a,b\na,0.5,0.2\nb,0.2,0.5\n")
    (tmp_path / "study.toml").write_text(
        """
        time_unit = "year"
        table = { file = "ties.csv", kind = "ties", values = "per_person" }
        population.sizes = { a = 100, b = 100 }
        demography = { entry = "steady", exit = 0.05 }
        disease = { model = "sis", recovery = 0.5, transmission = 3.0 }
        epidemic = { until = 5, initial = 0.1 }
        [partnerships]
        runs = 2
        duration = 1.0
        layers.home = { duration = inf, clusters = { people = "homes.csv", by = "group", cluster = "cluster" } }
        """
    )
    with quietly():
        results = sx.run_study(tmp_path / "study.toml")
    assert "r0" not in results.partnerships.outcomes
    assert any("it has no R0" in each for each in results.notices)
    assert "form and end, prevalence at year 5.0 is" in sx.write_results(results, tmp_path / "out").read_text("utf-8")


def test_roles_split_every_layer_and_set_transmission(folder):
    keys = {"table.file": "mutual.csv", "partnerships.duration": 1.0, "partnerships.layers.once.duration": 0}
    found = outputs(folder, changed(tiny.BY_ROLE, keys))
    roles = sx.Roles.from_shares(
        sx.read_matrix(folder / "mutual.csv", SIZES, kind="ties"), tiny.ROLES["roles"]["shares"]
    )
    wanted = roles.transmission(to={"insertive": 0.1, "receptive": 0.6})
    assert found["disease"].disease.transmission.to_numpy() == approx(wanted.to_numpy())
    for layer in process_of(found["people"].people).layers:
        assert (layer.totals > 0).tolist() == (roles.matrix.totals > 0).to_numpy().tolist()


def test_a_table_of_roles_has_the_same_r0_with_transmission_to_each_role(folder):
    study = changed(tiny.EPIDEMIC, {"table.roles": ["giver", "taker"]})
    by_pair = changed(study, {"disease.transmission": {"giver": {"taker": 6}, "taker": {"giver": 1}}})
    to_each = changed(study, {"disease.transmission": None, "disease.transmission_to": {"giver": 1, "taker": 6}})
    assert outputs(folder, to_each)["epidemic"].model.r0() == approx(outputs(folder, by_pair)["epidemic"].model.r0())


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ({"distribution": "gamma", "mean": 1}, "partnerships.duration: distribution \"gamma\" takes 'mean', 'sd'"),
        ({"distribution": "gama", "mean": 1, "sd": 1}, "partnerships.duration.distribution: expected"),
        (tiny.MIXTURE | {"shares": [0.5, 0.4]}, "add up to 0.9"),
        ("nowhere.csv", "partnerships.duration: there is no file"),
        (-1, "partnerships.duration: expected a number"),
    ],
)
def test_a_faulty_duration_is_explained(folder, law, words):
    with refusing(words):
        outputs(folder, changed(tiny.PARTNERSHIPS_ALONE, {"partnerships.duration": law}))
