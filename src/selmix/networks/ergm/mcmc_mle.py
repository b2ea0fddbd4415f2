"""Coefficients by simulation, where the large-population formulas are not enough: Newton steps on sampled means."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, linalg

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.networks.ergm.approximation import Parameters
from selmix.networks.ergm.sampler import TINY, Sampler
from selmix.networks.ergm.targets import Targets

_ROUNDS = 60
_PATIENCE = 12
"""How many rounds in a row may come no nearer to the targets."""
_WORK = 6e7
"""About how many elementary steps the last, most precise round takes."""
_NEAR = 0.25
"""In standard deviations: so near to the targets, the next round is a precise one."""
_SETTLED = 0.05
"""So near in a precise round, the fit ends."""
_FEWEST_SAMPLES = 10
_FEWEST_EFFECTIVE_SAMPLES = 20
"""With extra targets, a chain that gives fewer mixes too slowly to be trusted."""


class ErgmFit(NamedTuple):
    """The covariance of the statistics and the diagnostics are those of the last round, if there was simulation."""

    sampler: Sampler
    covariance: Floats | None = None
    diagnostics: pd.DataFrame | None = None


class Unsettled(SelmixError):
    """The simulated means could not be brought to the targets."""


def fit_by_simulation(sampler: Sampler, rng: np.random.Generator, deadline: float) -> ErgmFit:
    """Start from the sampler's coefficients. The deadline is by `time.monotonic`."""
    targets = sampler.targets
    prior = sampler.approximation.covariance(sampler.ties_held)
    chain = _StatisticsChain(sampler, rng, deadline)
    progress = _Convergence()
    theta = sampler.parameters.vector(targets)
    step = np.zeros(len(theta))
    step_limit = 1.0
    # A model that can still be tapered is given up sooner.
    least_step_limit = 0.2 if targets.extras and not sampler.tapered else 0.02
    gaps = np.full(len(theta), np.nan)
    precise = False
    for _ in range(_ROUNDS):
        trial = _with_coefficients(sampler, theta + step)
        rows = chain.sample(trial, chain.precise_samples if precise else chain.rough_samples)
        found = None if rows is None else _NewtonRound(rows, targets.values, prior)
        if found is None or progress.is_setback(found.distance):
            # The step went over a cliff. Start afresh, and go half as far.
            step = step / 2
            step_limit /= 2
            precise = False
            chain.restart(sampler)
            if step_limit < least_step_limit:
                break
            continue
        theta = theta + step
        step = found.newton_step(step_limit)
        gaps = found.gaps
        progress.record(found.distance)
        if progress.stalled or (_collapses(trial) and (np.abs(gaps) <= found.spread).all()):
            break
        if precise and found.within(_SETTLED):
            if targets.extras and found.effective.min() < _FEWEST_EFFECTIVE_SAMPLES:
                break
            return _finished(_with_coefficients(sampler, theta + step), found, chain.interval)
        precise = found.within(_NEAR)
    raise _unsettled(targets, np.abs(gaps) / _scale(prior))


def warm_up(sampler: Sampler) -> None:
    """Compile, so that a budget need not be charged for it."""
    sampler.require_memory()
    chain = _StatisticsChain(sampler, np.random.default_rng(0), deadline=np.inf)
    chain.interval = 1
    chain.sample(sampler, 1)


class _StatisticsChain:
    """Samples of the fitted statistics. A Metropolis chain carries on from round to round; pairings need no state."""

    def __init__(self, sampler: Sampler, rng: np.random.Generator, deadline: float) -> None:
        self._rng = rng
        self._deadline = deadline
        targets = sampler.targets
        self.interval = int(3 * targets.ties.sum()) + 20
        # The kernels give the people of these groups and degrees, from whom the terms are summed.
        counted = np.unique(targets.design.indices).astype(np.int64)
        self._groups, self._degrees = np.divmod(counted, targets.width)
        self._to_terms = targets.design[:, counted].T
        self.restart(sampler)
        # The deadline is looked at between batches.
        if sampler.method == "metropolis":
            cost = 2 * self.interval
            self._batch = max(1, int(3e6 / cost))
        else:
            cost = targets.people + 2 * targets.ties.sum() + 150 * len(targets.ties)
            self._batch = max(200, int(1e7 / cost))
        self.precise_samples = int(np.clip(_WORK / cost, 2000 if targets.extras else 60, 500_000))
        self.rough_samples = max(min(self.precise_samples, 200), self.precise_samples // 30)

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
        from selmix.networks.kernels.pairing import sample_counts

        batches = []
        kept = 0
        attempts = 0
        # Pairings that are thrown away are made up for, within reason.
        while kept < count and attempts < 10 * count:
            self._check_deadline()
            size = min(self._batch, max(count - kept, count // 20))
            batch = sample_counts(sampler.law, self._groups, self._degrees, size, sampler.ties_held, self._rng)
            batches.append(self._statistics(sampler.targets, batch))
            kept += len(batch)
            attempts += size
        return np.concatenate(batches)

    def _by_metropolis(self, sampler: Sampler, count: int) -> Floats | None:
        from selmix.networks.kernels import metropolis

        assert self._state is not None
        burn_in = 10 + count // 20
        wanted = burn_in + count
        batches = []
        for kept in range(0, wanted, self._batch):
            self._check_deadline()
            plan = metropolis.SamplingPlan(min(self._batch, wanted - kept), self.interval, sampler.held_counts())
            batch = metropolis.sample(sampler.rules, self._state, self._groups, self._degrees, plan, self._rng)
            if len(batch) < plan.samples:
                return None
            batches.append(self._statistics(sampler.targets, batch))
        return np.concatenate(batches)[burn_in:]

    def _statistics(self, targets: Targets, batch: Floats) -> Floats:
        """From a kernel's rows. That for Metropolis steps gives every extra statistic, even those without a target."""
        ties, people, extras = np.split(batch, np.cumsum([len(targets.ties), len(self._groups)]), axis=1)
        return np.hstack([ties, people @ self._to_terms, extras[:, targets.extra_positions]])

    def _check_deadline(self) -> None:
        if time.monotonic() > self._deadline:
            raise SelmixError(
                "The fit did not settle within its time budget. Raise budget, change the number of people, or "
                "drop some targets."
            )


class _NewtonRound:
    """What one round's samples say. The prior is the large-population covariance of the statistics."""

    def __init__(self, rows: Floats, targets: Floats, prior: Floats) -> None:
        self._prior = prior
        self.samples = len(rows)
        self.means = rows.mean(axis=0)
        self.gaps = targets - self.means
        self.distance = float(np.abs(self.gaps / _scale(prior)).max())
        self.effective = _effective_sizes(rows)
        self.covariance = np.atleast_2d(np.cov(rows, rowvar=False))
        self.spread = np.sqrt(np.maximum(self.covariance.diagonal(), 1e-3 * prior.diagonal()))

    def within(self, deviations: float) -> bool:
        """Whether every mean is so near to its target, allowing for four standard errors."""
        allowed = self.spread * (deviations + 4 / np.sqrt(self.effective))
        # A statistic too rare to have been seen yet is as near as this many samples can tell.
        return bool((np.abs(self.gaps) <= allowed + 4 / self.samples).all())

    def newton_step(self, limit: float) -> Floats:
        """No coefficient moves by more than `limit`. With few samples, the covariance is shrunk towards the prior."""
        shrinkage = len(self.gaps) / (len(self.gaps) + np.median(self.effective))
        step = _inverse((1 - shrinkage) * self.covariance + shrinkage * self._prior) @ self.gaps
        return step * min(1.0, limit / max(np.abs(step).max(), 1e-12))


class _Convergence:
    """How the distance from the targets has gone, in standard deviations, over the rounds that were kept."""

    def __init__(self) -> None:
        self._latest = np.inf
        self._to_beat = np.inf
        self._idle_rounds = 0

    def is_setback(self, distance: float) -> bool:
        return distance > 2 * self._latest + 1

    def record(self, distance: float) -> None:
        self._latest = distance
        if distance < 0.9 * self._to_beat or distance < 3:
            self._to_beat = distance
            self._idle_rounds = 0
        else:
            self._idle_rounds += 1

    @property
    def stalled(self) -> bool:
        return self._idle_rounds > _PATIENCE


def _with_coefficients(sampler: Sampler, theta: Floats) -> Sampler:
    return replace(sampler, parameters=Parameters.of(sampler.targets, theta))


def _finished(sampler: Sampler, last: _NewtonRound, interval: int) -> ErgmFit:
    """A draw by Metropolis steps is given at least eight times the chain's autocorrelation time."""
    steps = 0
    if sampler.method == "metropolis":
        lag = last.samples / last.effective.min()
        steps = max(sampler.steps, int(8 * lag * interval))
    columns = {
        "target": sampler.targets.values,
        "mean": last.means,
        "sd": np.sqrt(last.covariance.diagonal()),
        "effective_samples": last.effective,
    }
    return ErgmFit(replace(sampler, steps=steps), last.covariance, pd.DataFrame(columns, index=sampler.targets.names))


def _unsettled(targets: Targets, distances: Floats) -> Unsettled:
    furthest = np.argsort(-np.nan_to_num(distances))[:3]
    worst = [targets.names[position] for position in furthest]
    return Unsettled(
        f"The model is degenerate, or its targets are beyond what {targets.people:,} people can have: the simulated "
        f"networks do not settle around them, least of all {listed(worst)}. Move or remove those targets."
    )


def _collapses(sampler: Sampler) -> bool:
    """A reward for paths or cycles, with nothing to bound them, sooner or later pulls a network into a clump."""
    targets = sampler.targets
    bounded = sampler.tapered or targets.people <= TINY or all(law.capped for law in targets.degrees)
    return not bounded and bool((sampler.parameters.extras > 0).any())


def _scale(covariance: Floats) -> Floats:
    """Standard deviations, of at least one."""
    return np.sqrt(np.maximum(covariance.diagonal(), 1.0))


def _inverse(covariance: Floats) -> Floats:
    """Directions in which the statistics cannot vary are left alone."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-6))
    return linalg.pinvh(covariance / np.outer(scale, scale), atol=1e-6) / np.outer(scale, scale)


def _effective_sizes(rows: Floats) -> Floats:
    """By column, summing autocorrelations for as long as they are clearly positive."""
    count = len(rows)
    power = np.abs(fft.rfft(rows - rows.mean(axis=0), 2 * count, axis=0)) ** 2
    covariances = fft.irfft(power, axis=0)[: count // 2]
    correlations = ratio(covariances, covariances[0])[1:]
    still_positive = np.cumprod(correlations > 0.02, axis=0)
    return count / (1 + 2 * (correlations * still_positive).sum(axis=0))
