"""What a method of fitting declares about itself."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from selmix.inference.problem import CalibrationProblem
from selmix.inference.solution import CalibrationSolution

Map: TypeAlias = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]
"""Like `map`: results come in the order of the items."""


@dataclass(frozen=True)
class Effort:
    """The argument of `calibrate` that says how hard a method works."""

    argument: str
    default: int
    least: int
    most: int


@dataclass(frozen=True)
class CalibrationMethod:
    solve: Callable[[CalibrationProblem, int, np.random.Generator, Map], CalibrationSolution]
    """From the problem, the effort, the only source of its randomness, and the `map` that its runs go through."""
    stochastic: bool
    """Whether it is for models whose runs differ by chance."""
    effort: Effort
