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

WINDOW = 12
TOP = 7
"""Partners are counted over so many months, and any higher count is recorded as this."""
ONE_OFF_RATES = {0.02: 0.80, 0.8: 0.16, 6.0: 0.04}
"""Lasting classes of people: one-off partners a year at age 20, and the share of people in the class."""
WITH_MAIN_PARTNER = 0.25
"""A factor on those rates."""


def mean_months(age):
    """How long ties last, by the younger partner's age."""
    return 12 + 3 * (age - 15)


def main_ties(ends, months, rng):
    """Older ties are more often main ones, and nobody has two."""
    wanted = rng.random(TIES) < 0.95 - 0.7 * np.exp(-months / 12)
    is_main = np.zeros(TIES, dtype=bool)
    taken = np.zeros(PEOPLE, dtype=bool)
    for tie in np.argsort(-months, kind="stable"):
        couple = [ends[0][tie], ends[1][tie]]
        if wanted[tie] and not taken[couple].any():
            is_main[tie] = True
            taken[couple] = True
    return is_main


def recent_partners(ties, age, rng):
    """Each person's current partners, those whose tie ended within the window, and one-off ones."""
    current = np.bincount(ties["id"], minlength=PEOPLE)
    # At each age, ties end as fast as their durations imply, mostly among people who have no older tie now.
    younger = np.minimum(age[ties["id"]], age[ties["other"]])
    endings = np.bincount(ties["id"], WINDOW / mean_months(younger), minlength=PEOPLE)
    is_settled = np.isin(np.arange(PEOPLE), ties.loc[ties["months"] >= WINDOW, "id"])
    people = pd.DataFrame({"endings": endings, "weight": np.where(is_settled, 0.1, 1.0)})
    at_age = people.groupby(age).transform("mean")
    ended = rng.poisson(at_age["endings"] * people["weight"] / at_age["weight"])

    rates = rng.choice(list(ONE_OFF_RATES), PEOPLE, p=list(ONE_OFF_RATES.values()))
    has_main = np.isin(np.arange(PEOPLE), ties.loc[ties["main"], "id"])
    one_off = rng.poisson(rates * np.where(has_main, WITH_MAIN_PARTNER, 1) * np.exp(-abs(age - 20) / 25))
    return current + ended + one_off


def group_sizes(sex, age):
    population = pd.DataFrame({"sex": np.where(sex == "M", "male", "female"), "age": age // 5 * 5}).value_counts()
    return population.sort_index().rename(lambda low: f"{low}-{low + 4}", level="age").rename("size")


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
    months = rng.exponential(mean_months(np.minimum(age[ends[0]], age[ends[1]]))).astype(int)
    ties = pd.DataFrame({"id": np.r_[ends[0], ends[1]], "other": np.r_[ends[1], ends[0]], "months": np.tile(months, 2)})
    history_rng = np.random.default_rng(2027)
    ties["main"] = np.tile(main_ties(ends, months, history_rng), 2)
    recent = recent_partners(ties, age, history_rng)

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
            "partners_12m": np.minimum(recent[chosen], TOP),
        }
    )
    ties = ties[ties["id"].isin(chosen)]
    partners = pd.DataFrame(
        {
            "id": pd.Index(chosen).get_indexer(ties["id"]) + 1,
            "partner_sex": sex[ties["other"]],
            "partner_age": np.where(rng.random(len(ties)) < 0.04, 99, age[ties["other"]]),
            "months": ties["months"],
            "relationship": np.where(ties["main"], "main", "casual"),
            "current": 1,
        }
    )
    respondents.to_csv(folder / "respondents.csv", index=False)
    partners.sort_values("id", kind="stable").to_csv(folder / "partners.csv", index=False)
    group_sizes(sex, age).to_csv(folder / "population.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
