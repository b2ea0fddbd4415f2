"""Checks on a run of partnerships."""

from collections import Counter

import numpy as np
from scipy import stats


def assert_on_target(history, within=None):
    """Within sampling error; or within a share of the target, unless a statistic is too rare to tell."""
    found = history.diagnostics.dropna()
    allowed = 5 * found["se"]
    if within is not None:
        assert (allowed < within * found["target"]).sum() >= 4
        allowed = allowed.clip(lower=within * found["target"])
    assert ((found["mean"] - found["target"]).abs() <= allowed + 1e-9).all(), found


def visited(spells, looks):
    """The set of ties at each of these times. A tie is its two people, and then its layer if there are several."""
    networks = [set() for _ in looks]
    for tie, own in spells.groupby([name for name in ("u", "v", "layer") if name in spells], observed=True):
        open_then = np.searchsorted(np.sort(own["start"]), looks) - np.searchsorted(np.sort(own["end"]), looks)
        assert open_then.max() <= 1
        for look in np.flatnonzero(open_then):
            networks[look].add(tie)
    return [frozenset(each) for each in networks]


def assert_visits(seen, networks, chances):
    counts = Counter(seen)
    observed = np.array([counts[each] for each in networks])
    assert observed[chances > 0].sum() == len(seen)
    # Neighbours in order of chance are pooled, so that every class is expected often enough.
    order = np.argsort(chances, kind="stable")
    expected = chances[order] * len(seen)
    pool = np.unique(np.cumsum(expected) // 20, return_inverse=True)[1]
    assert stats.chisquare(np.bincount(pool, observed[order]), np.bincount(pool, expected)).pvalue > 1e-3
