"""Matrices that others published, and matrices for others to read."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from selmix.io.exchange import write_matrix
from tests.support import noticing, quietly, reference, refusing, table


@pytest.mark.parametrize(
    ("rates", "people", "bands", "total"),
    [
        (
            "epydemix_united_kingdom_prem_2021_contacts_matrix_all.csv",
            "epydemix_united_kingdom_age_distribution.csv",
            range(0, 80, 5),
            68_923_043,
        ),
        (
            "United_States_country_level_M_overall_contact_matrix_85.csv",
            "United_States_country_level_age_distribution_85.csv",
            range(85),
            516_874,
        ),
    ],
)
def test_published_matrices_load_and_run_an_epidemic(rates, people, bands, total):
    rates = reference(f"matrices/{rates}")
    people = reference(f"matrices/{people}")
    m = sx.read_matrix(rates, people, kind="contacts", values="per_person", bands=bands)
    published = np.loadtxt(rates, delimiter=",")
    assert (m.per_person.to_numpy(), m.sizes.sum()) == (approx(published), approx(total))
    totals = published * m.sizes.to_numpy()[:, None]
    balanced = (totals + totals.T) / 2 / m.sizes.to_numpy()[:, None]
    escaped = np.zeros(len(published))
    for _ in range(500):
        escaped = 0.999 * np.exp(-0.05 / 0.25 * balanced @ (1 - escaped))
    with quietly():
        out = sx.simulate(sx.balance(m), sx.Disease.sir(0.05, 0.25), initial=0.001, until=400).to_frame()
    left = out[(out["time"] == 400) & (out["compartment"] == "S")]["count"].sum()
    assert left == approx(escaped @ m.sizes.to_numpy(), rel=1e-4)


@pytest.fixture
def m():
    return sx.MixingMatrix.from_rates(table([[8, 4], [1, 9]], ["0-17", "18+"]), {"0-17": 200, "18+": 800})


@pytest.mark.parametrize(
    ("layout", "rates", "header"),
    [
        ("wide", "respondent \\ partner,0-17,18+\n0-17,8,4\n18+,1,9\n", "group,size"),
        ("long", "respondent,partner,per_person\n0-17,0-17,8\n0-17,18+,4\n18+,0-17,1\n18+,18+,9\n", "group,size"),
        ("epydemix", "8,4\n1,9\n", "group_name,value"),
    ],
)
def test_rows_are_respondents_in_every_layout(m, tmp_path, layout, rates, header):
    paths = tmp_path / "m.csv", tmp_path / "sizes.csv"
    write_matrix(m, paths[0], layout, paths[1])
    assert [path.read_text() for path in paths] == [rates, f"{header}\n0-17,200\n18+,800\n"]
    back = sx.read_matrix(*paths, values="per_person", bands=[0, 18] if layout == "epydemix" else None)
    assert back.totals.equals(m.totals)


def test_a_quadrant_is_written_whole_and_labels_stay_text(tmp_path):
    m = sx.MixingMatrix(table([[6]], ["a"]), {"=m:a": 2, "f:a": 3}, ("=m", "f"))
    write_matrix(m, tmp_path / "m.csv")
    written = pd.read_csv(tmp_path / "m.csv", index_col=0)
    assert written.to_dict("split") == {
        "index": ["'=m:a", "f:a"],
        "columns": ["'=m:a", "f:a"],
        "data": [[0, 3], [2, 0]],
    }


def test_what_cannot_be_written_is_refused(m, tmp_path):
    with refusing("needs the groups' sizes"):
        write_matrix(sx.MixingMatrix(m.totals), tmp_path / "m.csv")
    with refusing("End its name in .csv"):
        write_matrix(m, tmp_path / "m.xlsx")
    with refusing("a file each"):
        write_matrix(m, tmp_path / "m.csv", sizes=tmp_path / "m.csv")
    assert not list(tmp_path.iterdir())
    with noticing("no labels"):
        write_matrix(m, tmp_path / "m.csv", "epydemix")
