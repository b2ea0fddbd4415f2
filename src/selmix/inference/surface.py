"""The likelihood of a deterministic model, and how to climb it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from selmix.core.arrays import Floats, Ints
from selmix.inference.noise import Law
from selmix.inference.problem import Map, Problem

_STEP = 1e-6
"""For derivatives: far above the error of the equations' solver, and far below any standard error."""
_PULL = 0.05
_ROUNDS = 30


class Summit(NamedTuple):
    point: Floats
    misfit: float


class Surface:
    """One is made for each task, so that the count of runs does not depend on where tasks are done."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._truths = problem, dict[bytes, Floats]()
        every = np.arange(len(problem.space.names))
        self.means, self.dispersions = np.split(every, [len(every) - len(problem.dispersion.bounds)])

    @property
    def runs(self) -> int:
        return len(self._truths)

    def law(self, point: Floats) -> Law:
        """A change of the reporting fraction or the dispersion alone needs no new run."""
        if (key := point[: len(self.problem.driving)].round(13).tobytes()) not in self._truths:
            self._truths[key] = self.problem.truth(point)
        return self.problem.law(point, self._truths[key])

    def residuals(self, point: Floats) -> Floats:
        return self.law(point).residuals()

    def misfit(self, point: Floats) -> float:
        return self.law(point).misfit()

    def climb(self, point: Floats, held: int | None = None, tolerance: float = 1e-4) -> Summit:
        """The means by least squares of the deviance residuals, and the dispersions, in turn until both settle."""
        means, dispersions = (each[each != held] for each in (self.means, self.dispersions))
        for _ in range(_ROUNDS):
            point = self.with_dispersions(point, dispersions)
            before = self.misfit(point)
            point = least_squares(self.residuals, point, means, tolerance)
            if not len(dispersions) or before - self.misfit(point) < 10 * tolerance:
                break
        point = self.with_dispersions(point, dispersions)
        return Summit(point, self.misfit(point))

    def with_dispersions(self, point: Floats, which: Ints) -> Floats:
        """Each has rows of its own, so they can be found one at a time."""
        for k in which:
            point = moved(point, k, optimize.fminbound(self._misfit_with, 0, 1, (point, k), xtol=1e-6))
        return point

    def _misfit_with(self, value: float, point: Floats, which: int) -> float:
        return self.misfit(moved(point, which, value))

    def shortfall(self, point: Floats) -> float:
        """The misfit that one more Gauss–Newton step within the bounds would expect to gain."""
        if not len(self.means):
            return 0.0
        residuals, here = self.residuals(point), point[self.means]
        slopes = np.vstack([jacobian(self.residuals, point, self.means), np.eye(len(here))])
        step = optimize.lsq_linear(slopes, np.r_[-residuals, 0 * here], (-here, 1 - here), method="bvls")
        return float(residuals @ residuals - 2 * step.cost)

    def information(self, point: Floats) -> Floats:
        """With one more on the diagonal, so that no standard error is wider than the box."""
        information = np.eye(len(point))
        slopes = jacobian(self.residuals, point, self.means)
        information[np.ix_(self.means, self.means)] += slopes.T @ slopes
        for k in self.dispersions:
            around = np.clip(point[k], 0.01, 0.99) + np.array([-0.01, 0, 0.01])
            information[k, k] += max(0.0, np.diff([self.misfit(moved(point, k, x)) for x in around], 2)[0] / 2e-4)
        return information


class Tasks:
    """Hands tasks to `map`, and counts their runs."""

    def __init__(self, problem: Problem, map: Map) -> None:
        self.problem, self._map, self.runs = problem, map, 0

    def each(self, task: Callable[[Surface, Any], Any], items: Iterable[Any]) -> list[Any]:
        results, runs = zip(*self._map(partial(_counting, self.problem, task), list(items)), strict=True)
        self.runs += sum(runs)
        return list(results)

    def one(self, task: Callable[[Surface, Any], Any], item: Any) -> Any:
        result, runs = _counting(self.problem, task, item)
        self.runs += runs
        return result


def _counting(problem: Problem, task: Callable[[Surface, Any], Any], item: Any) -> tuple[Any, int]:
    surface = Surface(problem)
    return task(surface, item), surface.runs


def moved(point: Floats, which: int | np.integer | Ints, to: float | Floats) -> Floats:
    point = point.copy()
    point[which] = to
    return point


def jacobian(residuals: Callable[[Floats], Floats], point: Floats, free: Ints) -> Floats:
    here, steps = residuals(point), np.where(point < 0.5, _STEP, -_STEP)
    slopes = [(residuals(moved(point, k, point[k] + steps[k])) - here) / steps[k] for k in free]
    return np.reshape(slopes, (len(free), len(here))).T


def least_squares(residuals: Callable[[Floats], Floats], point: Floats, free: Ints, tolerance: float) -> Floats:
    """Until a step gains less than about `tolerance`, in a model that fits."""
    if not len(free):
        return point
    floor = 10.0 * len(residuals(point))

    def padded(x: Floats) -> Floats:
        """A slight pull to the start stops a drift along a flat ridge, and a constant makes the tolerance absolute."""
        return np.r_[residuals(x), _PULL * (x - point)[free], np.sqrt(floor)]

    # The box is shifted, since the solver's first step is no longer than its start is far from zero.
    found = optimize.least_squares(
        lambda x: padded(moved(point, free, x - 1)),
        point[free] + 1,
        lambda x: jacobian(padded, moved(point, free, x - 1), free),
        bounds=(1, 2),
        ftol=tolerance / floor,
        max_nfev=100,
    )
    return moved(point, free, found.x - 1)
