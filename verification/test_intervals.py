"""A study's intervals for R0 and the final size, over simulated surveys of a known population."""

import numpy as np
import pandas as pd
from scipy import optimize

import selmix as sx
from tests.support import quietly

SURVEYS = 200
REPLICATES = 39
STRATA = 5
CLUSTERS = 10
PER_CLUSTER = 8
SIZES = np.array([4000.0, 6000.0])
RATES = np.array([[3.0, 1.5], [1.0, 1.6]])
TRANSMISSION = 0.45
INITIAL = 0.01
STUDY = f"""
time_unit = "day"
population.sizes = {{ a = 4000, b = 6000 }}
disease = {{ model = "sir", transmission = {TRANSMISSION}, recovery = 1.0 }}
epidemic = {{ until = 60, initial = {INITIAL} }}
uncertainty.replicates = {REPLICATES}

[survey]
respondents = "respondents.csv"
partners = "partners.csv"
kind = "contacts"
strata = "stratum"
cluster = "cluster"
weight = "weight"
attributes = {{ group = ["group", "group"] }}
by = "group"
"""


def write_survey(folder, rng):
    """Clusters differ in how busy they are. People with twice the contacts are twice as likely to be sampled."""
    cluster = np.repeat(np.arange(STRATA * CLUSTERS), PER_CLUSTER)
    group = rng.integers(0, 2, len(cluster))
    busy = rng.random(len(cluster)) < 0.4
    activity = rng.gamma(10, 0.1, STRATA * CLUSTERS)[cluster] * (1 + busy) / 1.25
    counts = rng.poisson(RATES[group] * activity[:, None])
    owner, other = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    labels = np.array(["a", "b"])
    people = {"group": labels[group], "weight": 2 - busy, "stratum": cluster // CLUSTERS, "cluster": cluster}
    pd.DataFrame(people).to_csv(folder / "respondents.csv", index_label="part_id")
    pd.DataFrame({"part_id": owner, "group": labels[other]}).to_csv(folder / "partners.csv", index=False)


def test_intervals_for_r0_and_the_final_size_cover_the_truth(tmp_path):
    spared = optimize.fixed_point(lambda s: (1 - INITIAL) * np.exp(-TRANSMISSION * RATES @ (1 - s)), [0.2, 0.2])
    truth = pd.Series(
        {"R0": np.linalg.eigvals(TRANSMISSION * RATES).max(), "final size": (1 - spared) @ SIZES / SIZES.sum()}
    )
    rng = np.random.default_rng(1)
    covered = []
    (tmp_path / "study.toml").write_text(STUDY)
    for seed in range(SURVEYS):
        write_survey(tmp_path, rng)
        with quietly():
            found = sx.run_study(tmp_path, seed, workers=1).uncertainty.intervals.loc[truth.index]
        covered.append(truth.between(found["lower"], found["upper"]))
    coverage = pd.DataFrame(covered).mean()
    print(f"\nStudy intervals that cover the truth: {coverage.round(3).to_dict()}")
    assert coverage.between(0.90, 0.98).all()
