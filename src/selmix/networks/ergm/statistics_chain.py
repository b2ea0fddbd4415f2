"""Samples of a model's fitted statistics, for a fit by simulation."""

import numpy as np

from selmix.core.arrays import Floats
from selmix.networks.ergm.effort import FitAllowance
from selmix.networks.ergm.sampler import Sampler
from selmix.networks.ergm.targets import Targets

_FEWEST_SAMPLES = 10
_METROPOLIS_BATCH = 1_500_000
"""In steps. The allowance is looked at between batches."""


class StatisticsChain:
    """A Metropolis chain carries on from round to round; pairings need no state."""

    def __init__(self, sampler: Sampler, rng: np.random.Generator, allowance: FitAllowance) -> None:
        self._rng = rng
        self._allowance = allowance
        self.interval = int(3 * sampler.targets.ties.sum()) + 20
        """The Metropolis steps from one sample to the next."""
        self.restart(sampler)

    def restart(self, sampler: Sampler) -> None:
        self._state = sampler.start(self._rng) if sampler.method == "metropolis" else None

    def sample(self, sampler: Sampler, count: int) -> Floats | None:
        """About so many rows, in the order of `Targets.values`. None if the network ran away, or was never simple."""
        if sampler.method == "metropolis":
            rows = self._by_metropolis(sampler, count)
        else:
            rows = self._by_pairing(sampler, count)
        if rows is None or len(rows) < _FEWEST_SAMPLES:
            return None
        if sampler.ties_held:
            # Whole numbers can come no nearer to the targets, so there is nothing to fit.
            rows[:, : len(sampler.targets.ties)] = sampler.targets.ties
        return rows

    def _by_pairing(self, sampler: Sampler, count: int) -> Floats:
        configuration = sampler.configuration
        targets = sampler.targets
        batches = []
        kept = 0
        attempts = 0
        # Pairings that are thrown away are made up for, within reason.
        while kept < count and attempts < 10 * count:
            size = max(count - kept, count // 20)
            for batch in configuration.simple_counts(size, self._rng):
                self._allowance.spend(batch.attempts * configuration.work)
                people = batch.people.reshape(len(batch.ties), targets.shares.size)
                batches.append(np.hstack([batch.ties, people @ targets.design.T]))
                kept += len(batch.ties)
            attempts += size
        return np.concatenate(batches)

    def _by_metropolis(self, sampler: Sampler, count: int) -> Floats | None:
        from selmix.networks.kernels import metropolis

        assert self._state is not None
        targets = sampler.targets
        # The kernel gives the people of these groups and degrees, and every extra statistic, even without a target.
        counted = np.unique(targets.design.indices).astype(np.int64)
        groups, degrees = np.divmod(counted, targets.width)
        to_terms = targets.design[:, counted].T
        burn_in = 10 + count // 20
        wanted = burn_in + count
        size = max(1, _METROPOLIS_BATCH // self.interval)
        batches = []
        for kept in range(0, wanted, size):
            plan = metropolis.SamplingPlan(min(size, wanted - kept), self.interval, sampler.held_counts())
            self._allowance.spend(plan.samples * plan.interval * _work_per_step(targets))
            batch = metropolis.sample(sampler.rules, self._state, groups, degrees, plan, self._rng)
            if len(batch) < plan.samples:
                return None
            ties, people, extras = np.split(batch, np.cumsum([len(targets.ties), len(counted)]), axis=1)
            batches.append(np.hstack([ties, people @ to_terms, extras[:, targets.extra_positions]]))
        return np.concatenate(batches)[burn_in:]


def _work_per_step(targets: Targets) -> float:
    """A step searches lists of partners: those of a tie's two people or, to count cycles, all within three ties."""
    k = np.arange(targets.width)
    partners = (targets.counts @ k**2).sum() / targets.stubs.sum()
    return float(10 + (partners**3 if targets.extras else partners) / 4)


def warm_up(sampler: Sampler) -> None:
    """Compile, so that a budget need not be charged for it."""
    chain = StatisticsChain(sampler, np.random.default_rng(0), FitAllowance(budget=None))
    chain.interval = 1
    chain.sample(sampler, 1)
