"""A small bridge can fail to carry an epidemic between fixed groups (Morris 1991).

A core group with many partners is linked to a large group with few, only through a bridge. The infection is
lifelong and fatal. Every number is illustrative.
"""

import pandas as pd

import selmix as sx

GROUPS = ["core", "bridge", "general"]
DISEASE = sx.Disease.si(transmission=0.05, mortality=0.125)
TURNOVER = sx.Demography(entry="steady", exit=1 / 35)


def population(bridge):
    """Partners a year: 80 in the core, 8 in the bridge (half on each side), and 2 in the general group."""
    sizes = pd.Series([5_000, bridge, 200_000], index=GROUPS)
    link = 4 * bridge
    totals = [[80 * 5_000 - link, link, 0], [link, 0, link], [0, link, 2 * 200_000 - link]]
    return sx.MixingMatrix(pd.DataFrame(totals, GROUPS, GROUPS), sizes, kind="contacts")


def peak_prevalence(bridge):
    out = sx.simulate(population(bridge), DISEASE, {"core": 0.01}, until=100, demography=TURNOVER)
    return out.prevalence.max()


if __name__ == "__main__":
    print("Highest prevalence (%) in 100 years, by the size of the bridge")
    print((100 * pd.DataFrame({size: peak_prevalence(size) for size in (0, 100, 1_000, 20_000)})).round(2))
