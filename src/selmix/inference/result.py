"""`Calibration`: the result of `calibrate`, as its user sees it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from selmix.core.display import Printable
from selmix.core.errors import counted
from selmix.core.replicates import Replicates, replicates
from selmix.inference.data import Data
from selmix.inference.doubts import correlation
from selmix.inference.problem import Solution
from selmix.inference.space import Space


class Calibration(Printable):
    """Fitted parameters, with their uncertainty. It holds no model, so it always pickles. Make one with `calibrate`."""

    def __init__(self, space: Space, data: Data, solution: Solution, notices: Sequence[str]) -> None:
        self._space, self._data, self._solution, self._notices = space, data, solution, tuple(notices)

    @property
    def method(self) -> str:
        """`"likelihood"` or `"simulation"`."""
        return self._solution.method

    @property
    def runs(self) -> int:
        """The runs of the model that the method made."""
        return self._solution.runs

    @property
    def notices(self) -> tuple[str, ...]:
        return self._notices

    @property
    def values(self) -> dict[str, float]:
        """The estimates by name."""
        return self._space.named(self._solution.estimate)

    @property
    def estimates(self) -> pd.DataFrame:
        """For each parameter: its estimate, its se, and the lower and upper ends of a 95% interval."""
        space, solution = self._space, self._solution
        points, weights = solution.uncertainty.cloud()
        values, (low, high) = space.values(points), space.values(solution.interval)
        errors = np.sqrt(weights @ (values - weights @ values) ** 2)
        table = {"estimate": space.values(solution.estimate), "se": errors, "lower": low, "upper": high}
        return pd.DataFrame(table, pd.Index(space.names, name="parameter"))

    @property
    def correlation(self) -> pd.DataFrame:
        """Between the estimates, on the scales that they were fitted on."""
        names = list(self._space.names)
        return pd.DataFrame(correlation(self._solution.uncertainty.cloud().covariance()), names, names)

    @property
    def fitted(self) -> pd.DataFrame:
        """A row for each observation, in counts for a series and in shares for a survey.

        `low` to `high` is where the fitted model puts 95% of such observations. In a series `tested` is missing.
        """
        data = self._data
        numbers = np.vstack([data.count, self._solution.predicted]) / np.maximum(data.tested, 1)
        rows = {"measure": data.measure, "group": data.group, "start": data.start, "end": data.end}
        rows["tested"] = np.where(data.survey, data.tested, np.nan)
        return pd.DataFrame(rows | dict(zip(("observed", "fitted", "low", "high"), numbers, strict=True)))

    def draws(self, n: int = 200, seed: int | None = None) -> Replicates[dict[str, float]]:
        """Sets of values that carry the uncertainty, correlations included. Each depends on its number and the seed."""
        return replicates(self._draw, n, seed, "draw")

    def _draw(self, rng: np.random.Generator) -> dict[str, float]:
        return self._space.named(self._solution.uncertainty.draw(rng))

    def _heading(self) -> str:
        doubts = f"; see its {counted(len(self._notices), 'notice')}" * bool(self._notices)
        rows = counted(len(self._data.count), "observation")
        return f"Calibration to {rows}, by {self.method} in {counted(self.runs, 'run')}{doubts}"

    def _summary(self) -> pd.DataFrame:
        return self.estimates
