"""From a chance in one act to a force of infection. It needs no numba, so that formulas share it with the loops."""

from typing import Any

import numpy as np

ACTS, ONE_OFF = range(2)
"""The columns of a table by layer: its acts, and whether they are those of a one-off contact."""


def over_acts(chance: Any, acts: float, one_off: bool) -> Any:
    """The rate along a tie, −a log(1 − p); or the chance in a one-off contact, 1 − (1 − p)^a. For numbers or arrays."""
    if one_off:
        return 1 - (1 - chance) ** acts
    return -acts * np.log1p(-chance)
