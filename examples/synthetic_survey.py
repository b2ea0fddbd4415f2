"""Make the synthetic survey that ships as the study `survey`. Nobody in it is real.

python examples/synthetic_survey.py src/selmix/study/shipped/survey
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE = 60_000
TIES = 21_000
STRATA = 4
CLUSTERS = 10
PER_CLUSTER = 30


def main(folder):
    rng = np.random.default_rng(2026)
    sex = np.repeat(["M", "F"], PEOPLE // 2)
    age = rng.integers(15, 45, PEOPLE)
    area = rng.integers(0, STRATA * CLUSTERS, PEOPLE)

    # Each side's tie ends are lined up by a noisy age, so partners are close in age.
    activity = np.minimum(age - 13, 12) * rng.lognormal(0, 0.2, STRATA * CLUSTERS)[area]
    ends = []
    for side in (np.flatnonzero(sex == "M"), np.flatnonzero(sex == "F")):
        first = rng.choice(side, TIES - 1500, replace=False, p=activity[side] / activity[side].sum())
        people = np.r_[first, rng.choice(first, 1500)]
        ends.append(people[np.argsort(age[people] + rng.normal(0, 3, TIES))])
    months = rng.exponential(12 + 3 * (np.minimum(age[ends[0]], age[ends[1]]) - 15)).astype(int)
    ties = pd.DataFrame({"id": np.r_[ends[0], ends[1]], "other": np.r_[ends[1], ends[0]], "months": np.tile(months, 2)})

    chosen = np.concatenate(
        [rng.choice(np.flatnonzero(area == a), PER_CLUSTER, replace=False) for a in range(STRATA * CLUSTERS)]
    )
    respondents = pd.DataFrame(
        {
            "id": np.arange(1, len(chosen) + 1),
            "sex": sex[chosen],
            "age": age[chosen],
            "region": area[chosen] // CLUSTERS + 1,
            "area": area[chosen] % CLUSTERS + 1,
            "weight": (np.bincount(area)[area[chosen]] / PER_CLUSTER).round(1),
        }
    )
    ties = ties[ties["id"].isin(chosen)]
    partners = pd.DataFrame(
        {
            "id": pd.Index(chosen).get_indexer(ties["id"]) + 1,
            "partner_sex": sex[ties["other"]],
            "partner_age": np.where(rng.random(len(ties)) < 0.04, 99, age[ties["other"]]),
            "months": ties["months"],
        }
    )
    population = pd.DataFrame({"sex": np.where(sex == "M", "male", "female"), "age": age // 5 * 5}).value_counts()
    respondents.to_csv(folder / "respondents.csv", index=False)
    partners.sort_values("id", kind="stable").to_csv(folder / "partners.csv", index=False)
    population.sort_index().rename(lambda low: f"{low}-{low + 4}", level="age").rename("size").to_csv(
        folder / "population.csv"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
