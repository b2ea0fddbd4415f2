"""The vaccinated copies of a disease's compartments, which follow its own: their names, and which belongs to which."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Ints
from selmix.core.labels import Labels

VACCINATED = "vaccinated"
"""The copy of the first compartment."""


def vaccinated_copies(compartments: Sequence[str]) -> Labels:
    return (VACCINATED, *(f"{name}, {VACCINATED}" for name in compartments[1:]))


def first_copy(compartments: Sequence[str]) -> int:
    """The position at which the copies begin, which is also the number of the disease's own compartments."""
    if VACCINATED in compartments:
        position = compartments.index(VACCINATED)
        if position and tuple(compartments[position:]) == vaccinated_copies(compartments[:position]):
            return position
    return len(compartments)


def originals(compartments: Sequence[str]) -> Ints:
    """For each compartment, the position of the one that it is a copy of, or else its own."""
    return np.arange(len(compartments)) % first_copy(compartments)
