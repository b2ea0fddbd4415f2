"""The single values that every kernel handles: a random generator, and whole numbers."""

from collections.abc import Callable

import numpy as np

from selmix.core.compiled.decorators import inlined

Generator = np.random.Generator
wide: Callable[[int], int] = np.int64  # type: ignore[assignment]
"""People are stored in 32 bits, and handled in 64, so that each function is compiled once."""


@inlined
def not_negative(index: int) -> int:
    """The same index, now known to the compiler not to count from the end. That spares a test at each use."""
    return index & 0x7FFFFFFF


@inlined
def random_below(rng: Generator, count: int) -> int:
    """A whole number from zero up to `count`. Several times as fast as `rng.integers`."""
    return int(rng.random() * count)
