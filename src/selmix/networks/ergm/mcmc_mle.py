"""Coefficients by simulation, where the large-population formulas are not enough: Newton steps on sampled means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, linalg

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.networks.ergm.coefficients import Parameters
from selmix.networks.ergm.effort import FitAllowance
from selmix.networks.ergm.sampler import TINY, Sampler
from selmix.networks.ergm.statistics_chain import StatisticsChain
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
_FEWEST_EFFECTIVE_SAMPLES = 20
"""With extra targets, a chain that gives fewer mixes too slowly to be trusted."""


class ErgmFit(NamedTuple):
    """The covariance of the statistics and the diagnostics are those of the last round, if there was simulation."""

    sampler: Sampler
    covariance: Floats | None = None
    diagnostics: pd.DataFrame | None = None


class Unsettled(SelmixError):
    """The simulated means could not be brought to the targets."""


def fit_by_simulation(sampler: Sampler, rng: np.random.Generator, allowance: FitAllowance) -> ErgmFit:
    """Start from the sampler's coefficients."""
    targets = sampler.targets
    prior = sampler.approximation.covariance(sampler.ties_held)
    chain = StatisticsChain(sampler, rng, allowance)
    precise_samples = _precise_samples(sampler, chain.interval)
    rough_samples = max(min(precise_samples, 200), precise_samples // 30)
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
        rows = chain.sample(trial, precise_samples if precise else rough_samples)
        allowance.spend(len(theta) ** 3 / 30)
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


def _precise_samples(sampler: Sampler, interval: int) -> int:
    cost = 2 * interval if sampler.method == "metropolis" else sampler.configuration.work
    return int(np.clip(_WORK / cost, 2000 if sampler.targets.extras else 60, 500_000))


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
