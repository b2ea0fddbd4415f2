"""`Epoch`: a stretch of a run in which no change begins or ends."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.epidemics.rates import Rates

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Epoch:
    """Effects alter its arrays in place, and those of its `rates`. A matrix or a fixed network has one layer."""

    start: float
    rates: Rates
    contacts: Floats
    """A factor, by layer, group and group."""
    transmission: Floats
    """Likewise."""
    concurrency: Floats
    """A factor, by layer and group."""
    tracing: Floats
    """By layer, the case's group and a partner's compartment: the chance that a current partner is treated."""
    former_tracing: Floats
    """The same for a former partner or a one-off contact of the look-back period."""
    lookback: Floats
    """That period, by layer and the case's group."""
    screening: Floats
    """A rate, by group and compartment."""
    coverage: Floats
    """By group: the share who move from the first compartment to its vaccinated copy as the epoch starts."""
    treated: Ints
    """By compartment: where treatment leads."""

    @staticmethod
    def unchanged(start: float, rates: Rates, layers: int) -> "Epoch":
        groups, compartments = rates.mortality.shape
        return Epoch(
            start=start,
            rates=_copied(rates),
            contacts=np.ones((layers, groups, groups)),
            transmission=np.ones((layers, groups, groups)),
            concurrency=np.ones((layers, groups)),
            tracing=np.zeros((layers, groups, compartments)),
            former_tracing=np.zeros((layers, groups, compartments)),
            lookback=np.zeros((layers, groups)),
            screening=np.zeros((groups, compartments)),
            coverage=np.zeros(groups),
            treated=np.arange(compartments),
        )

    def copy(self) -> "Epoch":
        return _copied(self)

    def equals(self, other: "Epoch") -> bool:
        return _equal(self, other)

    def continues(self, previous: "Epoch") -> bool:
        """Whether it is the previous one carried on. That one's coverage happened once, at its start."""
        return self.equals(replace(previous, start=self.start, coverage=np.zeros_like(previous.coverage)))


def _copied(value: _Value) -> _Value:
    """A dataclass with its own copy of every array."""
    held: Any = value
    if is_dataclass(type(value)):
        held = replace(held, **{field.name: _copied(getattr(value, field.name)) for field in fields(held)})
    elif isinstance(value, np.ndarray):
        held = np.copy(value)
    return held


def _equal(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        return all(_equal(getattr(first, field.name), getattr(second, field.name)) for field in fields(first))
    return first is second or np.array_equal(first, second)
