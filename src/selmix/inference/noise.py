"""How observations scatter about the truth: Poisson or negative binomial in a series, and binomial in a survey."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from selmix.core.arrays import Floats, amount
from selmix.core.errors import SelmixError, choose
from selmix.inference.data import Data
from selmix.inference.space import checked_amounts, is_fitted

_TINY = 1e-12
"""No observation is quite impossible, so that a search can start anywhere."""


@dataclass(frozen=True, eq=False)
class PerSeries:
    """The reporting fraction or the dispersion: one for all series or one for each measure, fixed or fitted."""

    fixed: Floats
    """By row."""
    rows: dict[str, np.ndarray]
    """For each one that is fitted, the rows that it applies to."""
    bounds: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, given: Any, name: str, data: Data, default: float, most: float) -> "PerSeries":
        found = cls(np.full(len(data.count), default), {}, {})
        for key, (setting, rows) in _by_rows(given, name, data).items():
            if is_fitted(setting):
                found.rows[key], found.bounds[key] = rows, checked_amounts(setting, key, most=most, positive=True)
            elif setting is not None:
                found.fixed[rows] = amount(setting, key, most=most, positive=True)
            if not rows.any() and setting is not None and setting != default:
                raise SelmixError(f"{name} applies to a series, and the data hold only surveys. Leave it out.")
        return found

    def at(self, values: Mapping[str, float]) -> Floats:
        by_row = self.fixed.copy()
        for name, rows in self.rows.items():
            by_row[rows] = values[name]
        return by_row


def _by_rows(given: Any, name: str, data: Data) -> dict[str, tuple[Any, np.ndarray]]:
    if not isinstance(given, Mapping):
        return {name: (given, ~data.survey)}
    measures = np.array(data.measure)
    return {
        f"{name}[{choose(measure, data.series, f'series in {name}:')}]": (setting, ~data.survey & (measures == measure))
        for measure, setting in given.items()
    }


class Law(NamedTuple):
    """The distribution of every observation. A series has variance μ + μ² / k, and k is infinite for Poisson."""

    data: Data
    mean: Floats
    dispersion: Floats

    @classmethod
    def of(cls, data: Data, truth: Floats, reporting: Floats, dispersion: Floats) -> "Law":
        positive = data.tested * np.clip(truth, _TINY, 1 - _TINY)
        return cls(data, np.where(data.survey, positive, reporting * truth + _TINY), dispersion)

    def residuals(self) -> Floats:
        """Signed roots of each row's deviance."""
        y, mean, survey, wide = self.data.count, self.mean, self.data.survey, np.isfinite(self.dispersion)
        half = special.kl_div(y, mean)
        half[survey] += special.kl_div(self.data.tested - y, self.data.tested - mean)[survey]
        k = self.dispersion[wide]
        gap = (y - mean)[wide]
        half[wide] = special.rel_entr(y, mean)[wide] - (y[wide] + k) * np.log1p(gap / (mean[wide] + k))
        return np.sign(y - mean) * np.sqrt(2 * np.maximum(half, 0))

    def misfit(self) -> float:
        """−2 log likelihood, less terms that no parameter changes."""
        wide = np.isfinite(self.dispersion) & (self.data.count > 0)
        y, k = self.data.count[wide], self.dispersion[wide]
        saturated = -special.betaln(k, y) - k * np.log1p(y / k) - y * np.log1p(k / y)
        return float((self.residuals() ** 2).sum() - 2 * saturated.sum())

    def draw(self, rng: np.random.Generator) -> Floats:
        wide, survey, mean = np.isfinite(self.dispersion), self.data.survey, self.mean.copy()
        mean[wide] *= rng.gamma(self.dispersion[wide]) / self.dispersion[wide]
        counts, tested = rng.poisson(mean), self.data.tested[survey]
        counts[survey] = rng.binomial(tested.astype(np.int64), mean[survey] / tested)
        return counts.astype(float)

    def quantile(self, level: float) -> Floats:
        wide, survey = np.isfinite(self.dispersion), self.data.survey
        counts, k, tested = stats.poisson.ppf(level, self.mean), self.dispersion[wide], self.data.tested[survey]
        counts[wide] = stats.nbinom.ppf(level, k, k / (k + self.mean[wide]))
        counts[survey] = stats.binom.ppf(level, tested, self.mean[survey] / tested)
        return counts
