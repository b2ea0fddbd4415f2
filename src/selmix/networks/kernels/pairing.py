"""The configuration model, with random counts: tie counts first, then degrees that sum to them, then a random pairing.

Layout. `ties` is by cell, `stubs` (tie ends) by group, and `counts` holds people by group and degree. People are
numbered group by group. An edge list has a row for each tie, with the lower number first.

Invariant. Each group's degrees sum to the stubs that the ties need. A pairing may have loops and double ties; those
pairings that have none follow the network model's law, given their tie counts, exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, kernel, step
from selmix.networks.ergm.count_law import CELLS_PER_MOVE, CountLaw
from selmix.networks.kernels.scalars import Generator, random_below

_STARTING_TRIES = 10
_BURN_IN_SWEEPS = 50
_SWEEPS_PER_SAMPLE = 3
_PIECE = 2**17
"""How many stubs are shuffled within the processor's cache."""
_MOST_PIECES = 256
"""A stub's piece is held in one byte."""
_HASH_MULTIPLIER = 2654435761
_EMPTY = -1


class Pairing(NamedTuple):
    edges: Ints
    simple: bool
    """Whether it has no loop and no double tie."""


class _DealtStubs(NamedTuple):
    owners: Ints
    """Group by group, in random order: a stub's person, or the complement (~) of that if they have other stubs too."""
    starts: Ints
    """Where each group's stubs begin."""


@kernel
def _stubs(law: CountLaw, ties: Ints) -> Ints:
    stubs = np.zeros(len(law.sizes), np.int64)
    for cell in range(len(ties)):
        stubs[law.first[cell]] += ties[cell]
        stubs[law.second[cell]] += ties[cell]
    return stubs


@step
def _stub_weight(law: CountLaw, stubs: Ints) -> float:
    """The groups' part of the log weight."""
    total = 0.0
    for g in range(len(stubs)):
        place = law.offsets[g] + stubs[g] - law.lowest[g]
        if place < law.offsets[g] or place >= law.offsets[g + 1]:
            return -np.inf
        total += law.weights[place]
    return total


@kernel
def start_ties(law: CountLaw, rng: Generator) -> Ints:
    """Possible tie counts, from the normal approximation to their law."""
    ties = law.fallback.copy()
    noise = np.empty(len(ties))
    for _ in range(_STARTING_TRIES):
        for cell in range(len(ties)):
            noise[cell] = rng.standard_normal()
        for cell in range(len(ties)):
            # With a uniform number added, rounding down keeps the mean.
            value = law.mean[cell] + rng.random()
            for other in range(len(ties)):
                value += law.root[cell, other] * noise[other]
            ties[cell] = max(0, math.floor(value))
        if _stub_weight(law, _stubs(law, ties)) > -np.inf:
            return ties
    return law.fallback.copy()


@inlined
def _cell_gain(law: CountLaw, ties: Ints, move: int, length: int) -> float:
    """What a move would add to the cells' part of the log weight, Σ ν M − log M!."""
    gain = 0.0
    for place in range(CELLS_PER_MOVE):
        cell = law.moves.cells[move, place]
        change = length * law.moves.signs[move, place]
        if ties[cell] + change < 0:
            return -np.inf
        if change:
            gain += change * law.nu[cell] + math.lgamma(ties[cell] + 1.0) - math.lgamma(ties[cell] + change + 1.0)
    return gain


@inlined
def _make_move(law: CountLaw, ties: Ints, stubs: Ints, move: int, length: int) -> None:
    for place in range(CELLS_PER_MOVE):
        cell = law.moves.cells[move, place]
        change = length * law.moves.signs[move, place]
        ties[cell] += change
        stubs[law.first[cell]] += change
        stubs[law.second[cell]] += change


@kernel
def move_ties(law: CountLaw, ties: Ints, sweeps: int, rng: Generator) -> None:
    """Metropolis steps on the tie counts, in place. A sweep proposes each move once."""
    stubs = _stubs(law, ties)
    weight = _stub_weight(law, stubs)
    for _ in range(sweeps):
        for move in range(len(law.moves.longest)):
            length = 1 + random_below(rng, law.moves.longest[move])
            length *= 1 if rng.random() < 0.5 else -1
            gain = _cell_gain(law, ties, move, length)
            if gain == -np.inf:
                continue
            _make_move(law, ties, stubs, move, length)
            proposed = _stub_weight(law, stubs)
            if rng.random() < math.exp(min(0.0, gain + proposed - weight)):
                weight = proposed
            else:
                _make_move(law, ties, stubs, move, -length)


@kernel
def _tilted(logs: Floats, mean: float) -> Floats:
    """Weights exp(logs + θ k) with about this mean, by Newton steps inside a bracket.

    Any tilt gives the same law once the degrees' sum is fixed; this one hits that sum soonest.
    """
    weights = np.empty(len(logs))
    low = -60.0
    high = 60.0
    theta = 0.0
    for _ in range(100):
        largest = -np.inf
        for k in range(len(logs)):
            largest = max(largest, logs[k] + theta * k)
        total = first_moment = second_moment = 0.0
        for k in range(len(logs)):
            weights[k] = math.exp(logs[k] + theta * k - largest)
            total += weights[k]
            first_moment += k * weights[k]
            second_moment += k * k * weights[k]
        gap = mean - first_moment / total
        if abs(gap) < 1e-6:
            break
        if gap > 0:
            low = theta
        else:
            high = theta
        variance = second_moment / total - (first_moment / total) ** 2
        newton = theta + gap / max(variance, 1e-12)
        theta = newton if low < newton < high else (low + high) / 2
    return weights


@kernel
def _hazards(weights: Floats) -> Floats:
    """The chance of each degree, given that it is no lower."""
    hazards = np.empty(len(weights))
    tail = 0.0
    for k in range(len(weights) - 1, -1, -1):
        tail += weights[k]
        hazards[k] = weights[k] / tail if tail > 0 else 1.0
    return hazards


@kernel
def draw_degrees(law: CountLaw, ties: Ints, rng: Generator) -> Ints:
    """People by group and degree: multinomial, drawn again until their stubs are the ties' ends."""
    counts = np.zeros(law.logs.shape, np.int64)
    stubs = _stubs(law, ties)
    for g in range(len(stubs)):
        if law.sizes[g] == 0:
            continue
        hazards = _hazards(_tilted(law.logs[g], stubs[g] / law.sizes[g]))
        while True:
            people_left = law.sizes[g]
            degree_sum = 0
            k = 0
            while people_left:
                counts[g, k] = people_left if hazards[k] >= 1 else rng.binomial(people_left, hazards[k])
                people_left -= counts[g, k]
                degree_sum += k * counts[g, k]
                k += 1
            if degree_sum == stubs[g]:
                break
        # An earlier try may have reached higher degrees.
        for unused in range(k, len(hazards)):
            counts[g, unused] = 0
    return counts


@step
def _fisher_yates(values: Ints, start: int, stop: int, rng: Generator) -> None:
    for i in range(stop - 1, start, -1):
        j = start + random_below(rng, i - start + 1)
        values[i], values[j] = values[j], values[i]


@kernel
def shuffle(values: Ints, piece: int, rng: Generator) -> None:
    """A long array is first dealt at random into pieces that fit the cache, which is just as uniform."""
    pieces = min(_MOST_PIECES, len(values) // piece)
    if pieces < 2:
        _fisher_yates(values, 0, len(values), rng)
        return
    homes = np.empty(len(values), np.uint8)
    lengths = np.zeros(pieces + 1, np.int64)
    for i in range(len(values)):
        homes[i] = random_below(rng, pieces)
        lengths[np.int64(homes[i]) + 1] += 1
    starts = np.cumsum(lengths)
    next_place = starts.copy()
    undealt = values.copy()
    for i in range(len(values)):
        values[next_place[homes[i]]] = undealt[i]
        next_place[homes[i]] += 1
    for home in range(pieces):
        _fisher_yates(values, starts[home], starts[home + 1], rng)


@kernel
def _deal_stubs(counts: Ints, stubs: int, rng: Generator) -> _DealtStubs:
    """Give each person a degree, drawn without replacement from their group's, and shuffle each group's stubs."""
    owners = np.empty(stubs, np.int32)
    starts = np.empty(len(counts), np.int64)
    person = 0
    stub = 0
    for g in range(len(counts)):
        starts[g] = stub
        undealt = counts[g].copy()
        for people_left in range(undealt.sum(), 0, -1):
            rank = random_below(rng, people_left)
            k = 0
            while rank >= undealt[k]:
                rank -= undealt[k]
                k += 1
            undealt[k] -= 1
            for _ in range(k):
                owners[stub] = ~person if k > 1 else person
                stub += 1
            person += 1
        shuffle(owners[starts[g] : stub], _PIECE, rng)
    return _DealtStubs(owners, starts)


@kernel
def pair(first: Ints, second: Ints, ties: Ints, counts: Ints, rng: Generator) -> Pairing:
    """Deal the degrees to people and pair their stubs. `first` and `second` are the two groups of each cell."""
    owners, next_stub = _deal_stubs(counts, 2 * ties.sum(), rng)
    edges = np.empty((len(owners) // 2, 2), np.int32)
    suspects = np.empty(len(edges), np.int32)
    suspected = 0
    row = 0
    for cell in range(len(ties)):
        for _ in range(ties[cell]):
            u = owners[next_stub[first[cell]]]
            next_stub[first[cell]] += 1
            v = owners[next_stub[second[cell]]]
            next_stub[second[cell]] += 1
            # Only a tie whose ends both have another stub can be a loop or a double. Any other is written over,
            # which spares a branch that the processor could not predict.
            suspects[suspected] = row
            suspected += u < 0 and v < 0
            u = max(u, ~u)
            v = max(v, ~v)
            edges[row, 0] = min(u, v)
            edges[row, 1] = max(u, v)
            row += 1
    return Pairing(edges, _is_simple(edges, suspects[:suspected]))


@kernel
def _is_simple(edges: Ints, suspects: Ints) -> bool:
    """Whether none of these rows is a loop or repeats another, by a hash table with linear probing."""
    table = np.full(2 * len(suspects) + 1, _EMPTY, np.int64)
    for row in suspects:
        u = np.int64(edges[row, 0])
        v = np.int64(edges[row, 1])
        key = u << 31 | v
        slot = (u * _HASH_MULTIPLIER + v) % len(table)
        while table[slot] != _EMPTY and table[slot] != key:
            slot = (slot + 1) % len(table)
        if u == v or table[slot] == key:
            return False
        table[slot] = key
    return True


@kernel
def sample_counts(
    law: CountLaw, term_groups: Ints, term_degrees: Ints, attempts: int, ties_held: bool, rng: Generator
) -> Floats:
    """A row for each attempt along one chain that gave a simple graph: its tie counts, then these degree counts."""
    ties = law.fallback.copy() if ties_held else start_ties(law, rng)
    move_ties(law, ties, 0 if ties_held else _BURN_IN_SWEEPS, rng)
    rows = np.empty((attempts, len(ties) + len(term_groups)))
    kept = 0
    for _ in range(attempts):
        move_ties(law, ties, 0 if ties_held else _SWEEPS_PER_SAMPLE, rng)
        counts = draw_degrees(law, ties, rng)
        if pair(law.first, law.second, ties, counts, rng).simple:
            for cell in range(len(ties)):
                rows[kept, cell] = ties[cell]
            for term in range(len(term_groups)):
                rows[kept, len(ties) + term] = counts[term_groups[term], term_degrees[term]]
            kept += 1
    return rows[:kept]
