"""Real surveys, against socialmixr and R's survey package."""

import json

import numpy as np
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, quietly, reference
from tests.survey import support


@pytest.fixture(scope="module")
def polymod():
    return support.polymod()


@pytest.fixture(scope="module")
def nsfg():
    return support.nsfg(), json.loads(reference("nsfg_2013_2015/survey_reference.json").read_text())


@pytest.mark.parametrize("setting", ["default", "missing_contact_age_ignore", "symmetric", "weigh_dayofweek"])
def test_united_kingdom_matrices_agree_with_socialmixr(polymod, setting):
    peer = json.loads(reference("polymod/socialmixr_0.7.0_united_kingdom.json").read_text())
    survey = polymod.where(country="United Kingdom")
    with noticing("midpoint"):
        m = sx.contact_matrix(
            survey.weight_by_day() if setting == "weigh_dayofweek" else survey,
            bands={"age": peer["age_limits"]},
            sizes=reference("polymod/population_united_kingdom_2005.csv"),
            missing="drop_contact" if "ignore" in setting else "drop_respondent",
            ranges="midpoint",
        )
    m = sx.balance(m) if setting == "symmetric" else m
    expected = peer["results"][setting]
    assert m.per_person.to_numpy() == approx(np.array(expected["matrix"]), abs=1e-10)
    assert (m.respondents.tolist(), m.sizes.tolist()) == (expected["participants"], peer["population"])
    assert sx.r0(m, sx.Disease.sir(1, 1)) == approx(expected["leading_eigenvalue"])


@pytest.mark.parametrize("missing", ["redistribute", "drop_contact", "drop_respondent"])
def test_the_ledger_accounts_for_every_row(polymod, missing):
    with quietly():
        m = sx.contact_matrix(polymod.where_partners(phys_contact=1), bands={"age": [5, 20]}, missing=missing)
    assert m.ledger.groupby("table")["rows"].sum().to_dict() == {"partners": 97_904, "respondents": 7_290}
    assert support.entry(m, "respondents", "as reported") == m.respondents.sum()


def test_settings_of_one_column_add_up_to_the_whole(nsfg):
    with quietly():
        options = {"by": ["sex", "race"], "missing": "drop_contact"}
        whole = sx.contact_matrix(nsfg[0], **options)
        parts = sx.contact_matrices(nsfg[0], "relationship", **options)
    assert {"spouse", "cohabiting", "other"} <= set(parts)
    assert sum(part.totals for part in parts.values()).to_numpy() == approx(whole.totals.to_numpy())


def test_settings_as_flags(polymod):
    with quietly():
        parts = sx.contact_matrices(polymod, ["cnt_home", "cnt_work"], bands={"age": [0, 15]})
        home = sx.contact_matrix(polymod.where_partners(cnt_home=1), bands={"age": [0, 15]})
    assert parts["cnt_home"].totals.equals(home.totals)
    assert parts["cnt_work"].per_person.at["0-14", "0-14"] < 0.1 < parts["cnt_work"].per_person.at["15+", "15+"]


def test_mean_partners_agree_with_r(nsfg):
    survey, peer = nsfg
    found = sx.degrees(survey, "sex")
    for row in peer["mean_current_partners_by_sex"]:
        assert (found.mean[row["sex"]], found.mean_se[row["sex"]]) == approx((row["mean"], row["se"]), abs=1e-10)
        assert found.respondents[row["sex"]] == row["respondents"]


def test_the_matrix_by_sex_and_race_agrees_with_r(nsfg):
    survey, peer = nsfg
    with noticing("14 partners left out"):
        m = sx.contact_matrix(survey, ["sex", "race"], missing="drop_contact")
    for row in peer["mean_current_partners_by_sex_race_partner_race"]:
        cell = f"{row['sex']}:{row['race']}", f"{'M' if row['sex'] == 'F' else 'F'}:{row['partner_race']}"
        assert (m.per_person.at[cell], m.per_person_se.at[cell]) == approx((row["mean"], row["se"]), abs=1e-10)
        assert m.respondents[cell[0]] == row["respondents"]
