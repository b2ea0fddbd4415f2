"""Draws by pairing stubs: first the tie counts, then the degrees that sum to them, then a random pairing."""

import math

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, kernel, step
from selmix.networks.ergm.count_law import CountLaw
from selmix.networks.kernels.scalars import Generator

_PIECE = 2**17


@inlined
def below(rng: Generator, count: int) -> int:
    """A whole number from zero up to `count`. Several times as fast as `rng.integers`."""
    return int(rng.random() * count)


@kernel
def _stubs(law: CountLaw, ties: Ints) -> Ints:
    stubs = np.zeros(len(law.sizes), np.int64)
    for c in range(len(ties)):
        stubs[law.first[c]] += ties[c]
        stubs[law.second[c]] += ties[c]
    return stubs


@step
def _stub_weight(law: CountLaw, stubs: Ints) -> float:
    total = 0.0
    for g in range(len(stubs)):
        place = law.offsets[g] + stubs[g] - law.lowest[g]
        if place < law.offsets[g] or place >= law.offsets[g + 1]:
            return -np.inf
        total += law.weights[place]
    return total


@kernel
def start_ties(law: CountLaw, rng: Generator) -> Ints:
    ties, noise = law.fallback.copy(), np.empty(len(law.mean))
    for _ in range(10):
        for c in range(len(ties)):
            noise[c] = rng.standard_normal()
        for c in range(len(ties)):
            value = law.mean[c] + rng.random()
            for other in range(len(ties)):
                value += law.root[c, other] * noise[other]
            ties[c] = max(0, math.floor(value))
        if _stub_weight(law, _stubs(law, ties)) > -np.inf:
            return ties
    return law.fallback.copy()


@kernel
def move_ties(law: CountLaw, ties: Ints, sweeps: int, rng: Generator) -> None:
    """Metropolis steps on the counts, in place."""
    moves, stubs = law.moves, _stubs(law, ties)
    weight = _stub_weight(law, stubs)
    for _ in range(sweeps):
        for m in range(len(moves.longest)):
            step = (1 + below(rng, moves.longest[m])) * (1 if rng.random() < 0.5 else -1)
            gain = 0.0
            for place in range(4):
                c, change = moves.cells[m, place], step * moves.signs[m, place]
                if ties[c] + change < 0:
                    gain = -np.inf
                elif change:
                    gain += change * law.nu[c] + math.lgamma(ties[c] + 1.0) - math.lgamma(ties[c] + change + 1.0)
            if gain == -np.inf:
                continue
            for direction in (step, -step):
                for place in range(4):
                    c, change = moves.cells[m, place], direction * moves.signs[m, place]
                    ties[c] += change
                    stubs[law.first[c]] += change
                    stubs[law.second[c]] += change
                if direction == step:
                    proposed = _stub_weight(law, stubs)
                    if rng.random() < math.exp(min(0.0, gain + proposed - weight)):
                        weight = proposed
                        break


@kernel
def _tilted(logs: Floats, mean: float) -> Floats:
    """Shares with about this mean. Any tilt gives the same law once their sum is fixed; this one hits it soonest."""
    shares, low, high, theta = np.empty(len(logs)), -60.0, 60.0, 0.0
    for _ in range(100):
        top, total, first, second = -np.inf, 0.0, 0.0, 0.0
        for k in range(len(logs)):
            top = max(top, logs[k] + theta * k)
        for k in range(len(logs)):
            shares[k] = math.exp(logs[k] + theta * k - top)
            total, first, second = total + shares[k], first + k * shares[k], second + k * k * shares[k]
        gap, variance = mean - first / total, second / total - (first / total) ** 2
        if abs(gap) < 1e-6:
            break
        low, high = (theta, high) if gap > 0 else (low, theta)
        step = theta + gap / max(variance, 1e-12)
        theta = step if low < step < high else (low + high) / 2
    return shares


@kernel
def draw_degrees(law: CountLaw, ties: Ints, rng: Generator) -> Ints:
    """People by group and degree: multinomial, drawn again until their stubs are the ties' ends."""
    counts, stubs = np.zeros(law.logs.shape, np.int64), _stubs(law, ties)
    for g in range(len(stubs)):
        if law.sizes[g] == 0:
            continue
        chances, above = _tilted(law.logs[g], stubs[g] / law.sizes[g]), 0.0
        for k in range(len(chances) - 1, -1, -1):
            above += chances[k]
            chances[k] = chances[k] / above if above > 0 else 1.0
        while True:
            left, total, k = law.sizes[g], 0, 0
            while left:
                counts[g, k] = left if chances[k] >= 1 else rng.binomial(left, chances[k])
                left, total, k = left - counts[g, k], total + k * counts[g, k], k + 1
            if total == stubs[g]:
                for unused in range(k, len(chances)):
                    counts[g, unused] = 0
                break
    return counts


@step
def _fisher_yates(values: Ints, start: int, stop: int, rng: Generator) -> None:
    for i in range(stop - 1, start, -1):
        j = start + below(rng, i - start + 1)
        values[i], values[j] = values[j], values[i]


@kernel
def shuffle(values: Ints, piece: int, rng: Generator) -> None:
    """A long array is first dealt at random into pieces that fit the cache, which is just as uniform."""
    pieces = min(256, len(values) // piece)
    if pieces < 2:
        _fisher_yates(values, 0, len(values), rng)
        return
    homes, ends = np.empty(len(values), np.uint8), np.zeros(pieces + 1, np.int64)
    for i in range(len(values)):
        homes[i] = below(rng, pieces)
        ends[np.int64(homes[i]) + 1] += 1
    ends, source = np.cumsum(ends), values.copy()
    for i in range(len(values)):
        values[ends[homes[i]]] = source[i]
        ends[homes[i]] += 1
    for home in range(pieces):
        _fisher_yates(values, ends[home - 1] if home else 0, ends[home], rng)


@kernel
def _dealt_stubs(counts: Ints, count: int, rng: Generator) -> tuple[Ints, Ints]:
    """Each group's stubs in random order, and where each group's begin.

    A stub holds its person's number, or the complement of it if they have other stubs too.
    """
    stubs, starts, person, stub = np.empty(count, np.int32), np.empty(len(counts), np.int64), 0, 0
    for g in range(len(counts)):
        starts[g], left = stub, counts[g].copy()
        for remaining in range(left.sum(), 0, -1):
            ticket, k = below(rng, remaining), 0
            while ticket >= left[k]:
                ticket, k = ticket - left[k], k + 1
            left[k] -= 1
            for _ in range(k):
                stubs[stub] = ~person if k > 1 else person
                stub += 1
            person += 1
        shuffle(stubs[starts[g] : stub], _PIECE, rng)
    return stubs, starts


@kernel
def pair(first: Ints, second: Ints, ties: Ints, counts: Ints, rng: Generator) -> tuple[Ints, bool]:
    """Deal the degrees to people and pair their stubs. The flag says whether the result is a simple graph."""
    stubs, cursor = _dealt_stubs(counts, 2 * ties.sum(), rng)
    edges, suspects = np.empty((len(stubs) // 2, 2), np.int32), np.empty(len(stubs) // 2, np.int32)
    row = suspected = 0
    for c in range(len(ties)):
        for _ in range(ties[c]):
            u = stubs[cursor[first[c]]]
            cursor[first[c]] += 1
            v = stubs[cursor[second[c]]]
            cursor[second[c]] += 1
            # Only a tie whose ends both have another stub can be a loop or a double.
            suspects[suspected] = row
            suspected += u < 0 and v < 0
            u, v = max(u, ~u), max(v, ~v)
            edges[row, 0], edges[row, 1] = min(u, v), max(u, v)
            row += 1
    return edges, _is_simple(edges, suspects[:suspected])


@kernel
def _is_simple(edges: Ints, suspects: Ints) -> bool:
    table = np.full(2 * len(suspects) + 1, -1, np.int64)
    for row in suspects:
        u, v = np.int64(edges[row, 0]), np.int64(edges[row, 1])
        key, slot = u << 31 | v, (u * 2654435761 + v) % len(table)
        while table[slot] >= 0 and table[slot] != key:
            slot = (slot + 1) % len(table)
        if u == v or table[slot] == key:
            return False
        table[slot] = key
    return True


@kernel
def sample_counts(law: CountLaw, group: Ints, degree: Ints, attempts: int, held: bool, rng: Generator) -> Floats:
    """Tie counts and chosen degree counts along one chain, from those attempts that gave a simple graph."""
    rows, kept, ties = (
        np.empty((attempts, len(law.mean) + len(group))),
        0,
        law.fallback.copy() if held else start_ties(law, rng),
    )
    move_ties(law, ties, 0 if held else 50, rng)
    for _ in range(attempts):
        move_ties(law, ties, 0 if held else 3, rng)
        counts = draw_degrees(law, ties, rng)
        if pair(law.first, law.second, ties, counts, rng)[1]:
            for c in range(len(ties)):
                rows[kept, c] = ties[c]
            for term in range(len(group)):
                rows[kept, len(ties) + term] = counts[group[term], degree[term]]
            kept += 1
    return rows[:kept]
