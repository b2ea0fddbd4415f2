"""What a likelihood's draws come from. They must fit the data, which a normal law's would not on a curved ridge."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from selmix.core.arrays import Floats
from selmix.inference.problem import Cloud, Normal
from selmix.inference.surface import Surface, Tasks, jacobian, least_squares, moved

REFITS, _LINEAR_REFITS = 100, 1000


class _Shake(NamedTuple):
    """For randomised maximum likelihood: noise for each residual, and a random anchor with a faint pull, which
    decides only what the data do not."""

    noise: Floats
    anchor: Floats
    guess: Floats
    """The refit, if the residuals were linear in the parameters."""


def uncertainty(tasks: Tasks, normal: Normal, scale: float, rng: np.random.Generator) -> Normal | Cloud:
    """`scale` is the standard deviation of a residual."""
    best, means = normal.centre, Surface(tasks.problem).means
    if not len(means):
        return normal
    residuals, slopes = tasks.one(lambda on, at: (on.residuals(at), jacobian(on.residuals, at, means)), best)

    def shakes(count: int) -> list[_Shake]:
        return [shake(scale * noise, rng.random(len(means))) for noise in _matched_noise(slopes, count, rng)]

    def shake(noise: Floats, anchor: Floats) -> _Shake:
        rows, wanted = np.vstack([slopes, np.eye(len(means))]), np.r_[slopes @ best[means] - residuals - noise, anchor]
        guess = optimize.lsq_linear(rows, wanted, (0, 1), method="bvls").x
        return _Shake(noise, anchor, moved(normal.draw(rng), means, np.clip(guess, 0, 1)))

    trials = np.array([each.guess[means] for each in shakes(4 + 4 * len(means))])
    actual = np.array(tasks.each(Surface.residuals, [moved(best, means, each) for each in trials]))
    bend = actual - residuals - (trials - best[means]) @ slopes.T
    if (bend**2).sum(axis=1).mean() > 0.5 + 0.1 * len(means):
        return _evenly(tasks.each(partial(_refit, best), shakes(REFITS)))
    reach = 3 * np.sqrt((normal.root**2).sum(axis=1))
    if ((reach < best) & (best < 1 - reach))[means].all():
        return normal
    return _evenly([each.guess for each in shakes(_LINEAR_REFITS)])


def _matched_noise(slopes: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Standard normal rows, whose mean and covariance are exact in the directions that move the estimates."""
    noise, basis = rng.standard_normal((count, len(slopes))), linalg.orth(slopes)
    if not 0 < basis.shape[1] < count:
        return noise
    along = noise @ basis
    return noise + (np.sqrt(count) * linalg.polar(along - along.mean(axis=0))[0] - along) @ basis.T


def _evenly(points: list[Floats]) -> Cloud:
    return Cloud(np.array(points), np.full(len(points), 1 / len(points)))


def _refit(best: Floats, surface: Surface, shake: _Shake) -> Floats:
    means = surface.means

    def residuals(point: Floats) -> Floats:
        return np.r_[surface.residuals(point) + shake.noise, point[means] - shake.anchor]

    found = least_squares(residuals, moved(best, means, shake.guess[means]), means, 0.1)
    # From a guess far off the ridge the search can stall. It should at least do as well as the estimate does.
    if (residuals(found) ** 2).sum() > (residuals(best) ** 2).sum():
        found = least_squares(residuals, best, means, 0.01)
    return moved(shake.guess, means, found[means])
