"""A non-negative array that is costly to compute at each date, as piecewise Chebyshev polynomials."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from selmix.core.arrays import Floats

_NODES = chebyshev.chebpts1(10)
_ORDERS = np.arange(len(_NODES))
_COEFFICIENTS_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TOLERANCE = 1e-6
_HALVINGS = 8


class PolynomialPiece(NamedTuple):
    """It holds from its start until the next piece's."""

    start: float
    at: Callable[[float], Floats]


def constant_piece(start: float, values: Floats) -> PolynomialPiece:
    return PolynomialPiece(start, lambda date: values)


def interpolate(
    function: Callable[[float], Floats], low: float, high: float, halvings: int = _HALVINGS
) -> list[PolynomialPiece]:
    """One polynomial for the interval, or for each of its halves if the two highest orders still matter."""
    middle = (low + high) / 2
    half_width = (high - low) / 2
    values = [function(middle + half_width * node) for node in _NODES]
    coefficients = np.tensordot(_COEFFICIENTS_FROM_VALUES, values, axes=1)
    level = coefficients[0]
    highest_orders = coefficients[-2:]
    if halvings and np.abs(highest_orders).max() > _TOLERANCE * level.max():
        return interpolate(function, low, middle, halvings - 1) + interpolate(function, middle, high, halvings - 1)
    flat = coefficients.reshape(len(_NODES), -1)

    def polynomial(date: float) -> Floats:
        position = min(max((date - middle) / half_width, -1), 1)
        basis = np.cos(_ORDERS * np.arccos(position))
        return np.maximum(basis @ flat, 0).reshape(level.shape)

    return [PolynomialPiece(low, polynomial)]
