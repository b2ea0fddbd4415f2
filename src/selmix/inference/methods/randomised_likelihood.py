"""What a likelihood's draws come from. They must fit the data, which normal draws would not on a curved ridge.

Randomised maximum likelihood refits the model to perturbed residuals. Where those are nearly linear in the parameters,
a linear refit does as well; and where the bounds are far off too, so does the normal approximation.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from selmix.core.arrays import Flags, Floats, Ints
from selmix.inference.least_squares import jacobian, least_squares, moved
from selmix.inference.likelihood import Likelihood, LikelihoodTasks
from selmix.inference.solution import NormalApproximation, Particles

REFITS = 100
_LINEAR_REFITS = 1000


class _Perturbation(NamedTuple):
    noise: Floats
    """For each residual."""
    anchor: Floats
    """A random point with a faint pull, which decides only what the data do not."""
    linear_refit: Floats
    """The refit, if the residuals were linear in the parameters."""


@dataclass(frozen=True, eq=False)
class _Linearisation:
    """The residuals near the estimate, as a linear function of the parameters that set the means."""

    normal: NormalApproximation
    residual_sd: float
    free: Ints
    residuals: Floats
    slopes: Floats

    @classmethod
    def of(cls, likelihood: Likelihood, normal: NormalApproximation, residual_sd: float) -> "_Linearisation":
        free = likelihood.mean_parameters
        residuals = likelihood.residuals(normal.mean)
        return cls(normal, residual_sd, free, residuals, jacobian(likelihood.residuals, normal.mean, free))

    def perturbations(self, count: int, rng: np.random.Generator) -> list[_Perturbation]:
        return [self._perturbation(self.residual_sd * noise, rng) for noise in _matched_noise(self.slopes, count, rng)]

    def _perturbation(self, noise: Floats, rng: np.random.Generator) -> _Perturbation:
        anchor = rng.random(len(self.free))
        design = np.vstack([self.slopes, np.eye(len(self.free))])
        wanted = np.r_[self.slopes @ self.normal.mean[self.free] - self.residuals - noise, anchor]
        refit = optimize.lsq_linear(design, wanted, bounds=(0, 1), method="bvls").x
        # The dispersions are not refitted, and keep a normal draw.
        point = moved(self.normal.draw(rng), self.free, np.clip(refit, 0, 1))
        return _Perturbation(noise, anchor, point)


def uncertainty(
    tasks: LikelihoodTasks, normal: NormalApproximation, residual_sd: float, rng: np.random.Generator
) -> NormalApproximation | Particles:
    """The cheapest of the three that is right."""
    if not len(Likelihood(tasks.problem).mean_parameters):
        return normal
    linear = tasks.one(partial(_Linearisation.of, residual_sd=residual_sd), normal)
    if _is_curved(tasks, linear, rng):
        points = tasks.each(partial(_refit, estimate=normal.mean), linear.perturbations(REFITS, rng))
    elif _is_far_from_bounds(normal)[linear.free].all():
        return normal
    else:
        points = [each.linear_refit for each in linear.perturbations(_LINEAR_REFITS, rng)]
    return Particles.equally_weighted(np.array(points))


def _is_curved(tasks: LikelihoodTasks, linear: _Linearisation, rng: np.random.Generator) -> bool:
    """Whether the true residuals at a few linear refits are far from the linear ones."""
    estimate = linear.normal.mean
    free = linear.free
    trials = np.array([each.linear_refit[free] for each in linear.perturbations(4 + 4 * len(free), rng)])
    actual = np.array(tasks.each(Likelihood.residuals, [moved(estimate, free, trial) for trial in trials]))
    errors = actual - linear.residuals - (trials - estimate[free]) @ linear.slopes.T
    return bool((errors**2).sum(axis=1).mean() > 0.5 + 0.1 * len(free))


def _is_far_from_bounds(normal: NormalApproximation) -> Flags:
    three_errors = 3 * np.sqrt((normal.cholesky**2).sum(axis=1))
    return (three_errors < normal.mean) & (normal.mean < 1 - three_errors)


def _matched_noise(slopes: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Standard normal rows, whose mean and covariance are exact in the directions that move the estimates."""
    noise = rng.standard_normal((count, len(slopes)))
    basis = linalg.orth(slopes)
    if not 0 < basis.shape[1] < count:
        return noise
    along = noise @ basis
    orthonormal, _ = linalg.polar(along - along.mean(axis=0))
    return noise + (np.sqrt(count) * orthonormal - along) @ basis.T


def _refit(likelihood: Likelihood, perturbation: _Perturbation, *, estimate: Floats) -> Floats:
    free = likelihood.mean_parameters

    def residuals(point: Floats) -> Floats:
        return np.r_[likelihood.residuals(point) + perturbation.noise, point[free] - perturbation.anchor]

    guess = moved(estimate, free, perturbation.linear_refit[free])
    found = least_squares(residuals, guess, free, tolerance=0.1)
    # From a guess far off the ridge the search can stall. It should at least do as well as the estimate does.
    if (residuals(found) ** 2).sum() > (residuals(estimate) ** 2).sum():
        found = least_squares(residuals, estimate, free, tolerance=0.01)
    return moved(perturbation.linear_refit, free, found[free])
