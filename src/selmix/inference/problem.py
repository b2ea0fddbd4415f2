"""A model and its data, as the methods of fitting see them; and what a method gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, listening
from selmix.core.labels import Labels
from selmix.epidemics.outbreak import Outbreak
from selmix.inference.noise import Law, PerSeries
from selmix.inference.observing import Observer
from selmix.inference.space import Space

Run: TypeAlias = Callable[[dict[str, float], list[float], int], Outbreak]
"""From the parameters' values, the times to record and a seed."""
Map: TypeAlias = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]
"""Like `map`: results come in the order of the items."""

TAILS = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class Problem:
    run: Run
    driving: Labels
    """The parameters that a run takes. They come first in the space, and the dispersions last."""
    space: Space
    observer: Observer
    reporting: PerSeries
    dispersion: PerSeries

    def outbreak(self, point: Floats, seed: int) -> Outbreak:
        values = {name: value for name, value in self.space.named(point).items() if name in self.driving}
        try:
            return self.run(values, self.observer.times.tolist(), seed)
        except SelmixError as error:
            where = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
            advice = f" The run had {where}; if that is the cause, narrow the bounds." if values else ""
            raise SelmixError(f"{error}{advice}") from None

    def truth(self, point: Floats, seed: int = 0) -> Floats:
        """Of one run of the many that a search makes, whose notices would be of no use."""
        with listening(lambda message: None):
            return self.observer.truth(self.outbreak(point, seed))

    def law(self, point: Floats, truth: Floats) -> Law:
        values = self.space.named(point)
        return Law.of(self.observer.data, truth, self.reporting.at(values), self.dispersion.at(values))


class Normal(NamedTuple):
    """Uncertainty as a normal law in the box, nearly all of which lies inside it."""

    centre: Floats
    root: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.clip(self.centre + self.root @ rng.standard_normal(len(self.centre)), 0, 1)

    def cloud(self) -> "Cloud":
        """Points with exactly this mean and covariance."""
        steps = np.sqrt(len(self.root)) * np.vstack([self.root.T, -self.root.T])
        return Cloud(np.clip(self.centre + steps, 0, 1), np.full(len(steps), 1 / len(steps)))


class Cloud(NamedTuple):
    """Uncertainty as points of the box, with weights that sum to one."""

    points: Floats
    weights: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.points[rng.choice(len(self.points), p=self.weights)]

    def cloud(self) -> "Cloud":
        return self

    def covariance(self) -> Floats:
        gaps = self.points - self.weights @ self.points
        return gaps.T * self.weights @ gaps / (1 - self.weights @ self.weights)


class Solution(NamedTuple):
    method: str
    estimate: Floats
    interval: Floats
    """The low ends and the high ends, in the box like the estimate."""
    uncertainty: Normal | Cloud
    nearby: Floats
    """The covariance near the estimate, which shows a ridge even if it curves further on."""
    predicted: Floats
    """For each observation: the fitted count, and the ends of the range that holds 95% of such observations."""
    runs: int
