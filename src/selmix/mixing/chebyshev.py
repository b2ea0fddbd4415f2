"""A non-negative array that is costly to compute at each date, as piecewise Chebyshev polynomials."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from selmix.core.arrays import Floats

_NODES = chebyshev.chebpts1(10)
_COEFFICIENTS_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TOLERANCE = 1e-6
_HALVINGS = 8


class PolynomialPiece(NamedTuple):
    """It holds from its start until the next piece's."""

    start: float
    coefficients: Floats
    """By order."""
    middle: float = 0.0
    half_width: float = 1.0
    """With `middle`, the dates that the polynomials span."""

    def at(self, date: float) -> Floats:
        position = min(max((date - self.middle) / self.half_width, -1), 1)
        basis = np.cos(np.arange(len(self.coefficients)) * np.arccos(position))
        values = basis @ self.coefficients.reshape(len(basis), -1)
        return np.maximum(values, 0).reshape(self.coefficients.shape[1:])


def constant_piece(start: float, values: Floats) -> PolynomialPiece:
    return PolynomialPiece(start, values[None])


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
    return [PolynomialPiece(low, coefficients, middle, half_width)]
