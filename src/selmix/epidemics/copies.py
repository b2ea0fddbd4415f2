"""The vaccinated copies of a disease's compartments: their names, and which belongs to which."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Ints
from selmix.core.labels import Labels

VACCINATED = "vaccinated"


def vaccinated_copies(compartments: Sequence[str]) -> Labels:
    return (VACCINATED, *(f"{name}, {VACCINATED}" for name in compartments[1:]))


def originals(compartments: Sequence[str]) -> Ints:
    """For each compartment, the position of the one that it is a copy of, or else its own."""
    half = len(compartments) // 2
    positions = np.arange(len(compartments))
    if tuple(compartments[half:]) == vaccinated_copies(compartments[:half]):
        return positions % half
    return positions
