"""`Calibration`: the result of `calibrate`, as its user sees it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from selmix.core.display import Printable
from selmix.core.errors import counted
from selmix.core.replicates import Replicates, replicates
from selmix.inference.identifiability import correlation
from selmix.inference.observations import Observations
from selmix.inference.parameter_space import ParameterSpace
from selmix.inference.solution import CalibrationSolution


class Calibration(Printable):
    """Fitted parameters, with their uncertainty. It holds no model, so it always pickles. Make one with `calibrate`."""

    def __init__(
        self,
        method: str,
        space: ParameterSpace,
        observations: Observations,
        solution: CalibrationSolution,
        notices: Sequence[str],
    ) -> None:
        self._method = method
        self._space = space
        self._observations = observations
        self._solution = solution
        self._notices = tuple(notices)

    @property
    def method(self) -> str:
        """`"likelihood"` or `"simulation"`."""
        return self._method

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
        space = self._space
        solution = self._solution
        points, weights = solution.uncertainty.as_particles()
        values = space.values(points)
        table = {
            "estimate": space.values(solution.estimate),
            "se": np.sqrt(weights @ (values - weights @ values) ** 2),
            "lower": space.values(solution.lower),
            "upper": space.values(solution.upper),
        }
        return pd.DataFrame(table, pd.Index(space.names, name="parameter"))

    @property
    def correlation(self) -> pd.DataFrame:
        """Between the estimates, on the scales that they were fitted on."""
        names = list(self._space.names)
        covariance = self._solution.uncertainty.as_particles().covariance()
        return pd.DataFrame(correlation(covariance), index=names, columns=names)

    @property
    def fitted(self) -> pd.DataFrame:
        """A row for each observation, in counts for a series and in shares for a survey.

        `low` to `high` is where the fitted model puts 95% of such observations. In a series `tested` is missing.
        """
        observations = self._observations
        counts = self._solution.counts
        denominator = np.where(observations.is_survey, observations.tested, 1.0)
        return pd.DataFrame(
            {
                "measure": observations.measure,
                "group": observations.group,
                "start": observations.start,
                "end": observations.end,
                "tested": np.where(observations.is_survey, observations.tested, np.nan),
                "observed": observations.count / denominator,
                "fitted": counts.fitted / denominator,
                "low": counts.low / denominator,
                "high": counts.high / denominator,
            }
        )

    def draws(self, n: int = 200, seed: int | None = None) -> Replicates[dict[str, float]]:
        """Sets of values that carry the uncertainty, correlations included. Each depends on its number and the seed."""
        return replicates(self._draw, n, seed, "draw")

    def _draw(self, rng: np.random.Generator) -> dict[str, float]:
        return self._space.named(self._solution.uncertainty.draw(rng))

    def _heading(self) -> str:
        rows = counted(len(self._observations), "observation")
        heading = f"Calibration to {rows}, by {self.method} in {counted(self.runs, 'run')}"
        if self._notices:
            heading += f"; see its {counted(len(self._notices), 'notice')}"
        return heading

    def _summary(self) -> pd.DataFrame:
        return self.estimates
