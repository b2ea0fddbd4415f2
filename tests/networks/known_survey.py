"""Surveys of people whose lives are simulated one at a time, with none of selmix's code. Time is in months."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import selmix as sx

WINDOW = 12
TOP = 7
CLASS_SHARES = np.array([0.75, 0.2, 0.05])
WITH_MAIN = np.array([0.6, 0.4, 0.25])
CASUAL_DEGREE = np.array([0.05, 0.4, 0.8])
"""Within a class, the number of casual partners is Poisson."""
ONE_OFF_RATE = np.array([0.002, 0.03, 0.4])
FACTOR = 0.2
"""On that rate, with a main partner."""
MAIN_MEAN = 80.0
CASUAL_MEANS = np.array([5.0, 40.0])
CASUAL_SHARES = np.array([0.75, 0.25])
"""Of new ties."""

QUESTIONS = {
    "current": {"current": 1},
    "layers": {"main": {"kind": "main"}, "casual": {}},
    "tie_age": "months",
    "recent": ("recent", WINDOW),
    "top": TOP,
}


class Tables(NamedTuple):
    respondents: pd.DataFrame
    partners: pd.DataFrame


def tables(count, seed=1):
    """Half are women. Bands and weights have no bearing on anybody's partners."""
    rng = np.random.default_rng(seed)
    activity = rng.choice(3, count, p=CLASS_SHARES)
    main_age, mains, time_with_main = _main_ties(WITH_MAIN[activity], rng)

    # Casual ties begin as a Poisson process, from so long ago that it has forgotten its start.
    past = 12 * CASUAL_MEANS.max()
    owner = np.repeat(np.arange(count), rng.poisson(CASUAL_DEGREE[activity] / (CASUAL_SHARES @ CASUAL_MEANS) * past))
    age = rng.uniform(0, past, len(owner))
    ended_ago = age - rng.exponential(rng.choice(CASUAL_MEANS, len(owner), p=CASUAL_SHARES))
    casuals = np.bincount(owner[ended_ago < WINDOW], minlength=count)
    one_offs = rng.poisson(ONE_OFF_RATE[activity] * (WINDOW - (1 - FACTOR) * time_with_main))

    respondents = pd.DataFrame(
        {
            "id": np.arange(count),
            "sex": np.resize(["female", "male"], count),
            "age": rng.integers(15, 45, count),
            "weight": rng.choice([1.0, 2.0], count),
            "recent": np.minimum(mains + casuals + one_offs, TOP),
        }
    )
    with_main = np.flatnonzero(~np.isnan(main_age))
    ids = np.r_[with_main, owner[ended_ago < 0]]
    partners = pd.DataFrame(
        {
            "id": ids,
            "sex": np.where(ids % 2, "female", "male"),
            "age": respondents["age"].to_numpy()[ids] + rng.integers(-5, 6, len(ids)),
            "kind": np.where(np.arange(len(ids)) < len(with_main), "main", "casual"),
            "months": np.floor(np.r_[main_age[with_main], age[ended_ago < 0]]),
            "current": 1,
        }
    )
    return Tables(respondents, partners)


def _main_ties(share, rng):
    """Back from the interview: the open tie's age, the partners in the window, and the time with one."""
    gap = MAIN_MEAN * (1 - share) / share
    partnered = rng.random(len(share)) < share
    spell = rng.exponential(np.where(partnered, MAIN_MEAN, gap))
    age = np.where(partnered, spell, np.nan)
    left = np.full(len(share), float(WINDOW))
    partners = np.zeros(len(share), dtype=int)
    time = np.zeros(len(share))
    while (left > 0).any():
        partners += partnered & (left > 0)
        time += partnered * np.clip(left, 0, spell)
        left -= spell
        partnered = ~partnered
        spell = rng.exponential(np.where(partnered, MAIN_MEAN, gap))
    return age, partners, time


def survey_of(answers):
    return sx.read_survey(*answers, id="id", weight="weight", attributes={"sex": ("sex", "sex"), "age": ("age", "age")})
