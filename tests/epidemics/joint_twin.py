"""A slow, plain twin of an SIS epidemic on two layers with joint degrees and laws of duration, and one-off contacts.

It lists every pair of people with its rates, and keeps the time at which each tie ends. It starts from no ties at all,
long before the epidemic.
"""

import numpy as np
import pandas as pd
from scipy import stats

import selmix as sx
from tests.networks.support import one_group
from tests.support import quietly

PEOPLE = 16
SHARES = np.array([[0.3, 0.2, 0.1], [0.3, 0.07, 0.03]])
MEANS = np.array([0.4, 0.53])
LAWS = [stats.gamma(4, scale=0.3), stats.weibull_min(0.8, scale=0.3)]
DURATIONS = [law.mean() for law in LAWS]
ONE_OFF = 0.6
GIVEN_MAIN = np.array([1.0, 0.2])
TRANSMISSION = np.array([4.0, 2.0, 0.8])
RECOVERY = 0.8
CASES = 4
BURN_IN = 6.0
UNTIL = 2.5
LAYERS = ["main", "casual", "once"]


def engine(runs, seed):
    """For each run: the last cases, the infections by layer, and the open ties in each."""
    periods = [sx.Period.gamma(LAWS[0].mean(), LAWS[0].std()), sx.Period.weibull(LAWS[1].mean(), LAWS[1].std())]
    layers = {
        LAYERS[k]: sx.Layer(one_group(PEOPLE, MEANS[k], kind="ties"), periods[k], TRANSMISSION[k]) for k in (0, 1)
    }
    layers["once"] = sx.Layer(
        one_group(PEOPLE, ONE_OFF, kind="contacts"), 0, TRANSMISSION[2], {"main": list(GIVEN_MAIN)}
    )
    with quietly():
        p = sx.partnerships(layers, joint_degrees=pd.DataFrame(SHARES))
    disease = sx.Disease.sis(1.0, RECOVERY)
    out = sx.simulate(p, disease, CASES / PEOPLE, times=[UNTIL], runs=runs, seed=seed, tree=True, spells=True)
    infections = pd.crosstab(out.tree["run"], out.tree["layer"]).reindex(range(runs), fill_value=0)[LAYERS]
    ties = [[len(out.history(run).at(UNTIL, name).edges) for name in LAYERS[:2]] for run in range(runs)]
    return np.column_stack([out.runs["last_prevalence"] * PEOPLE, infections, ties])


def _rates(tied, infected):
    main, casual = tied.sum(axis=2)
    shares = np.pad(SHARES, (0, 1))
    weights = [shares[main + 1, casual] * (main + 1), shares[main, casual + 1] * (casual + 1)] / shares[main, casual]
    forming = [np.outer(weights[k], weights[k]) / (PEOPLE * MEANS[k]) / DURATIONS[k] for k in (0, 1)]
    meeting = np.outer(GIVEN_MAIN[main], GIVEN_MAIN[main]) * (1 - np.eye(PEOPLE))
    meeting *= PEOPLE * ONE_OFF / meeting.sum()
    contacts = np.array([*tied, meeting])
    return {
        "form": np.triu(forming * ~tied, 1),
        "infect": TRANSMISSION[:, None, None] * contacts * np.outer(infected, ~infected),
        "recover": RECOVERY * infected,
    }


def twin(rng):
    ends = np.full((2, PEOPLE, PEOPLE), np.inf)
    lengths = [iter(law.rvs(1000, random_state=rng)) for law in LAWS]
    infected = np.zeros(PEOPLE, bool)
    infections = np.zeros(3)
    time = -BURN_IN
    while time < UNTIL:
        rates = _rates(np.isfinite(ends), infected)
        sums = np.array([each.sum() for each in rates.values()])
        stop = 0.0 if time < 0 else UNTIL
        time = min(time + rng.exponential(1 / max(sums.sum(), 1e-300)), ends.min(), stop)
        if time == 0:
            infected[rng.choice(PEOPLE, CASES, replace=False)] = True
        elif time == ends.min():
            ends[ends == time] = np.inf
        elif time < UNTIL:
            kind = list(rates)[np.searchsorted(sums.cumsum(), rng.random() * sums.sum())]
            running = rates[kind].cumsum()
            where = np.unravel_index(np.searchsorted(running, rng.random() * running[-1]), rates[kind].shape)
            if kind == "form":
                layer, u, v = where
                ends[layer, [u, v], [v, u]] = time + next(lengths[layer])
            else:
                infected[where[-1]] = kind == "infect"
            if kind == "infect":
                infections[where[0]] += 1
    return [infected.sum(), *infections, *np.isfinite(ends).sum(axis=(1, 2)) / 2]


def gaps(runs, seed):
    """Between the two means of each figure, in standard errors."""
    rng = np.random.default_rng(seed)
    slow = np.array([twin(rng) for _ in range(runs)])
    fast = engine(runs, seed)
    return (slow.mean(axis=0) - fast.mean(axis=0)) / np.sqrt((slow.var(axis=0) + fast.var(axis=0)) / runs)
