"""Maximum likelihood from several starts, with intervals from the profile likelihood."""

from functools import partial

import numpy as np
from scipy import linalg, stats

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, notice
from selmix.inference.problem import TAILS, Map, Normal, Problem, Solution
from selmix.inference.surface import Summit, Surface, Tasks, moved
from selmix.inference.uncertainty import uncertainty


def by_likelihood(problem: Problem, starts: int, rng: np.random.Generator, map: Map) -> Solution:
    tasks, cutoff = Tasks(problem, map), _cutoff(problem)
    summits = sorted(tasks.each(Surface.climb, _starts(tasks, starts, rng)), key=lambda each: each.misfit)
    best = summits[0]
    widening = cutoff / stats.chi2.ppf(0.95, 1)
    for _ in range(5):
        best = _converged(tasks, best)
        covariance = linalg.inv(tasks.one(Surface.information, best.point)) * widening
        sides = [(k, side) for side in (-1, 1) for k in range(len(best.point))]
        ends, seen = zip(*tasks.each(partial(_profile_end, best, covariance, cutoff), sides), strict=True)
        if (better := min(seen, key=lambda each: each.misfit)).misfit > best.misfit - 0.05:
            break
        best = tasks.one(Surface.climb, better.point)
    else:
        raise _unconverged(problem, best)
    interval, law = np.reshape(ends, (2, -1)), tasks.one(Surface.law, best.point)
    _notice_rivals(problem, [each for each in summits if each.misfit < best.misfit + cutoff], interval)
    _notice_scatter(problem, law.residuals())
    spread = uncertainty(tasks, Normal(best.point, linalg.cholesky(covariance, lower=True)), np.sqrt(widening), rng)
    predicted = np.array([law.mean, *(law.quantile(tail) for tail in TAILS)])
    return Solution("likelihood", best.point, interval, spread, covariance, predicted, tasks.runs)


def _cutoff(problem: Problem) -> float:
    """The rise in misfit at the end of a 95% interval. A fitted dispersion makes it Student's, as in regression."""
    if not problem.dispersion.bounds:
        return float(stats.chi2.ppf(0.95, 1))
    rows = len(problem.observer.data.count)
    spare = rows - len(problem.space.names) + len(problem.dispersion.bounds)
    if spare < 2:
        raise SelmixError("There are too few observations to fit a dispersion as well. Fix it, or leave it out.")
    return float(rows * np.log1p(stats.f.ppf(0.95, 1, spare) / spare))


def _starts(tasks: Tasks, starts: int, rng: np.random.Generator) -> Floats:
    """The best of many points that fill the box evenly."""
    count = len(tasks.problem.space.names)
    even = stats.qmc.Sobol(count, scramble=False).random_base2(int(np.ceil(np.log2(4 * starts * count))))
    points = (even + rng.random(count)) % 1
    return points[np.argsort(tasks.each(Surface.misfit, points), kind="stable")[:starts]]


def _converged(tasks: Tasks, best: Summit) -> Summit:
    for _ in range(4):
        scatter = max(1.0, float(np.mean(tasks.one(Surface.residuals, best.point) ** 2)))
        if tasks.one(Surface.shortfall, best.point) < 0.02 * scatter:
            return best
        best = tasks.one(partial(Surface.climb, tolerance=1e-7), best.point)
    raise _unconverged(tasks.problem, best)


def _unconverged(problem: Problem, best: Summit) -> SelmixError:
    return SelmixError(
        f"The calibration did not converge. It stopped at {_described(problem, best.point)}. Check that the model can "
        "give such data, narrow the bounds, or fix some parameters."
    )


def _described(problem: Problem, point: Floats) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in problem.space.named(point).items())


def _profile_end(
    best: Summit, covariance: Floats, cutoff: float, surface: Surface, end: tuple[int, int]
) -> tuple[float, Summit]:
    """Where one parameter's profile has risen by the cutoff, or else its bound; and the best point on the way.

    The root of the rise is nearly linear in the distance, so it is found by secants, within a bracket.
    """
    (k, side), goal, lowest = end, np.sqrt(cutoff), best
    room = best.point[k] if side < 0 else 1 - best.point[k]
    if room < 1e-9:
        return float(side > 0), best
    near, far, inner = (0.0, 0.0), None, best.point
    distance, heading = min(room, 2 * np.sqrt(covariance[k, k]), 0.1), side * covariance[k] / covariance[k, k]
    for attempt in range(60):
        guess = moved(np.clip(inner + (distance - near[0]) * heading, 0, 1), k, best.point[k] + side * distance)
        summit = surface.climb(np.clip(guess, 0, 1), k, tolerance=1e-2)
        rise, lowest = np.sqrt(max(summit.misfit - best.misfit, 0)), min(lowest, summit, key=lambda each: each.misfit)
        if abs(rise - goal) < 0.01 or (rise < goal and distance == room) or (far and far[0] - near[0] < 1e-9):
            break
        if rise < goal:
            near, inner, heading = (distance, rise), summit.point, (summit.point - best.point) / distance
        else:
            far = (distance, rise)
        if far is None:
            distance = min(room, distance * goal / max(rise, goal / 2))
        else:
            share = (goal - near[1]) / (far[1] - near[1]) if attempt % 4 < 3 else 0.5
            distance = near[0] + share * (far[0] - near[0])
    else:
        raise _unconverged(surface.problem, best)
    return best.point[k] + side * distance, lowest


def _notice_rivals(problem: Problem, good: list[Summit], interval: Floats) -> None:
    slack = 0.02 * (interval[1] - interval[0]) + 1e-6
    if rivals := [
        each for each in good if ((each.point < interval[0] - slack) | (each.point > interval[1] + slack)).any()
    ]:
        notice(
            f"The data fit nearly as well at {_described(problem, rivals[0].point)}, which the intervals and draws "
            "leave out. Set bounds that choose between the two, or fit each."
        )


def _notice_scatter(problem: Problem, residuals: Floats) -> None:
    deviance, df = float(residuals @ residuals), len(residuals) - len(problem.space.names)
    if stats.chi2.sf(deviance, max(df, 1)) < 0.001:
        remedy = "; or fit a dispersion" * bool(problem.observer.data.series and not problem.dispersion.bounds)
        notice(
            f"The model fits poorly: the deviance is {deviance:,.1f} on {max(df, 0)} degrees of freedom, so the "
            f"intervals are too narrow. Look at the fit, and check the model and the bounds{remedy}."
        )
