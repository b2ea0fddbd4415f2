"""Composition-rejection sampling: sets of people or ties that can be joined, left and drawn from in constant time.

Each bin is a list of items, held in pages from one shared pool. An item's own row, in its table, has the slot that
holds it. Invariant: a bin's items fill its pages with no gaps, and each item's slot holds that item.

A function that takes `uniform` wants one number that is uniform between zero and the sum of the weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined
from selmix.core.compiled.references import by_reference
from selmix.networks.kernels.columns import NONE
from selmix.networks.kernels.scalars import wide

unsigned: Callable[[int], int] = np.uint64  # type: ignore[assignment]
"""An index that is known not to be negative, which spares the test for counting from the end."""

FIRST_FREE, EVER_USED = range(2)


@by_reference
class Bins(NamedTuple):
    """Many sets that share one pool of pages."""

    slots: Ints
    pages: Ints
    """By bin, the pages that it fills."""
    counts: Ints
    owner: Ints
    """By page: its bin, or if it is free the next free page."""
    pool: Ints
    """The FIRST_FREE page, and how many were EVER_USED."""
    shift: int
    """A page has 2 ** shift slots."""


class RateBins(NamedTuple):
    """Items binned by their rates. One is drawn by its bin's bound, and then kept or not by its own rate."""

    bounds: Floats
    """In falling order."""
    first: int
    """The first of its bins."""
    column: int
    """Where an item's row holds its slot."""


class Drawn(NamedTuple):
    item: int
    """`NONE` if the number fell beyond them all."""
    remainder: float
    """How far it fell into that item's weight, which is uniform again."""


@inlined
def _slot(bins: Bins, which: int, index: int) -> int:
    page = bins.pages[unsigned(which), unsigned(index >> bins.shift)]
    return unsigned((page << bins.shift) + (index & ((1 << bins.shift) - 1)))


@inlined
def _starts_page(bins: Bins, index: int) -> bool:
    return index & ((1 << bins.shift) - 1) == 0


@inlined
def bin_of(bins: Bins, slot: int) -> int:
    return NONE if slot == NONE else bins.owner[unsigned(slot >> bins.shift)]


@inlined
def _remove(bins: Bins, table: Ints, column: int, item: int, which: int) -> None:
    """The bin's last item fills the gap."""
    slot = table[unsigned(item), unsigned(column)]
    bins.counts[unsigned(which)] -= 1
    index = bins.counts[unsigned(which)]
    last = bins.slots[_slot(bins, which, index)]
    bins.slots[unsigned(slot)] = last
    table[unsigned(last), unsigned(column)] = slot
    table[unsigned(item), unsigned(column)] = NONE
    if _starts_page(bins, index):
        page = bins.pages[which, index >> bins.shift]
        bins.owner[page] = bins.pool[FIRST_FREE]
        bins.pool[FIRST_FREE] = page


@inlined
def _append(bins: Bins, table: Ints, column: int, item: int, which: int) -> None:
    index = bins.counts[unsigned(which)]
    bins.counts[unsigned(which)] += 1
    if _starts_page(bins, index):
        page = bins.pool[FIRST_FREE]
        if page == NONE:
            page = bins.pool[EVER_USED]
            bins.pool[EVER_USED] += 1
        else:
            bins.pool[FIRST_FREE] = bins.owner[page]
        bins.owner[page] = which
        bins.pages[which, index >> bins.shift] = page
    slot = _slot(bins, which, index)
    bins.slots[slot] = item
    table[unsigned(item), unsigned(column)] = slot


@inlined
def place(bins: Bins, table: Ints, column: int, item: int, which: int) -> int:
    """Move an item to a bin, or to `NONE`. Returns the bin that it was in."""
    old = bin_of(bins, table[unsigned(item), unsigned(column)])
    if old == which:
        return old
    if old != NONE:
        _remove(bins, table, column, item, old)
    if which != NONE:
        _append(bins, table, column, item, which)
    return old


@inlined
def clear(bins: Bins) -> None:
    for which in range(len(bins.counts)):
        bins.counts[which] = 0
    bins.pool[FIRST_FREE] = NONE
    bins.pool[EVER_USED] = 0


@inlined
def set_rate(bins: Bins, by_rate: RateBins, table: Ints, item: int, rate: float) -> None:
    """Put an item in the bin with the lowest bound that covers its rate, or in none if that is not above zero."""
    level = 0
    while level + 1 < len(by_rate.bounds) and rate <= by_rate.bounds[level + 1]:
        level += 1
    place(bins, table, by_rate.column, item, by_rate.first + level if rate > 0 else NONE)


@inlined
def total_bound(bins: Bins, by_rate: RateBins) -> float:
    bound = 0.0
    for level in range(len(by_rate.bounds)):
        bound += bins.counts[unsigned(by_rate.first + level)] * by_rate.bounds[level]
    return bound


@inlined
def draw(bins: Bins, first: int, weights: Floats, uniform: float) -> Drawn:
    """An item from the bins from `first` on, each of which gives its items one of the weights."""
    for level in range(len(weights)):
        count = bins.counts[unsigned(first + level)]
        if uniform < count * weights[level]:
            index = min(int(uniform / weights[level]), count - 1)
            item = bins.slots[_slot(bins, first + level, index)]
            return Drawn(wide(item), max(uniform - index * weights[level], 0.0))
        uniform -= count * weights[level]
    return Drawn(NONE, 0.0)


@inlined
def draw_index(weights: Floats, uniform: float) -> int:
    """A position among the weights, or `NONE` if the number falls beyond them all."""
    for index in range(len(weights)):
        if uniform < weights[index]:
            return index
        uniform -= weights[index]
    return NONE
