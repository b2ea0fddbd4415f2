"""From surveys of a known population, fitted partnerships recover its R0 and prevalence, and intervals cover them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import selmix as sx
from tests.support import quietly

SURVEYS = 20
REPLICATES = 12
RESPONDENTS = 6000
PEOPLE = 20_000
"""In each model that an epidemic runs on. A survey is of ten times as many."""

CLASSES = {"low": 0.75, "middle": 0.2, "high": 0.05}
JOINT_DEGREES = {
    "low": [[0.32, 0.06, 0.002, 0.0001], [0.615, 0.0028, 0.0001, 0.0]],
    "middle": [[0.25, 0.42, 0.03, 0.003], [0.28, 0.015, 0.002, 0.0]],
    "high": [[0.2, 0.45, 0.12, 0.03], [0.15, 0.04, 0.01, 0.0]],
}
ONE_OFF_RATES = np.array([0.002, 0.03, 0.3])
"""A month."""
TRANSMISSION = {"one-off": 0.6}
DISEASE = sx.Disease.sis(0.4, 1 / 14)


def true_partnerships(people):
    """Women and men are alike, and the classes mix proportionately."""
    labels = [f"{sex}:{name}" for sex in ("female", "male") for name in CLASSES]
    sizes = np.array(list(CLASSES.values())) * people / 2
    tables = np.array(list(JOINT_DEGREES.values()))

    def mixing(per_person, kind):
        ends = per_person * sizes
        totals = np.kron([[0, 1], [1, 0]], np.outer(ends, ends) / ends.sum())
        return sx.MixingMatrix(pd.DataFrame(totals, labels, labels), pd.Series(np.tile(sizes, 2), labels), kind=kind)

    layers = {
        "main": sx.Layer(mixing(tables.sum(axis=2) @ np.arange(2), "ties"), 90.0),
        "casual": sx.Layer(mixing(tables.sum(axis=1) @ np.arange(4), "ties"), sx.Period.mixture({6: 0.75, 40: 0.25})),
        "one-off": sx.Layer(mixing(ONE_OFF_RATES, "contacts"), 0, TRANSMISSION["one-off"], given={"main": 0.2}),
    }
    return sx.partnerships(layers, joint_degrees={name: pd.DataFrame(table) for name, table in JOINT_DEGREES.items()})


def simulated_survey(population, rng):
    """It knows nothing of the classes. Those with a main partner are half as likely to be asked."""
    history = population.simulate(12, seed=int(rng.integers(2**32)))
    people = history.partner_counts(0, 12)
    sex = people["group"].astype(str).str.partition(":")[0].to_numpy()
    spells = history.spells.query("end != end")
    ties = pd.concat([spells, spells.rename(columns={"u": "v", "v": "u"})])
    weight = np.where(people.index.isin(ties.loc[ties["layer"] == "main", "u"]), 2.0, 1.0)
    asked = rng.random(len(people)) < RESPONDENTS / weight / (1 / weight).sum()
    respondents = pd.DataFrame(
        {"id": people.index, "sex": sex, "weight": weight, "recent": np.minimum(people["partners"], 7)}
    )[asked]
    ties = ties[asked[ties["u"]]]
    partners = pd.DataFrame(
        {"id": ties["u"], "sex": sex[ties["v"]], "kind": ties["layer"].astype(str), "months": (12 - ties["start"]) // 1}
    )
    return sx.read_survey(respondents, partners, id="id", weight="weight", attributes={"sex": ("sex", "sex")})


def fitted(survey, **options):
    return sx.fit_partnerships(
        survey,
        ["sex"],
        layers={"main": {"kind": "main"}, "casual": {}},
        tie_age="months",
        recent=("recent", 12),
        top=7,
        people=PEOPLE,
        transmission=TRANSMISSION,
        **options,
    )


def outcomes(partnerships, seed):
    """The logarithms of R0 and of the endemic prevalence."""
    outbreak = sx.simulate(partnerships, DISEASE, initial=0.1, times=np.arange(0, 241, 6), seed=seed)
    prevalence = outbreak.run_prevalence.loc[120:].to_numpy().mean()
    return np.log([sx.r0(partnerships, DISEASE, seed=seed), prevalence])


@pytest.fixture(scope="module")
def errors_and_spreads():
    """By survey and outcome: the estimate less the truth, and the standard deviation over replicates."""
    rng = np.random.default_rng(1)
    errors = []
    spreads = []
    with quietly():
        population = true_partnerships(10 * PEOPLE)
        truth = np.mean([outcomes(true_partnerships(PEOPLE), seed) for seed in range(10)], axis=0)
        for number in range(SURVEYS):
            survey = simulated_survey(population, rng)
            errors.append(outcomes(fitted(survey), seed=100 + number) - truth)
            replicates = sx.resample(survey, REPLICATES, seed=number)
            spreads.append(np.std([outcomes(fitted(each), seed) for seed, each in enumerate(replicates)], 0, ddof=1))
    return np.array(errors), np.array(spreads)


def test_the_bias_is_small_beside_one_surveys_error(errors_and_spreads):
    """A bias of half a standard error brings a 95% interval down to 92%."""
    errors, spreads = errors_and_spreads
    chance = 2.5 * errors.std(axis=0, ddof=1) / np.sqrt(SURVEYS)
    assert (np.abs(errors.mean(axis=0)) < 0.5 * spreads.mean(axis=0) + chance).all()
    assert (np.abs(np.median(errors, axis=0)) < np.log(1.1)).all()


def test_intervals_from_resampling_cover(errors_and_spreads):
    errors, spreads = errors_and_spreads
    covered = np.abs(errors) < stats.t.ppf(0.975, REPLICATES - 1) * spreads
    assert (covered.sum(axis=0) >= stats.binom.ppf(0.01, SURVEYS, 0.95)).all()
