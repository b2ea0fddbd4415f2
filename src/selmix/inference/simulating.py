"""Approximate Bayesian computation, for models that can only be simulated.

Sequential Monte Carlo in rounds of fixed size, with distances scaled afresh in each round and a regression
adjustment at the end. The prior is uniform on the box.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from selmix.core.arrays import Floats, Ints
from selmix.core.errors import SelmixError, notice
from selmix.inference.data import Data
from selmix.inference.problem import TAILS, Cloud, Map, Problem, Solution

LEAST_BUDGET = 500
_ROUNDS = (0.2, 0.14, 0.14, 0.14, 0.14, 0.14)
"""Shares of the budget. The rest is for runs from the result, to set beside the data."""
_KEPT, _MOST_KEPT = 0.15, 2000
_LEAST_EFFECTIVE = 30
_MOST_SUMMARIES = 10


class _Proposal(NamedTuple):
    """A normal step from one of the points that were kept."""

    cloud: Cloud
    root: Floats

    @classmethod
    def around(cls, cloud: Cloud) -> "_Proposal":
        return cls(cloud, linalg.cholesky(cloud.covariance() + 1e-10 * np.eye(cloud.points.shape[1]), lower=True))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, int]:
        """Points inside the box, and how many were tried for them."""
        points, tried = list[Floats](), 0
        while len(points) < count:
            point, tried = self.cloud.draw(rng) + self.root @ rng.standard_normal(len(self.root)), tried + 1
            if ((point > 0) & (point < 1)).all():
                points.append(point)
        return np.array(points), tried

    def density(self, points: Floats) -> Floats:
        there, here = (linalg.solve_triangular(self.root, x.T, lower=True).T for x in (points, self.cloud.points))
        volume = np.prod(np.sqrt(2 * np.pi) * self.root.diagonal())
        return np.exp(-cdist(there, here, "sqeuclidean") / 2) @ self.cloud.weights / volume


def by_simulation(problem: Problem, budget: int, rng: np.random.Generator, map: Map) -> Solution:
    data, counts = problem.observer.data, [int(share * budget) for share in _ROUNDS]
    observed, keep = _evened(data, data.count), min(int(_KEPT * budget), _MOST_KEPT)
    points, seen = np.zeros((0, len(problem.space.names))), np.zeros((0, len(observed)))
    proposals: list[tuple[_Proposal, int]] = []
    new = rng.random((counts[0], points.shape[1]))
    for count in [*counts[1:], 0]:
        latest = _evened(data, _simulate(problem, new, rng, map)[1])
        points, seen = np.vstack([points, new]), np.vstack([seen, latest])
        gaps = (seen - observed) / _scales(latest)
        kept = _nearest(gaps, min(keep, len(points) // 3))
        # Every round's runs are used, so each is weighed against the mixture of all rounds' proposals.
        weights = 1 / sum(
            (tried * each.density(points[kept]) for each, tried in proposals), np.full(len(kept), counts[0])
        )
        cloud = Cloud(points[kept], weights / weights.sum())
        if count:
            new, tried = (proposal := _Proposal.around(cloud)).draw(count, rng)
            proposals.append((proposal, tried))
    cloud = _adjusted(cloud, gaps[kept], budget)
    interval = np.quantile(cloud.points, [0.5, *TAILS], axis=0, weights=cloud.weights, method="inverted_cdf")
    means, drawn = _simulate(problem, np.array([cloud.draw(rng) for _ in range(budget - sum(counts))]), rng, map)
    predicted = np.vstack([np.median(means, axis=0), np.quantile(drawn, TAILS, axis=0)])
    _notice_scatter(observed, _evened(data, drawn))
    return Solution("simulation", interval[0], interval[1:], cloud, cloud.covariance(), predicted, budget)


def _simulate(problem: Problem, points: Floats, rng: np.random.Generator, map: Map) -> tuple[Floats, Floats]:
    """For each point, the means of the observations in one run, and a draw of them."""
    seeds = rng.integers(2**53, size=(len(points), 2)).tolist()
    means, drawn = zip(*map(partial(_one, problem), list(zip(points, seeds, strict=True))), strict=True)
    return np.array(means), np.array(drawn)


def _one(problem: Problem, task: tuple[Floats, list[int]]) -> tuple[Floats, Floats]:
    point, (for_run, for_noise) = task
    law = problem.law(point, problem.truth(point, for_run))
    return law.mean, law.draw(np.random.default_rng(for_noise))


def _evened(data: Data, counts: Floats) -> Floats:
    """On scales where Poisson and binomial noise have a variance near one (Anscombe's transforms)."""
    shares = np.minimum((counts + 3 / 8) / (data.tested + 3 / 4), 1)
    return 2 * np.where(data.survey, np.sqrt(data.tested + 1 / 2) * np.arcsin(np.sqrt(shares)), np.sqrt(counts + 3 / 8))


def _scales(seen: Floats) -> Floats:
    """Each observation's spread over runs, but no less than that of counting alone."""
    return np.maximum(1.4826 * np.median(np.abs(seen - np.median(seen, axis=0)), axis=0), 1.0)


def _nearest(gaps: Floats, count: int) -> Ints:
    return np.argsort((gaps**2).sum(axis=1), kind="stable")[:count]


def _adjusted(cloud: Cloud, gaps: Floats, budget: int) -> Cloud:
    """Move each point to where it would be had its run matched the data, by a regression within the bounds."""
    weights, effective = cloud.weights, 1 / (cloud.weights @ cloud.weights)
    if effective < _LEAST_EFFECTIVE:
        raise SelmixError(
            f"The calibration did not converge: its {budget:,} runs are worth only {effective:.0f} independent draws. "
            "Raise budget, or narrow the bounds."
        )
    summaries = _summaries(gaps, weights, min(_MOST_SUMMARIES, int(effective / 10)))
    design = np.c_[np.ones(len(summaries)), summaries]
    solving = linalg.pinv(design[1:] * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    leverage = ((design @ solving) ** 2 / weights).sum(axis=1)
    if leverage[0] > 2 * leverage[1:].max() or _remoteness(np.zeros(gaps.shape[1]), gaps) > 2:
        raise SelmixError(
            f"The calibration did not converge: none of its {budget:,} runs came near the data. Check that the model "
            "can give such data, and that the bounds hold the answer; or raise budget."
        )
    logits = special.logit(cloud.points)
    fitted = design @ (solving @ logits)
    # Residuals are those of each point left out, since a regression is nearer to its own points than to the truth.
    residuals = (logits - fitted[1:]) / np.maximum(1 - leverage[1:] * weights, 0.2)[:, None]
    return Cloud(special.expit(fitted[0] + residuals), weights)


def _summaries(gaps: Floats, weights: Floats, most: int) -> Floats:
    """Of the data and then of each run: the leading principal components, and the roughness that they leave."""
    centred = np.vstack([np.zeros(gaps.shape[1]), gaps]) - weights @ gaps
    _, sizes, directions = linalg.svd(centred[1:] * np.sqrt(weights)[:, None], full_matrices=False)
    directions = directions[sizes > 1e-8][:most]
    scores = centred @ directions.T
    if gaps.shape[1] < len(directions) + 3:
        return scores
    return np.c_[scores, np.log1p(((centred - scores @ directions) ** 2).sum(axis=1))]


def _remoteness(observed: Floats, seen: Floats) -> float:
    """How far the data are from the middle of the runs, as a multiple of how far the farthest run is."""
    centre = np.median(seen, axis=0)
    distances = linalg.norm((np.vstack([observed, seen]) - centre) / _scales(seen), axis=1)
    return float(distances[0] / max(distances[1:].max(), 1.0))


def _notice_scatter(observed: Floats, seen: Floats) -> None:
    if _remoteness(observed, seen) > 1:
        notice(
            f"The model fits poorly: the data are further from the fit than any of {len(seen):,} runs of it. Look at "
            "the fit, and check the model, the bounds and the dispersion."
        )
