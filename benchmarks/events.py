"""The event loops with many groups beside few, and with no newer feature in use beside the first release."""

import itertools
import warnings
from functools import cache

import numpy as np
import pandas as pd
from common import fastest
from release import in_turns

import selmix as sx

SIS = (4.0, 0.7)
TURNS = 25


def sis_among(groups):
    """Set-up included. Every group is alike, so the prevalence does not depend on how many there are."""
    m = sx.assume("proportionate", dict.fromkeys(groups, 99_900 // len(groups)), 0.8, kind="ties")
    degrees = pd.DataFrame({name: {0: 0.35, 1: 0.5, 2: 0.15} for name in groups})
    ties = sx.partnerships(sx.network_model(m, degrees, seed=1), 1.0)
    return sx.simulate(ties, sx.Disease.sis(*SIS), 0.2, until=10, seed=1).runs["last_prevalence"].item()


def many_groups():
    ages = ("15-24", "25-34", "35-44", "45-54", "55-64")
    many = [":".join(each) for each in itertools.product("BHW", ages, "IRV", "12345")]
    few = list("abcd")
    prevalences = [sis_among(groups) for groups in (many, few)]
    assert abs(prevalences[0] - prevalences[1]) < 0.02
    slow, quick = (fastest(lambda groups=groups: sis_among(groups)) for groups in (many, few))
    print(
        f"Partnerships and SIS among 99,900 people for 10 durations: {slow:.2f} s in 225 groups, {quick:.2f} s in 4, "
        f"ratio {slow / quick:.1f}; prevalences {prevalences[0]:.3f} and {prevalences[1]:.3f}"
    )


@cache
def plain_jobs():
    warnings.simplefilter("ignore", sx.SelmixWarning)
    groups = list("abcd")
    m = sx.assume("preferred", dict.fromkeys(groups, 25_000), 0.8, h=0.5, kind="ties")
    model = sx.network_model(m, pd.DataFrame({name: {1: 0.5} for name in groups}))
    ties = sx.partnerships(model, 1.0)
    turning_over = sx.partnerships(model, 1.0, demography=sx.Demography("steady", 0.05))
    network = sx.network_model(sx.assume("proportionate", {"a": 200_000}, 5.0, kind="ties")).draw(1)
    return {
        "ties alone": lambda: ties.simulate(10, seed=1, spells=False),
        "SIS": lambda: sx.simulate(ties, sx.Disease.sis(*SIS), 0.1, until=5, seed=1),
        "SIS with turnover": lambda: sx.simulate(turning_over, sx.Disease.sis(*SIS), 0.1, until=5, seed=1),
        "SIR on fixed ties": lambda: sx.simulate(network, sx.Disease.sir(0.6, 1.0), 0.001, 100, seed=1),
    }


def seconds(name):
    return fastest(plain_jobs()[name], repeats=1)


def beside_release():
    """In close turns, since the machine's own speed drifts by more than the difference."""
    with in_turns(seconds) as in_release:
        for name in plain_jobs():
            now, then = np.array([(seconds(name), in_release(name)) for _ in range(TURNS)]).T
            print(f"{name}: {np.median(now):.3f} s, and a median of {np.median(now / then):.2f} times the release's")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SelmixWarning)
    many_groups()
    beside_release()
