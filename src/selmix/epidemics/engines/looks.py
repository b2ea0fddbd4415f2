"""The moments in each of a solver's steps at which a run is looked at, for its peaks and for who infected whom.

They are Lobatto's nodes, which include both ends. A polynomial through them is the compiled solver's own dense output.
"""

import numpy as np
from numpy.polynomial import legendre

from selmix.core.arrays import Floats

_NODES = np.r_[-1, legendre.Legendre.basis(7).deriv().roots(), 1]
_POLYNOMIALS = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
"""For each look, the one that is one there and zero at the others."""
_INTEGRALS = legendre.legint(_POLYNOMIALS, lbnd=-1) / 2

LOOKS = (_NODES + 1) / 2
"""As shares of the step."""


def look_times(edges: Floats) -> Floats:
    """For the steps between these times: by step and look."""
    return edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * LOOKS


def value_weights(shares: Floats) -> Floats:
    """On the looks, for the value at each of these shares of a step."""
    return np.asarray(legendre.legval(2 * shares - 1, _POLYNOMIALS).T)


def integral_weights(shares: Floats) -> Floats:
    """On the looks, for the integral up to each of these shares of a step of length one."""
    return np.asarray(legendre.legval(2 * shares - 1, _INTEGRALS).T)
