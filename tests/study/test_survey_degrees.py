"""A network that is fitted to a survey has the survey's degrees."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, quietly, refusing

SHARES = [0.3, 0.6, 0.06, 0.03, 0.01]


def write_survey(folder, kind, more):
    """Each sex has `SHARES`, with mean 0.85. Everybody also has a partner whose age is outside the bands."""
    degrees = np.tile(np.repeat(range(5), np.multiply(SHARES, 100).round().astype(int)), 2)
    people = pd.DataFrame({"part_id": range(200), "sex": np.repeat(["f", "m"], 100), "age": 20, "w": 100})
    inside = people.loc[people.index.repeat(degrees)]
    partners = pd.concat([inside, people.assign(age=70)])
    partners["sex"] = partners["sex"].map({"f": "m", "m": "f"})
    people.to_csv(folder / "r.csv", index=False)
    partners.drop(columns="w").to_csv(folder / "p.csv", index=False)
    (folder / "study.toml").write_text(f"""
        [survey]
        respondents = "r.csv"
        partners = "p.csv"
        weight = "w"
        kind = "{kind}"
        by = ["sex", "age"]
        bands = {{ age = ["15-44"] }}
        {more}""")


@pytest.mark.parametrize(("keys", "highest"), [("", 2), ("truncate = 1", 1)])
def test_a_studys_network_has_the_degrees_within_the_bands(tmp_path, keys, highest):
    write_survey(tmp_path, "ties", f"[network]\ndraws = 2\n{keys}")
    with quietly():
        targets = sx.run_study(tmp_path).network.statistics["target"].dropna()
    expected = {f"degree[f:15-44, {k}]": 10_000 * SHARES[k] for k in range(highest + 1)}
    assert targets[targets.index.str.startswith("degree[f")].to_dict() == approx(expected)


def test_a_closed_populations_network_has_the_degrees_of_the_active(tmp_path):
    write_survey(tmp_path, "ties", "[closure]\nrate = 2\n[network]\ndraws = 2")
    with quietly():
        targets = sx.run_study(tmp_path).network.statistics["target"]
    assert [targets[f"degree[f:15-44, {k}]"] for k in range(3)] == approx([0, 3000, 6000], abs=1)


def test_a_diary_says_that_its_degrees_are_not_used(tmp_path):
    write_survey(tmp_path, "contacts", "[network]\ndraws = 2")
    with noticing("degrees are Poisson"):
        sx.run_study(tmp_path)


def three_degrees(mean):
    people = pd.DataFrame({"part_id": range(8), "g": "a"})
    partners = pd.DataFrame({"part_id": [2, 3, 4, 5, 6, 6, 7, 7], "g": "a"})
    found = sx.degrees(sx.read_survey(people, partners), "g")
    return sx.assume("proportionate", {"a": 100_000}, mean, kind="ties"), found


def test_degrees_move_to_the_matrixs_mean_as_is_likeliest():
    """With mean 1.2, the shares are (x, 0.8 - 2x, 0.2 + x). A search finds the x that is likeliest for 2, 4 and 2."""
    x = np.linspace(0.001, 0.399, 400_000)
    best = x[np.argmax(2 * np.log(x) + 4 * np.log(0.8 - 2 * x) + 2 * np.log(0.2 + x))]
    with noticing("from 1 partners per person to 1.2"):
        model = sx.network_model(*three_degrees(1.2))
    assert model.targets["degree[a, 0]"] / 100_000 == approx(best, abs=1e-5)


def test_degrees_that_cannot_have_the_mean_are_left_to_the_model():
    with noticing("not used for 'a'"):
        model = sx.network_model(*three_degrees(2.5))
    assert not model.targets.index.str.startswith("degree").any()


def test_degrees_of_other_groups_are_refused():
    with refusing("Unknown group in the degrees"):
        sx.network_model(sx.assume("proportionate", {"b": 1000}, 1, kind="ties"), three_degrees(1)[1])
