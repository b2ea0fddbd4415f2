"""Reconciliation, over many simulated surveys of known networks."""

import numpy as np
import pandas as pd
import pytest

import selmix as sx
from tests.support import quietly

SURVEYS = 1000
AREAS = 4000


class Network:
    """People, and both ends of every tie. α is exactly uniform, and some areas are busier than others."""

    def __init__(self, labels, sizes, liking, rng):
        self.labels = labels
        self.sizes = pd.Series(sizes, labels)
        self.group = np.repeat(np.arange(len(labels)), sizes)
        self.area = rng.integers(0, AREAS, len(self.group))
        activity = rng.gamma(10, 0.1, AREAS)[self.area]
        ends = []
        for g, h in zip(*np.nonzero(np.triu(liking)), strict=True):
            ties = round(liking[g, h] * sizes[g] * sizes[h] / sum(sizes) / (1 + (g == h)))
            members = [np.flatnonzero(self.group == each) for each in (g, h)]
            ends.append([rng.choice(each, ties, p=activity[each] / activity[each].sum()) for each in members])
        first, second = np.concatenate(ends, axis=1)
        self.partners = np.zeros((len(self.group), len(labels)), dtype=int)
        np.add.at(self.partners, (np.r_[first, second], self.group[np.r_[second, first]]), 1)
        degree = pd.Series(self.partners.sum(axis=1))
        totals = pd.DataFrame(self.partners).groupby(self.group).sum().to_numpy()
        ties = totals.sum(axis=1)
        whole = ties.sum() / (2 if np.trace(totals) == 0 else 1)
        self.truth = {
            "totals": np.where(liking > 0, totals, np.nan),
            "degree one": (degree == 1).groupby(self.group).mean().to_numpy(),
            "alpha": np.where(liking > 0, totals * whole / np.outer(ties, ties), np.nan),
            "concurrency": (degree >= 2).groupby(self.group).mean().to_numpy(),
            "kappa": (degree * (degree - 1)).groupby(self.group).sum().to_numpy() / ties,
        }

    def tables(self, rng):
        asked = rng.integers(0, len(self.group), 6000)
        degrees = pd.crosstab(self.partners[asked].sum(axis=1), self.group[asked]).set_axis(self.labels, axis=1)
        partners = (
            pd.DataFrame(self.partners[asked], columns=self.labels)
            .groupby(self.group[asked])
            .sum()
            .set_axis(self.labels)
        )
        return (degrees, partners, self.sizes), {}

    def survey(self, rng):
        """Areas are drawn, and people in them; those with no partner half as often, which their weight makes up for."""
        areas = np.zeros(AREAS, bool)
        areas[rng.choice(AREAS, 120, replace=False)] = True
        asked = np.flatnonzero(areas[self.area])
        single = ~self.partners[asked].any(axis=1)
        kept = rng.random(len(asked)) < np.where(single, 0.2, 0.4)
        asked = asked[kept]
        weight = np.where(single[kept], 2, 1)
        counts = self.partners[asked]
        labels = np.array(self.labels)
        owner, other = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
        people = pd.DataFrame({"part_id": range(len(asked)), "w": weight, "area": self.area[asked]})
        people["g"] = pd.Categorical(labels[self.group[asked]], self.labels, ordered=True)
        survey = sx.read_survey(
            people, pd.DataFrame({"part_id": owner, "g": labels[other]}), weight="w", cluster="area"
        )
        return (survey,), {"by": "g", "sizes": self.sizes}


def network(two_sided, rng):
    liking = 0.5 + 2 * np.eye(3)
    if two_sided:
        labels = [f"{side}:{k}" for side in "mf" for k in "abc"]
        return Network(
            labels, [60_000, 200_000, 100_000, 70_000, 210_000, 90_000], np.kron([[0, 1], [1, 0]], liking), rng
        )
    return Network(list("abc"), [120_000, 400_000, 200_000], liking / 2, rng)


@pytest.mark.parametrize(("two_sided", "source"), [(True, "tables"), (False, "tables"), (True, "survey")])
def test_estimates_are_unbiased_intervals_cover_and_tests_have_their_size(two_sided, source):
    rng = np.random.default_rng(4)
    known = network(two_sided, rng)
    estimates = []
    errors = []
    p_values = []
    for _ in range(SURVEYS):
        arguments, options = getattr(known, source)(rng)
        with quietly():
            r, uniform = (sx.reconcile(*arguments, terms=terms, **options) for terms in ("free", "uniform"))
        estimates.append([r.matrix.totals, r.degrees.loc[1], r.alpha, r.concurrency, r.kappa])
        errors.append([r.matrix.totals_se, r.degrees_se.loc[1], r.alpha_se, r.concurrency_se, r.kappa_se])
        p_values.append(r.disagreement["p"].to_dict() | {"uniform against free": sx.compare(uniform, r)["p"].iloc[1]})
    print(f"\n{'Two sides' if two_sided else 'One population'}, from {source}")
    rejected = (pd.DataFrame(p_values) < 0.05).mean()
    print("  rejected at 5%:", rejected.to_dict())
    for k, (name, truth) in enumerate(known.truth.items()):
        gaps, se = (np.array([each[k] for each in part])[:, ~np.isnan(truth)] for part in (estimates, errors))
        gaps = gaps - truth[~np.isnan(truth)]
        coverage = (abs(gaps) < 1.96 * se).mean(axis=0)
        bias = gaps.mean(axis=0) / gaps.std(axis=0)
        print(f"  {name}: coverage {coverage.min():.1%} to {coverage.max():.1%}, bias up to {abs(bias).max():.2f} SE")
        assert ((coverage >= 0.92) & (coverage <= 0.98)).all()
        assert (abs(bias) < 4 / np.sqrt(SURVEYS)).all()
    assert rejected.between(0.02, 0.08).all()
