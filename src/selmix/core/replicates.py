"""`Replicates`: random items that are made when they are asked for, each from a stream of its own."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, overload

import numpy as np

from selmix.core.arrays import whole_number
from selmix.core.errors import SelmixError, counted, located, quoted

T = TypeVar("T")


class _NoSuchItem(SelmixError, IndexError):
    """Sequences are expected to end with an IndexError."""


class Replicates(Sequence[T]):
    """Item k depends only on the seed and k, so any process can make it alone. Items are not kept."""

    def __init__(self, draw: Callable[[np.random.Generator], T], numbers: range, seed: int, noun: str) -> None:
        self._draw = draw
        self._numbers = numbers
        self._seed = seed
        self._noun = noun

    @property
    def seed(self) -> int:
        """The seed that was given, or else the one that was picked."""
        return self._seed

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[T]:
        return map(self._make, self._numbers)

    @overload
    def __getitem__(self, index: int) -> T: ...

    @overload
    def __getitem__(self, index: slice) -> "Replicates[T]": ...

    def __getitem__(self, index: Any) -> "T | Replicates[T]":
        try:
            if isinstance(index, slice):
                return Replicates(self._draw, self._numbers[index], self._seed, self._noun)
            number = self._numbers[operator.index(index)]
        except (IndexError, TypeError, ValueError):
            raise _NoSuchItem(
                f"There is no {self._noun} {quoted(index)}. Give a whole number from 0 to {len(self) - 1}."
            ) from None
        return self._make(number)

    def _make(self, number: int) -> T:
        stream = np.random.SeedSequence(self._seed, spawn_key=(number,))
        with located(f"{self._noun.capitalize()} {number}"):
            return self._draw(np.random.default_rng(stream))

    def __repr__(self) -> str:
        return f"{counted(len(self), self._noun)}, from seed {self._seed}"


def replicates(draw: Callable[[np.random.Generator], T], n: int, seed: int | None, noun: str) -> Replicates[T]:
    """`n` items that `draw` makes, from a user's arguments. Messages call each a `noun`."""
    if whole_number(n, "n") > 10**9:
        raise SelmixError(f"n is {n:.3g}, and the most is a billion. A few hundred {noun}s are usually enough.")
    return Replicates(draw, range(int(n)), _given_or_fresh(seed), noun)


def _given_or_fresh(seed: int | None) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return whole_number(seed, "The seed", least=0)
