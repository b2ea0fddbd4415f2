"""`Quantity`: the name of a headline number, which every replicate gives again so that it has an interval."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from selmix.core.arrays import Floats

Unit: TypeAlias = Literal["number", "share", "people", "ties", "time", "per person", "curve", "flag"]
"""A curve has a value for each of the epidemic's times. A flag is true or false, and gets no interval."""


@dataclass(frozen=True)
class Quantity:
    """It prints as the name that results store, such as `peak on partnerships: fitted`."""

    measure: str
    unit: Unit = field(default="number", compare=False)
    variant: str = ""
    """The model, where it is not the study's matrix: `if proportionate`, or `on partnerships`."""
    case: str = ""
    """The scenario, population, attribute or parameter that it is of."""
    group: str = ""

    def __str__(self) -> str:
        name = f"{self.measure} {self.variant}".strip()
        subject = ", ".join(filter(None, (self.case, self.group)))
        return f"{name}: {subject}" if subject else name


Quantities: TypeAlias = dict[Quantity, float | Floats]
