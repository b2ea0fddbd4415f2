"""The configuration model, with random counts: tie counts first, then degrees that sum to them, then a random pairing.

Layout. `ties` is by cell, `stubs` (tie ends) by group, and `counts` holds people by group and degree. People are
numbered group by group. An edge list has a row for each tie, with the lower number first.

Invariant. Each group's degrees sum to the stubs that the ties need.

Every first run waits for these loops to compile. So they allocate nothing, and leave to numpy whatever it does as well.
"""

import math

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import loop, step
from selmix.networks.ergm.count_law import CountLaw
from selmix.networks.kernels.scalars import Generator, random_below, wide

KEY_SHIFT = 31
"""A tie's key is its lower person, shifted by so many bits, plus its higher."""
_FEW = 10.0
"""A Poisson count with a lower mean is found by counting arrivals."""


@loop
def move_ties(law: CountLaw, ties: Ints, stubs: Ints, sweeps: int, samples: Ints, rng: Generator) -> None:
    """Metropolis steps on the tie counts, in place. Each row of `samples` is filled after so many sweeps."""
    moves = law.moves
    for sample in range(len(samples)):
        for turn in range(sweeps * len(moves.longest)):
            move = turn % len(moves.longest)
            length = random_below(rng, 2 * moves.longest[move]) - moves.longest[move]
            length += length >= 0
            gain = 0.0
            for entry in range(moves.cell_starts[move], moves.cell_starts[move + 1]):
                count = ties[moves.cells[entry]]
                change = length * moves.cell_changes[entry]
                if count + change < 0:
                    gain = -np.inf
                    break
                gain += (
                    change * law.nu[moves.cells[entry]] + math.lgamma(count + 1.0) - math.lgamma(count + change + 1.0)
                )
            for entry in range(moves.group_starts[move], moves.group_starts[move + 1]):
                g = moves.groups[entry]
                place = law.offsets[g] + stubs[g] - law.lowest[g]
                proposed = place + length * moves.group_changes[entry]
                if not law.offsets[g] <= proposed < law.offsets[g + 1]:
                    gain = -np.inf
                    break
                gain += law.weights[proposed] - law.weights[place]
            if gain >= 0 or (gain > -np.inf and rng.random() < math.exp(gain)):
                for entry in range(moves.cell_starts[move], moves.cell_starts[move + 1]):
                    ties[moves.cells[entry]] += length * moves.cell_changes[entry]
                for entry in range(moves.group_starts[move], moves.group_starts[move + 1]):
                    stubs[moves.groups[entry]] += length * moves.group_changes[entry]
        for cell in range(len(ties)):
            samples[sample, cell] = ties[cell]


@step
def _expect(logs: Floats, people: int, stubs: int, expected: Floats) -> None:
    """Fill in people by degree, in proportion to exp(logs + θ k), who have about these stubs.

    Any tilt gives the same law once the degrees' sum is fixed; this one hits that sum soonest. It is found by Newton
    steps inside a bracket.
    """
    low = -60.0
    high = 60.0
    theta = 0.0
    total = 1.0
    for _ in range(100):
        largest = -np.inf
        for k in range(len(logs)):
            if logs[k] + theta * k > largest:
                largest = logs[k] + theta * k
        total = first_moment = second_moment = 0.0
        for k in range(len(logs)):
            expected[k] = math.exp(logs[k] + theta * k - largest)
            total += expected[k]
            first_moment += k * expected[k]
            second_moment += k * k * expected[k]
        gap = stubs / people - first_moment / total
        variance = (second_moment - first_moment * first_moment / total) / total
        if people * gap * gap < 0.01 * variance + 1e-4 / people:
            break
        if gap > 0:
            low = theta
        else:
            high = theta
        newton = theta + gap / (variance + 1e-12)
        theta = newton if low < newton < high else (low + high) / 2
    for k in range(len(logs)):
        expected[k] *= people / total


@step
def _log_poisson_from_mode(count: int, mean: float) -> float:
    """The log of a count's Poisson chance, over that of the likeliest count."""
    mode = int(mean)
    if count == mode:
        return 0.0
    return (count - mode) * math.log(mean) + math.lgamma(mode + 1.0) - math.lgamma(count + 1.0)


@step
def _poisson(mean: float, rng: Generator) -> int:
    """For a mean of ten or more, by Hörmann's transformed rejection (PTRS), in its symbols. numba's own allocates."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u = rng.random() - 0.5
        v = 1 - rng.random()
        from_edge = 0.5 - abs(u)
        if from_edge < 0.013 and v > from_edge:
            continue
        count = math.floor((2 * a / from_edge + b) * u + mean + 0.43)
        if from_edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (from_edge * from_edge) + b)
        if count >= 0 and math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
            return count


@step
def _draw_counts(expected: Floats, people: int, stubs: int, counts: Ints, rng: Generator) -> None:
    """Independent Poisson counts by degree, given that they add up to these people and these stubs.

    All but the two commonest are drawn. The two sums then decide those, which are accepted by their own chances
    (probabilistic divide and conquer). The tries that it takes do not grow with the number of people.
    """
    commonest = second = 0
    for k in range(1, len(expected)):
        if expected[k] > expected[commonest]:
            second = commonest
            commonest = k
        elif second == commonest or expected[k] > expected[second]:
            second = k
    if second == commonest or expected[second] == 0:
        counts[commonest] = people
        return
    next_arrival = -math.log(1 - rng.random())
    while True:
        people_left = people
        stubs_left = stubs
        for k in range(len(expected)):
            counts[k] = 0
            if k == commonest or k == second:  # noqa: SIM109
                continue
            if expected[k] >= _FEW:
                counts[k] = _poisson(expected[k], rng)
            else:
                next_arrival -= expected[k]
                while next_arrival < 0:
                    counts[k] += 1
                    next_arrival -= math.log(1 - rng.random())
            people_left -= counts[k]
            stubs_left -= k * counts[k]
        surplus = stubs_left - commonest * people_left
        counts[second] = surplus // (second - commonest)
        counts[commonest] = people_left - counts[second]
        if surplus % (second - commonest) == 0 and 0 <= counts[second] <= people_left:
            log_chance = _log_poisson_from_mode(counts[commonest], expected[commonest])
            log_chance += _log_poisson_from_mode(counts[second], expected[second])
            if rng.random() < math.exp(log_chance):
                return


@loop
def draw_degrees(logs: Floats, sizes: Ints, stubs: Ints, counts: Ints, scratch: Floats, rng: Generator) -> None:
    """Fill `counts`, which starts at zero. Its rows and `stubs` run over the groups of one sample after another."""
    for row in range(len(stubs)):
        g = row % len(sizes)
        if sizes[g]:
            _expect(logs[g], sizes[g], stubs[row], scratch)
            _draw_counts(scratch, sizes[g], stubs[row], counts[row], rng)


@loop
def deal_stubs(undealt: Ints, people: Ints, owners: Ints, rng: Generator) -> None:
    """Give each person a degree, drawn without replacement from their group's row of `undealt`, which is used up.

    `owners` is filled with each stub's person, or the complement (~) of that if they have other stubs too.
    """
    person = 0
    stub = 0
    for g in range(len(undealt)):
        for dealt in range(people[g]):
            rank = random_below(rng, people[g] - dealt)
            k = 0
            while rank >= undealt[g, k]:
                rank -= undealt[g, k]
                k += 1
            undealt[g, k] -= 1
            for _ in range(k):
                owners[stub] = ~person if k > 1 else person
                stub += 1
            person += 1


@loop
def scatter(values: Ints, homes: Ints, next_place: Ints, into: Ints) -> None:
    """Put each value at the next place of its home."""
    for i in range(len(values)):
        into[next_place[homes[i]]] = values[i]
        next_place[homes[i]] += 1


@loop
def shuffle_pieces(values: Ints, bounds: Ints, rng: Generator) -> None:
    """Fisher and Yates's shuffle, between each bound and the next."""
    for piece in range(len(bounds) - 1):
        start = bounds[piece]
        for i in range(start + 1, bounds[piece + 1]):
            j = start + random_below(rng, i - start + 1)
            values[i], values[j] = values[j], values[i]


@loop
def pair(cells: Ints, owners: Ints, next_stub: Ints, edges: Ints, suspects: Ints) -> int:
    """Fill `edges` from the shuffled stubs. A row of `cells` has two groups and their ties.

    Only a tie whose ends both have another stub can be a loop or a double. The keys of those go in `suspects`, and
    their number is returned.
    """
    suspected = 0
    row = 0
    for cell in range(len(cells)):
        for _ in range(cells[cell, 2]):
            u = wide(owners[next_stub[cells[cell, 0]]])
            next_stub[cells[cell, 0]] += 1
            v = wide(owners[next_stub[cells[cell, 1]]])
            next_stub[cells[cell, 1]] += 1
            suspect = (u < 0) & (v < 0)
            u = ~u if u < 0 else u
            v = ~v if v < 0 else v
            lower = u if u < v else v
            higher = u + v - lower
            edges[row, 0] = lower
            edges[row, 1] = higher
            row += 1
            # Any other key is written over, which spares a branch that the processor could not predict.
            suspects[suspected] = lower << KEY_SHIFT | higher
            suspected += suspect
    return suspected
