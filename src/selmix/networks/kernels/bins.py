"""Sets of people or ties that can be joined, left and drawn from in constant time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined

NONE = -1
plain: Callable[[int], int] = np.uint64  # type: ignore[assignment]
"""An index that is known not to be negative, which spares the test for counting from the end."""


class Bins(NamedTuple):
    """Many sets that share one pool of pages. An item's own row, in its table, says which slot holds it."""

    slots: Ints
    pages: Ints
    """By bin, the pages that it fills."""
    counts: Ints
    owner: Ints
    """By page: its bin, or if it is free the next free page."""
    spare: Ints
    """The first free page, and how many have ever been used."""
    shift: int
    """A page has 2 ** shift slots."""


class Urn(NamedTuple):
    """Items binned by their rates. One is drawn by its bin's bound, and then kept or not by its own rate."""

    bounds: Floats
    """In falling order."""
    first: int
    """The first of its bins."""
    column: int
    """Where an item's row holds its slot."""


@inlined
def _slot(bins: Bins, which: int, index: int) -> int:
    page = bins.pages[plain(which), plain(index >> bins.shift)]
    return plain((page << bins.shift) + (index & ((1 << bins.shift) - 1)))


@inlined
def member(bins: Bins, which: int, index: int) -> int:
    return bins.slots[_slot(bins, which, index)]


@inlined
def place(bins: Bins, table: Ints, column: int, item: int, which: int) -> int:
    """Move an item to a bin, or to `NONE`. Returns the bin that it was in."""
    slot, mask = table[plain(item), plain(column)], (1 << bins.shift) - 1
    old = NONE if slot == NONE else bins.owner[plain(slot >> bins.shift)]
    if old == which:
        return old
    if old != NONE:
        bins.counts[plain(old)] -= 1
        index = bins.counts[plain(old)]
        last = member(bins, old, index)
        bins.slots[plain(slot)], table[plain(last), plain(column)] = last, slot
        table[plain(item), plain(column)] = NONE
        if index & mask == 0:
            page = bins.pages[old, index >> bins.shift]
            bins.owner[page], bins.spare[0] = bins.spare[0], page
    if which != NONE:
        index = bins.counts[plain(which)]
        bins.counts[plain(which)] += 1
        if index & mask == 0:
            fresh = bins.spare[0]
            if fresh == NONE:
                fresh = bins.spare[1]
                bins.spare[1] += 1
            else:
                bins.spare[0] = bins.owner[fresh]
            bins.owner[fresh], bins.pages[which, index >> bins.shift] = which, fresh
        free = _slot(bins, which, index)
        bins.slots[free], table[plain(item), plain(column)] = item, free
    return old


@inlined
def empty(bins: Bins) -> None:
    for which in range(len(bins.counts)):
        bins.counts[which] = 0
    bins.spare[0], bins.spare[1] = NONE, 0


@inlined
def file(bins: Bins, urn: Urn, table: Ints, item: int, rate: float) -> None:
    level = 0
    while level + 1 < len(urn.bounds) and rate <= urn.bounds[level + 1]:
        level += 1
    place(bins, table, urn.column, item, urn.first + level if rate > 0 else NONE)


@inlined
def total(bins: Bins, urn: Urn) -> float:
    rate = 0.0
    for level in range(len(urn.bounds)):
        rate += bins.counts[urn.first + level] * urn.bounds[level]
    return rate


@inlined
def draw(bins: Bins, first: int, weights: Floats, ticket: float) -> tuple[int, float]:
    """The item that a ticket falls on, and how far into that item's weight. `NONE` if it falls beyond them all."""
    for level in range(len(weights)):
        count = bins.counts[first + level]
        if ticket < count * weights[level]:
            index = min(int(ticket / weights[level]), count - 1)
            return member(bins, first + level, index), max(ticket - index * weights[level], 0.0)
        ticket -= count * weights[level]
    return NONE, 0.0


@inlined
def chosen(weights: Floats, ticket: float) -> int:
    """The place that a ticket falls on, or `NONE`."""
    for index in range(len(weights)):
        if ticket < weights[index]:
            return index
        ticket -= weights[index]
    return NONE
