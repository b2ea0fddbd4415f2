"""Coefficients by simulation, where the large-population formulas are not enough: Newton steps on sampled means."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, linalg

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.networks.ergm.sampler import TINY, Sampler
from selmix.networks.ergm.targets import EXTRAS

_ROUNDS = 60
_PATIENCE = 12
_WORK = 6e7
"""About how many elementary steps the last, most precise round takes."""


class Polished(NamedTuple):
    sampler: Sampler
    covariance: Floats
    diagnostics: pd.DataFrame


class Unsettled(SelmixError):
    """The simulated means could not be brought to the targets."""


class _Source:
    """Samples of the fitted statistics, from one chain that carries on from round to round."""

    def __init__(self, sampler: Sampler, rng: np.random.Generator, deadline: float) -> None:
        t, self._rng, self._deadline = sampler.targets, rng, deadline
        self.interval = int(3 * t.ties.sum()) + 20
        self.restart(sampler)
        cost = 2 * self.interval if sampler.method == "metropolis" else t.people + 2 * t.ties.sum() + 150 * len(t.ties)
        self.most = int(np.clip(_WORK / cost, 2000 if t.extras else 60, 500_000))
        self._chunk = max(1, int(3e6 / cost)) if self._state else max(200, int(1e7 / cost))

    def restart(self, sampler: Sampler) -> None:
        self._state = sampler.start(self._rng) if sampler.method == "metropolis" else None

    def take(self, sampler: Sampler, count: int) -> Floats | None:
        """None if the network ran away, or no simple graph turned up."""
        from selmix.networks.kernels import metropolis, pairing

        t = sampler.targets
        parts: list[Floats] = []
        group, degree = (each.copy() for each in t.free)
        columns = [*range(len(t.values) - len(t.extras)), *(EXTRAS.index(name) - 2 for name in t.extras)]
        burn_in = 0 if self._state is None else 10 + count // 20
        # Pairings that are thrown away are made up for, within reason.
        wanted, attempts = count + burn_in, 0
        while (kept := sum(map(len, parts))) < wanted and attempts < 10 * wanted:
            if time.monotonic() > self._deadline:
                raise SelmixError(
                    "The fit did not settle within its time budget. Raise budget, change the number of people, or "
                    "drop some targets."
                )
            size = min(self._chunk, max(wanted - kept, wanted // 20 * (self._state is None)))
            attempts += size
            if self._state is None:
                parts.append(pairing.sample_counts(sampler.law, group, degree, size, sampler.ties_held, self._rng))
                continue
            plan = size, self.interval, int(sampler.ties_held)
            parts.append(metropolis.sample(sampler.rules, self._state, group, degree, plan, self._rng)[:, columns])
            if len(parts[-1]) < size:
                return None
        rows = np.concatenate(parts)[burn_in:]
        if sampler.ties_held:
            # Whole numbers can come no nearer to the targets, so there is nothing to fit.
            rows[:, : len(t.ties)] = t.ties
        return rows if len(rows) >= 10 else None


def warm_up(sampler: Sampler) -> None:
    """Compile, so that a budget need not be charged for it."""
    sampler.require_memory()
    source = _Source(sampler, np.random.default_rng(0), np.inf)
    source.interval = 1
    source.take(sampler, 1)


class _Round:
    """What one round's samples say."""

    def __init__(self, rows: Floats, targets: Floats, prior: Floats) -> None:
        self.rows, self.prior, self.gaps = rows, prior, targets - rows.mean(axis=0)
        self.distance = float(np.abs(self.gaps / _scale(prior)).max())
        self.effective, self.covariance = _effective_sizes(rows), np.atleast_2d(np.cov(rows, rowvar=False))
        self.spread = np.sqrt(np.maximum(self.covariance.diagonal(), 1e-3 * prior.diagonal()))

    def within(self, deviations: float) -> bool:
        """A statistic too rare to have been seen yet is as near as this many samples can tell."""
        return bool(
            (np.abs(self.gaps) <= self.spread * (deviations + 4 / np.sqrt(self.effective)) + 4 / len(self.rows)).all()
        )

    def step(self, limit: float) -> Floats:
        weight = len(self.gaps) / (len(self.gaps) + np.median(self.effective))
        step = _inverse((1 - weight) * self.covariance + weight * self.prior) @ self.gaps
        return step * min(1.0, limit / max(np.abs(step).max(), 1e-12))

    def finish(self, sampler: Sampler, theta: Floats, interval: int) -> Polished:
        t, lag = sampler.targets, len(self.rows) / self.effective.min()
        steps = max(sampler.steps, int(8 * lag * interval)) if sampler.method == "metropolis" else 0
        table = {
            "target": t.values,
            "mean": self.rows.mean(axis=0),
            "sd": np.sqrt(self.covariance.diagonal()),
            "effective_samples": self.effective,
        }
        return Polished(replace(_at(sampler, theta), steps=steps), self.covariance, pd.DataFrame(table, index=t.names))


def _at(sampler: Sampler, theta: Floats) -> Sampler:
    return replace(sampler, parameters=sampler.parameters.replaced(sampler.targets, theta))


def polish(sampler: Sampler, rng: np.random.Generator, until: float) -> Polished:
    t, prior, source = (
        sampler.targets,
        sampler.approximation.covariance(sampler.ties_held),
        _Source(sampler, rng, until),
    )
    count, settled, gaps = max(min(source.most, 200), source.most // 30), False, np.full(len(t.values), np.nan)
    theta, step, best, limit = sampler.parameters.vector(t), np.zeros(len(t.values)), np.inf, 1.0
    record, stalled = np.inf, 0
    for _ in range(_ROUNDS):
        trial = _at(sampler, theta + step)
        rows = source.take(trial, source.most if settled else count)
        found = None if rows is None else _Round(rows, t.values, prior)
        if found is None or found.distance > 2 * best + 1:
            # The step went over a cliff. Start afresh, and go half as far.
            step, limit, settled = step / 2, limit / 2, False
            source.restart(sampler)
            if limit < (0.2 if t.extras and not sampler.tapered else 0.02):
                break
            continue
        theta, best, gaps, step = theta + step, found.distance, found.gaps, found.step(limit)
        record, stalled = (best, 0) if best < 0.9 * record or best < 3 else (record, stalled + 1)
        if stalled > _PATIENCE or (_collapses(trial) and (np.abs(gaps) <= found.spread).all()):
            break
        if settled and found.within(0.05):
            if t.extras and found.effective.min() < 20:
                break
            return found.finish(sampler, theta + step, source.interval)
        settled = found.within(0.25)
    worst = [t.names[k] for k in np.argsort(-np.nan_to_num(np.abs(gaps) / _scale(prior)))[:3]]
    raise Unsettled(
        f"The model is degenerate, or its targets are beyond what {t.people:,} people can have: the simulated "
        f"networks do not settle around them, least of all {listed(worst)}. Move or remove those targets."
    )


def _collapses(sampler: Sampler) -> bool:
    """A reward for paths or cycles, with nothing to bound them, sooner or later pulls a network into a clump."""
    t = sampler.targets
    bounded = sampler.tapered or t.people <= TINY or all(law.capped for law in t.degrees)
    return not bounded and bool((sampler.parameters.extras > 0).any())


def _scale(covariance: Floats) -> Floats:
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
    return count / (1 + 2 * (correlations * np.cumprod(correlations > 0.02, axis=0)).sum(axis=0))
