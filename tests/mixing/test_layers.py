"""Models over several tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from statsmodels.api import families

import selmix as sx
from tests.support import matrix, noticing, quietly, refusing, table

YEARS = (1990, 1991, 1995)
STEPS = abs(np.subtract.outer(range(4), range(4)))
COUNTS = np.random.default_rng(1).poisson([30 * np.exp(k * (STEPS == 0) - 0.4 * STEPS) for k in (0.5, 0.7, 1.2)])


@pytest.fixture
def years():
    return {year: matrix(counts) for year, counts in zip(YEARS, COUNTS, strict=True)}


def peer(formula, offset=None):
    k, i, j = (index.ravel() for index in np.indices(COUNTS.shape))
    cells = {"x": COUNTS.ravel(), "k": k, "t": np.array(YEARS)[k] - 1990, "i": i, "j": j, "same": (i == j) * 1.0}
    frame = pd.DataFrame(cells).assign(steps=abs(i - j))
    return smf.glm(f"x ~ {formula}", frame, family=families.Poisson(), offset=offset).fit(tol=1e-13)


MARGINS = {
    "free": "C(k) * (C(i) + C(j))",
    "linear": "C(k) + C(i) + C(j) + t:C(i) + t:C(j)",
    "shared": "C(k) + C(i) + C(j)",
}


@pytest.mark.filterwarnings("ignore:.*rank.deficient")
@pytest.mark.parametrize("margins", MARGINS)
@pytest.mark.parametrize(
    ("options", "formula", "ours", "theirs"),
    [
        ({}, "same", "uniform", "same"),
        ({"varying": ["uniform"]}, "same:C(k)", "uniform@1995", "same:C(k)[2]"),
        ({"trend": "uniform"}, "same + same:t", "uniform*time", "same:t"),
    ],
)
def test_every_kind_of_change_agrees_with_statsmodels(years, margins, options, formula, ours, theirs):
    fit = sx.loglinear(years, "uniform + distance", margins=margins, **options)
    other, constant = (peer(f"{MARGINS[margins]} + steps + {each}") for each in (formula, "same"))
    assert (fit.deviance, fit.df) == (approx(other.deviance), other.df_resid)
    assert fit.coefficients.loc[ours].tolist() == approx([other.params[theirs], other.bse[theirs]])
    assert np.ravel([m.totals for m in fit.fitted.values()]) == approx(other.mu)
    assert fit.residuals.loc[1991].to_numpy().ravel() == approx(other.resid_pearson[16:32].to_numpy(), abs=1e-7)
    if options:
        gain = constant.deviance - other.deviance
        df = constant.df_resid - other.df_resid
        assert fit.change.tolist() == approx([gain, df, stats.chi2.sf(gain, df)])
        compared = sx.compare(sx.loglinear(years, "uniform + distance", margins=margins), fit)
        assert compared["p"].iloc[1] == approx(fit.change["p"])
    else:
        assert fit.change is None


def test_the_papers_test_has_its_offset_and_its_degrees_of_freedom():
    """Morris (1993): one parameter more for a second year. Each year's own sizes make its offset."""
    sizes = np.array([[15, 75, 61, 18], [20, 70, 50, 30], [40, 60, 50, 35]])
    layers = {year: matrix(COUNTS[k], sizes[k]) for k, year in enumerate(YEARS)}
    pairs = np.log([np.outer(own, own) / own.sum() for own in sizes]).ravel()
    fit = sx.loglinear(layers, "uniform", offset=True, margins="shared")
    assert fit.deviance == approx(peer(f"{MARGINS['shared']} + same", pairs).deviance)
    del layers[1995]
    assert sx.loglinear(layers, "uniform", offset=True, margins="shared", varying="uniform").change["df"] == 1


def test_layers_are_matched_by_label_and_keep_their_own_order(years):
    mixed = years | {1991: sx.MixingMatrix(years[1991].totals.iloc[[2, 0, 3, 1], ::-1])}
    options = {"varying": "near", "margins": "shared", "covariates": {"near": table(np.triu(STEPS) ** 2)}}
    plain, fit = (sx.loglinear(each, "distance + near", **options) for each in (years, mixed))
    pd.testing.assert_frame_equal(fit.coefficients, plain.coefficients)
    pd.testing.assert_frame_equal(fit.residuals, plain.residuals)
    pd.testing.assert_frame_equal(fit.fitted[1991].totals, plain.fitted[1991].totals.loc[[*"cadb"], [*"cadb"]])
    assert pickle.loads(pickle.dumps(fit)).change.tolist() == approx(plain.change.tolist())


def test_two_sides_may_come_in_either_order():
    def square(men, women):
        totals = np.block([[0 * men, men], [women.T, 0 * men]])
        return table(totals, [f"{side}:{group}" for side in "mf" for group in "abcd"])

    first = sx.MixingMatrix(square(*COUNTS[:2]))
    second = square(*COUNTS[1:])
    layers = {1: first, 2: sx.MixingMatrix(second.iloc[::-1, ::-1])}
    fit = sx.loglinear(layers, "uniform + upper", varying=["uniform", "upper"])
    alone = [sx.loglinear(m, "uniform + upper") for m in (first, sx.MixingMatrix(second))]
    assert (fit.deviance, fit.df) == (approx(sum(each.deviance for each in alone)), 2 * alone[0].df)
    assert fit.coefficients.loc["upper@2"].tolist() == approx(alone[1].coefficients.loc["upper"].tolist())
    pd.testing.assert_frame_equal(fit.fitted[2].totals.iloc[::-1, ::-1], alone[1].fitted.totals)
    assert sx.loglinear(layers, "uniform", margins="shared").df == 64 - 4 - 2 * 6 - 1


def test_undirected_layers_count_each_tie_once():
    layers = {k: matrix(counts + counts.T) for k, counts in enumerate(COUNTS)}
    layers[1] = sx.MixingMatrix(layers[1].totals.iloc[::-1, ::-1])
    fit = sx.loglinear(layers, "uniform", varying="uniform", undirected=True)
    alone = [sx.loglinear(m, "uniform", undirected=True) for m in layers.values()]
    assert (fit.deviance, fit.df) == (approx(sum(each.deviance for each in alone)), 15)
    pd.testing.assert_frame_equal(fit.fitted[1].totals, alone[1].fitted.totals)
    assert sx.loglinear(layers, "unidiff", undirected=True, starts=2).df == 30 - 12 - 6 - 2


def surveyed(seed, people=200):
    rng = np.random.default_rng(seed)
    own = rng.choice([*"abc"], people)
    who = rng.integers(0, people, 6 * people)
    theirs = np.where(rng.random(len(who)) < 0.3, own[who], rng.choice([*"abc"], len(who)))
    frames = pd.DataFrame({"part_id": range(people), "g": own}), pd.DataFrame({"part_id": who, "g": theirs})
    return sx.read_survey(frames[0], frames[1].assign(home=1, work=1), attributes={"g": ("g", "g")})


def test_separate_surveys_are_independent_layers():
    with quietly():
        layers = {k: sx.contact_matrix(surveyed(k, 200 + k), by=["g"]) for k in (1, 2)}
    alone = np.array([sx.loglinear(m, "uniform").coefficients.loc["uniform"] for m in layers.values()])
    fit = sx.loglinear(layers, "uniform", trend="uniform")
    assert fit.inference == "design"
    assert fit.coefficients.loc["uniform*time"].tolist() == approx([alone[1, 0] - alone[0, 0], np.hypot(*alone[:, 1])])


def test_the_same_respondents_twice_are_no_more_evidence_than_once():
    with quietly():
        layers = sx.contact_matrices(surveyed(1), ["home", "work"], by=["g"])
    once, twice = (sx.loglinear(m, "uniform") for m in (layers["home"], layers))
    assert twice.coefficients.loc["uniform"].tolist() == approx(once.coefficients.loc["uniform"].tolist())


def test_keys_may_be_text_or_tuples(years):
    expected = sx.loglinear(years, "uniform", trend="uniform")
    written = sx.loglinear({str(year): m for year, m in years.items()}, "uniform", trend="uniform")
    paired = {("x", year): m for year, m in years.items()}
    timed = sx.loglinear(paired, "uniform", trend="uniform", times={key: key[1] for key in paired})
    assert [written.deviance, timed.deviance] == approx([expected.deviance] * 2)
    pd.testing.assert_frame_equal(timed.residuals.loc["x:1991"], expected.residuals.loc[1991])


def test_a_notice_names_the_layer(years):
    empty = COUNTS[1] * (STEPS > 0)
    with noticing("a with a in 1991", "'uniform@1991'"):
        fit = sx.loglinear(years | {1991: matrix(empty)}, "uniform", varying="uniform")
    assert fit.coefficients.at["uniform@1991", "estimate"] == -np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"varying": ["distance"]}, "In varying: Unknown term 'distance'"),
        ({"varying": 3}, "as text"),
        ({"varying": "uniform", "trend": "uniform"}, "both varying and trend"),
        ({"margins": "share"}, "Did you mean 'shared'"),
        ({"trend": "uniform", "times": {1990: 0, 1991: 1}}, "time of '1995'"),
        ({"trend": "uniform", "times": dict.fromkeys(YEARS, 1)}, "same time"),
        ({"times": dict.fromkeys(YEARS, 1)}, "nothing is linear in time"),
    ],
)
def test_bad_options_are_explained(years, options, message):
    with refusing(message):
        sx.loglinear(years, "uniform", **options)


def test_bad_layers_are_explained(years, amen):
    m = years[1990]
    for layers, message in [
        ({}, "two layers or more"),
        ([m, m], "need names"),
        ({1: m, "1": m}, "more than once"),
        ({1: m, 2: m.totals}, "Layer '2': Expected a MixingMatrix"),
        ({1: m, 2: matrix(COUNTS[0], rows="abcx")}, "Layer '2': No entry for 'd'"),
        ({1: m, 2: amen}, "same form"),
        ({1: m, 2: sx.balance(m)}, "layer '2' is an estimate without a covariance"),
        ({1: m, 2: matrix(0 * STEPS)}, "Layer '2': The table holds no partnerships"),
    ]:
        with refusing(message):
            sx.loglinear(layers, "uniform")
    with refusing("time of 'x', 'y'"):
        sx.loglinear({"x": m, "y": m}, "uniform", trend="uniform")
    with refusing("are for layers"):
        sx.loglinear(m, "uniform", varying="uniform")
