"""Movement between groups carries an epidemic at much lower contact rates (Morris 1991).

Nobody has a partner outside their own group, and nobody has more than two partners a year, against 80 in
bridge.py. While the groups are fixed, the infection stays where it starts. When people age from one group to
the next, they take it with them. Every number is illustrative.
"""

import numpy as np
import pandas as pd

import selmix as sx

GROUPS = ["15-24", "25-34", "35-49"]
SIZES = pd.Series([60_000, 60_000, 90_000], index=GROUPS)
CONTACTS = sx.MixingMatrix.from_rates(pd.DataFrame(np.diag([2, 1, 0.5]), GROUPS, GROUPS), SIZES, kind="contacts")
DISEASE = sx.Disease.si(transmission=0.15, mortality=0.125)

# People stay for 35 years either way.
FIXED = sx.Demography(entry="steady", exit=1 / 35)
AGEING = sx.Demography.ageing(GROUPS, entry="steady")


def peak_prevalence(demography):
    return sx.simulate(CONTACTS, DISEASE, {"15-24": 0.01}, times=range(101), demography=demography).prevalence.max()


if __name__ == "__main__":
    print("Highest prevalence (%) in 100 years")
    print((100 * pd.DataFrame({"fixed": peak_prevalence(FIXED), "ageing": peak_prevalence(AGEING)})).round(2))
