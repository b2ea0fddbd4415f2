"""Room for the event loops' arrays, which the loops cannot make for themselves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from selmix.core import memory
from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import NONE, Bins, Urn
from selmix.networks.kernels.world import Rules, World


def bounds(rates: ArrayLike) -> Floats:
    """For an urn in which no rate is less than half of its bin's bound."""
    values, found = np.unique(rates), []
    while len(values) and values[-1] > 0:
        found.append(values[-1] * (1 + 1e-12))
        values = values[: np.searchsorted(values, values[-1] / 2)]
    return np.array(found, dtype=float)


def make_bins(count: int, most: int, items: int, old: Bins | None = None) -> Bins:
    """For `items` in all, and `most` in one bin."""
    shift = max(4, most.bit_length() // 2) if old is None else old.shift
    pages = (items >> shift) + count + 1
    if pages << shift > memory.MOST_PEOPLE:
        raise SelmixError("There are too many people and ties to follow over time. Use fewer people.")
    bins = Bins(
        np.empty(pages << shift, np.int32),
        np.empty((count, (most >> shift) + 1), np.int32),
        np.zeros(count, np.int64),
        np.empty(pages, np.int32),
        np.array([NONE, 0], np.int64),
        shift,
    )
    for new, kept in zip(bins[:-1], (old or ())[:-1], strict=False):
        new[tuple(map(slice, kept.shape))] = kept
    return bins


def longer(rows: NDArray[Any], used: int, what: str) -> NDArray[Any]:
    """The same rows with room for more, if they are all in use."""
    if not 0 < len(rows) <= used:
        return rows
    memory.require(2.5 * rows.nbytes, f"Keeping more than {used:,} {what}")
    grown = np.empty((len(rows) * 3 // 2 + 16, *rows.shape[1:]), rows.dtype)
    grown[: len(rows)] = rows
    return grown


def _bins(rules: Rules, urns: int, people: int, ties: int, old: Bins | None = None) -> Bins:
    return make_bins(rules.weights.size + urns, max(people, ties), (len(rules.weights) + 1) * people + ties, old)


def make_world(rules: Rules, people: int, ties: int, logged: bool) -> World:
    """An empty one, with room for so many."""
    layers, groups, _ = rules.weights.shape
    people, ties = people + people // 16 + 64, ties + ties // 16 + 64
    memory.require((40 + 12 * layers) * people + (40 + 80 * logged) * ties, f"Following {people:,} people over time")
    endings = Urn(bounds(rules.ending), rules.weights.size, w.ENDING)
    lives = Urn(bounds(rules.leaving.sum(axis=1)), endings.first + len(endings.bounds), w.LIFE)
    counters = np.zeros(w.LOOKS + 1, np.int64)
    counters[[w.PEOPLE_FREE, w.TIES_FREE]] = NONE
    return World(
        np.empty((people, w.DEGREE + 2 * layers), np.int32),
        np.empty((ties, w.TIE_COLUMNS), np.int32),
        _bins(rules, len(endings.bounds) + len(lives.bounds), people, ties),
        endings,
        lives,
        np.zeros(groups, np.int64),
        np.zeros((layers, groups)),
        np.zeros((layers, groups)),
        np.zeros(max(len(rules.cells), 1)),
        np.zeros((layers, groups, groups, 3)),
        counters,
        np.zeros(2),
        np.empty((2 * ties * logged, 5)),
        np.empty((64 * logged, 3)),
    )


def with_room(rules: Rules, world: World) -> World:
    used = world.counters.tolist()
    if used[w.NUMBERS] > memory.MOST_PEOPLE:
        raise SelmixError(f"More than {memory.MOST_PEOPLE:,} people have entered. Use fewer, or a shorter span.")
    people, ties = longer(world.people, used[w.PEOPLE_USED], "people"), longer(world.ties, used[w.TIES_USED], "ties")
    bins = world.bins
    if people is not world.people or ties is not world.ties:
        bins = _bins(rules, len(bins.counts) - rules.weights.size, len(people), len(ties), bins)
    spells, changes = longer(world.spells, used[w.SPELLS], "spells"), longer(world.changes, used[w.CHANGES], "moves")
    return world._replace(people=people, ties=ties, bins=bins, spells=spells, changes=changes)
