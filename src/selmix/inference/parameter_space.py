"""The parameters that are fitted. Methods search a unit box, which is logarithmic where both bounds are positive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from selmix.core.arrays import Floats, amount, is_number
from selmix.core.errors import SelmixError, quoted
from selmix.core.labels import Labels

Bounds: TypeAlias = tuple[float, float] | list[float]
Setting: TypeAlias = float | Bounds
"""A number that is fixed, or the bounds of one that is fitted."""


def is_fitted(setting: object) -> bool:
    return isinstance(setting, list | tuple)


def checked_bounds(given: Any, name: str) -> tuple[float, float]:
    is_pair = is_fitted(given) and len(given) == 2 and all(is_number(each) and math.isfinite(each) for each in given)
    if not is_pair or given[0] >= given[1]:
        raise SelmixError(
            f"The bounds of {quoted(name)} are {quoted(given)}. Give a lower and a higher number, such as (0.01, 0.5)."
        )
    low, high = given
    return float(low), float(high)


def checked_amounts(given: Any, name: str, *, most: float = math.inf, positive: bool = False) -> tuple[float, float]:
    low, high = checked_bounds(given, name)
    what = f"A bound of {name}"
    return amount(low, what, most=most, positive=positive), amount(high, what, most=most)


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    names: Labels
    low: Floats
    high: Floats

    @classmethod
    def of(cls, bounds: Mapping[str, tuple[float, float]]) -> "ParameterSpace":
        if not bounds:
            raise SelmixError('There is nothing to fit. Give bounds, as in parameters={"transmission": (0.01, 0.5)}.')
        low, high = np.array(list(bounds.values())).T
        return cls(tuple(bounds), low, high)

    def __len__(self) -> int:
        return len(self.names)

    def values(self, points: Floats) -> Floats:
        """The parameters at points of the box."""
        is_logarithmic = self.low > 0
        ratio = np.where(is_logarithmic, self.high, 1) / np.where(is_logarithmic, self.low, 1)
        on_log_scale = self.low * ratio**points
        on_linear_scale = self.low + (self.high - self.low) * points
        return np.clip(np.where(is_logarithmic, on_log_scale, on_linear_scale), self.low, self.high)

    def point(self, values: Mapping[str, float]) -> Floats:
        """The inverse of `named`."""
        value = self._on_scale([values[name] for name in self.names])
        low = self._on_scale(self.low)
        high = self._on_scale(self.high)
        return np.clip((value - low) / (high - low), 0, 1)

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.values(point).tolist(), strict=True))

    def _on_scale(self, values: Floats | list[float]) -> Floats:
        scaled = np.array(values, dtype=float)
        return np.log(scaled, out=scaled, where=self.low > 0)
