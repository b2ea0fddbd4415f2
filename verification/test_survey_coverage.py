"""Intervals and tests, over many simulated surveys that are stratified, clustered, weighted and gappy."""

import numpy as np
import pandas as pd
import pytest

import selmix as sx
from tests.support import quietly

SURVEYS = 1500
STRATA = 10
CLUSTERS = 8
PER_CLUSTER = 20
HOMOPHILY = 1.2
RATES = np.outer([1.0, 1.4, 0.8], [0.5, 0.6, 0.4]) * np.exp(HOMOPHILY * np.eye(3)) / 2
MEAN_MONTHS = 40
BUSY = 0.2
"""The share of people who have twice the partners. They are three times as likely to be sampled."""


def simulated_survey(rng):
    clusters = STRATA * CLUSTERS
    cluster = np.repeat(np.arange(clusters), PER_CLUSTER)
    group = rng.integers(0, 3, len(cluster))
    busy = rng.random(len(cluster)) < 3 * BUSY / (1 + 2 * BUSY)
    # A cluster's liking for each group has mean one, and is shared by all its people.
    liking = rng.gamma(8, 1 / 8, (clusters, 3))
    counts = rng.poisson(RATES[group] * liking[cluster] * ((1 + busy) / (1 + BUSY))[:, None])
    owner, other = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    people = pd.DataFrame(
        {
            "part_id": np.arange(len(cluster)),
            "group": group,
            "busy": busy,
            "weight": np.where(busy, 1, 3),
            "stratum": cluster // CLUSTERS,
            "cluster": cluster,
        }
    )
    partners = pd.DataFrame(
        {
            "part_id": owner,
            "group": np.where(rng.random(len(owner)) < 0.25, np.nan, other),
            "months": rng.poisson(rng.exponential(MEAN_MONTHS * rng.gamma(20, 1 / 20, clusters)[cluster[owner]])),
        }
    )
    return sx.read_survey(people, partners, weight="weight", strata="stratum", cluster="cluster")


def true_concurrency_and_kappa():
    """Given its cluster and its activity a person's degree is Poisson, so both follow from the gamma's moments."""
    concurrency = 0
    for share, activity in ((1 - BUSY, 1 / (1 + BUSY)), (BUSY, 2 / (1 + BUSY))):
        means = RATES * activity
        none = ((1 + means / 8) ** -8).prod(axis=1)
        concurrency += share * (1 - none - none * (means / (1 + means / 8)).sum(axis=1))
    second_moment = (RATES.sum(axis=1) ** 2 + (RATES**2).sum(axis=1) / 8) * (1 + 3 * BUSY) / (1 + BUSY) ** 2
    return concurrency, second_moment / RATES.sum(axis=1)


@pytest.fixture(scope="module")
def outcomes():
    rng = np.random.default_rng(11)
    concurrency, kappa = true_concurrency_and_kappa()
    found = {}

    def note(name, estimate, se, truth):
        found.setdefault(name, []).append(np.ravel(abs(estimate - truth) < 1.96 * se))

    for _ in range(SURVEYS):
        survey = simulated_survey(rng)
        with quietly():
            m = sx.contact_matrix(survey, "group")
            adjusted = sx.contact_matrix(survey.poststratify({0: 1 - BUSY, 1: BUSY}, "busy"), "group")
            degrees = sx.degrees(survey, "group")
            durations = sx.durations(survey, "months", "group")
            true = sx.loglinear(m, "uniform")
            larger = sx.loglinear(m, "differential")
        note("partners per person", m.per_person, m.per_person_se, RATES)
        note("post-stratified", adjusted.per_person, adjusted.per_person_se, RATES)
        note("concurrency", degrees.concurrency, degrees.concurrency_se, concurrency)
        note("kappa", degrees.kappa, degrees.kappa_se, kappa)
        note("duration", durations.mean, durations.mean_se, MEAN_MONTHS)
        lower, upper = true.intervals().loc["uniform"]
        found.setdefault("coefficient", []).append([lower < HOMOPHILY < upper])
        found.setdefault("test of fit", []).append([true.p > 0.05])
        found.setdefault("test of nested models", []).append([sx.compare(true, larger)["p"].iloc[1] > 0.05])
    return {name: np.mean(values, axis=0) for name, values in found.items()}


@pytest.mark.parametrize(
    "name",
    [
        "partners per person",
        "post-stratified",
        "concurrency",
        "kappa",
        "duration",
        "coefficient",
        "test of fit",
        "test of nested models",
    ],
)
def test_95_percent_means_92_to_98(outcomes, name):
    coverage = outcomes[name]
    print(f"\n{name}: {coverage.min():.1%} to {coverage.max():.1%}")
    assert ((coverage >= 0.92) & (coverage <= 0.98)).all()
