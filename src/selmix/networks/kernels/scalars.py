"""The types of the single values that every kernel takes."""

from collections.abc import Callable

import numpy as np

Generator = np.random.Generator
wide: Callable[[int], int] = np.int64  # type: ignore[assignment]
"""People are stored in 32 bits, and handled in 64, so that each function is compiled once."""
