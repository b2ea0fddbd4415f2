"""How observations scatter about the truth: Poisson or negative binomial in a series, and binomial in a survey."""

from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.stats on first use, which spares most studies a slow import.
from scipy import special

from selmix.core.arrays import Flags, Floats
from selmix.inference.observations import Observations

_TINY = 1e-12
"""No observation is quite impossible, so that a search can start anywhere."""


class ObservationModel(NamedTuple):
    """The distribution of every observation y. A series has variance μ + μ² / k, and k is infinite for Poisson."""

    observations: Observations
    mean: Floats
    dispersion: Floats

    @classmethod
    def of(cls, observations: Observations, truth: Floats, reporting: Floats, dispersion: Floats) -> "ObservationModel":
        positive = observations.tested * np.clip(truth, _TINY, 1 - _TINY)
        reported = reporting * truth + _TINY
        return cls(observations, np.where(observations.is_survey, positive, reported), dispersion)

    @property
    def _is_overdispersed(self) -> Flags:
        return np.isfinite(self.dispersion)

    def residuals(self) -> Floats:
        """Signed roots of each row's deviance."""
        y = self.observations.count
        mean = self.mean
        half_deviance = special.kl_div(y, mean)

        survey = self.observations.is_survey
        tested = self.observations.tested
        half_deviance[survey] += special.kl_div(tested - y, tested - mean)[survey]

        wide = self._is_overdispersed
        k = self.dispersion[wide]
        gap = (y - mean)[wide]
        half_deviance[wide] = special.rel_entr(y, mean)[wide] - (y[wide] + k) * np.log1p(gap / (mean[wide] + k))
        return np.sign(y - mean) * np.sqrt(2 * np.maximum(half_deviance, 0))

    def deviance(self) -> float:
        """−2 log likelihood, less terms that no parameter changes. The saturated model's depends on k, so it stays."""
        rows = self._is_overdispersed & (self.observations.count > 0)
        y = self.observations.count[rows]
        k = self.dispersion[rows]
        saturated = -special.betaln(k, y) - k * np.log1p(y / k) - y * np.log1p(k / y)
        return float((self.residuals() ** 2).sum() - 2 * saturated.sum())

    def draw(self, rng: np.random.Generator) -> Floats:
        wide = self._is_overdispersed
        k = self.dispersion[wide]
        mean = self.mean.copy()
        mean[wide] *= rng.gamma(k) / k
        counts = rng.poisson(mean)

        survey = self.observations.is_survey
        tested = self.observations.tested[survey]
        counts[survey] = rng.binomial(tested.astype(np.int64), mean[survey] / tested)
        return counts.astype(float)

    def quantile(self, level: float) -> Floats:
        counts = scipy.stats.poisson.ppf(level, self.mean)

        wide = self._is_overdispersed
        k = self.dispersion[wide]
        counts[wide] = scipy.stats.nbinom.ppf(level, k, k / (k + self.mean[wide]))

        survey = self.observations.is_survey
        tested = self.observations.tested[survey]
        counts[survey] = scipy.stats.binom.ppf(level, tested, self.mean[survey] / tested)
        return counts
