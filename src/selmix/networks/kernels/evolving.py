"""The partnership process, event by event: ties form and end, and people enter, move and leave."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, loop
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import NONE, chosen, draw, total
from selmix.networks.kernels.fetching import send_for
from selmix.networks.kernels.scalars import Generator
from selmix.networks.kernels.world import Rules, World

NOTHING, FORM, END, MEET, REGROUP = range(5)
Event = tuple[int, int, int, int]
"""FORM or MEET, two people and a layer; END and a tie; or REGROUP, a person or `NONE`, and a group or `NONE`."""
_TRIES = 200
BURST = 2**21
"""Events between returns to Python, which is where Ctrl-C is heard."""


class Looks(NamedTuple):
    """What the partnerships were like at chosen times."""

    times: Floats
    degrees: Ints
    """Time by bin."""
    tallies: Floats


@loop
def load(rules: Rules, world: World, groups: Ints, ties: Ints, layers: Ints) -> None:
    """Fill an empty world. `layers` has the row at which each layer's ties end."""
    for _ in range(len(groups)):
        w.blank(world)
    for u in range(len(groups)):
        world.people[u, w.GROUP] = groups[u]
    # Ties are laid out in the order of their first person, so that half of anybody's lie side by side.
    # The column LIFE is borrowed to count them.
    for row in range(len(ties)):
        world.people[ties[row, 0], w.LIFE] += 1
    place = 0
    for u in range(len(groups)):
        world.people[u, w.LIFE], place = place, place + world.people[u, w.LIFE] - NONE
    layer = 0
    for row in range(len(ties)):
        while row >= layers[layer]:
            layer += 1
        u = ties[row, 0]
        tie, world.people[u, w.LIFE] = world.people[u, w.LIFE], world.people[u, w.LIFE] + 1
        world.ties[tie, w.PERSON], world.ties[tie, w.PERSON + 1], world.ties[tie, w.LAYER] = u, ties[row, 1], layer
    for tie in range(len(ties)):
        w.link(rules, world, world.ties[tie, w.PERSON], world.ties[tie, w.PERSON + 1], world.ties[tie, w.LAYER])
    for u in range(len(groups)):
        world.people[u, w.LIFE] = NONE
        w.assign(rules, world, u, groups[u])


@inlined
def rates(rules: Rules, world: World) -> tuple[float, float, float, float]:
    """Running sums of the bounds on forming, ending, leaving and entering."""
    if world.counters[w.STALE]:
        w.refresh(rules, world)
    forming = world.cumulative[-1] * rules.reference / max(world.counters[w.ALIVE], 1)
    ending = forming + total(world.bins, world.endings)
    leaving = ending + total(world.bins, world.lives)
    return forming, ending, leaving, leaving + rules.entry[-1]


@inlined
def pick(rules: Rules, world: World, layer: int, g: int, rng: Generator) -> int:
    """One of a group, by weight. `NONE` makes up for the slack in the supply."""
    _, groups, classes = rules.weights.shape
    ticket = rng.random() * (world.weight[layer, g] if rules.held[layer] else world.supply[layer, g])
    return draw(world.bins, (layer * groups + g) * classes, rules.weights[layer, g], ticket)[0]


@inlined
def _first_above(cumulative: Floats, length: int, ticket: float) -> int:
    low, high = 0, length - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if ticket < cumulative[middle] else (middle + 1, high)
    return low


@inlined
def _formation(rules: Rules, world: World, share: float, rng: Generator) -> Event:
    c = _first_above(world.cumulative, len(rules.cells), share * world.cumulative[len(rules.cells) - 1])
    layer, kept = rules.cells[c, 0], rules.ramp[c, 0] + rules.ramp[c, 1] * world.clock[w.NOW]
    if kept >= 1 or rng.random() < kept:
        for _ in range(_TRIES if rules.held[layer] else 1):
            u, v = pick(rules, world, layer, rules.cells[c, 1], rng), pick(rules, world, layer, rules.cells[c, 2], rng)
            if min(u, v) != NONE and u != v and not w.tied(world, u, v, layer):
                return MEET if rules.one_off[layer] else FORM, u, v, layer
    return NOTHING, 0, 0, 0


@inlined
def propose(rules: Rules, world: World, sums: tuple[float, float, float, float], rng: Generator) -> Event:
    """The next event, which is NOTHING as often as the bounds exceed the true rates."""
    forming, ending, leaving, whole = sums
    ticket = rng.random() * whole
    if ticket < forming:
        return _formation(rules, world, ticket / forming, rng)
    if ticket < ending:
        tie, rest = draw(world.bins, world.endings.first, world.endings.bounds, ticket - forming)
        if tie != NONE:
            for side in range(2):
                send_for(world.people, world.ties[tie, w.PERSON + side])
            g, h = (
                world.people[world.ties[tie, w.PERSON], w.GROUP],
                world.people[world.ties[tie, w.PERSON + 1], w.GROUP],
            )
            if rest < rules.ending[world.ties[tie, w.LAYER], g, h]:
                return END, tie, 0, 0
    elif ticket < leaving:
        u, rest = draw(world.bins, world.lives.first, world.lives.bounds, ticket - ending)
        target = NONE if u == NONE else chosen(rules.leaving[world.people[u, w.GROUP]], rest)
        if target != NONE:
            return REGROUP, u, NONE if target == len(world.sizes) else target, 0
    elif rules.entry[-1] > 0:
        return REGROUP, NONE, _first_above(rules.entry, len(rules.entry), ticket - leaving), 0
    return NOTHING, 0, 0, 0


@inlined
def meet(world: World, event: Event) -> None:
    _, u, v, layer = event
    w.log_spell(world, u, v, layer, world.clock[w.NOW])
    world.tallies[layer, world.people[u, w.GROUP], world.people[v, w.GROUP], w.ENDED] += 1


@inlined
def apply(rules: Rules, world: World, event: Event) -> int:
    """Returns the tie that formed, or the person who entered, moved or left."""
    kind, a, b, layer = event
    if kind == FORM:
        tie = w.link(rules, world, a, b, layer)
        for side in range(2):
            w.sort_person(rules, world, b if side else a)
        return tie
    while kind == END or (kind == REGROUP and b == NONE and world.people[a, w.HEAD] != NONE):
        w.unlink(rules, world, a if kind == END else world.people[a, w.HEAD] >> 1)
        if kind == END:
            break
    if kind == REGROUP:
        a = w.blank(world) if a == NONE else a
        w.regroup(rules, world, a, b)
    return a


@inlined
def look(world: World, looks: Looks, before: float) -> None:
    """Record the present state for every time that comes before the next event."""
    while world.counters[w.LOOKS] < len(looks.times) and looks.times[world.counters[w.LOOKS]] < before:
        row = world.counters[w.LOOKS]
        world.counters[w.LOOKS] += 1
        for which in range(looks.degrees.shape[1]):
            looks.degrees[row, which] = world.bins.counts[which]
        for index in range(world.tallies.size):
            looks.tallies[row, index] = world.tallies.flat[index]


@inlined
def cramped(world: World, turnover: int) -> bool:
    """Whether an array must grow before the next event, or so many people have changed that the rates are due."""
    counters = world.counters
    return (
        counters[w.TURNED] >= turnover
        or counters[w.PEOPLE_USED] >= len(world.people)
        or counters[w.TIES_USED] >= len(world.ties)
        or 0 < len(world.spells) <= counters[w.SPELLS]
        or 0 < len(world.changes) <= counters[w.CHANGES]
    )


@loop
def evolve(rules: Rules, world: World, looks: Looks, stop: float, turnover: int, rng: Generator) -> None:
    """Go on to `stop`, or for as far as it can before Python is needed."""
    for _ in range(BURST):
        if cramped(world, turnover):
            return
        sums, now = rates(rules, world), world.clock[w.NOW]
        due = now + world.clock[w.HAZARD] / sums[3] if sums[3] > 0 else np.inf
        look(world, looks, due if due <= stop else np.nextafter(stop, np.inf))
        if due > stop:
            world.clock[w.NOW], world.clock[w.HAZARD] = stop, max(world.clock[w.HAZARD] - (stop - now) * sums[3], 0.0)
            return
        world.clock[w.NOW], world.clock[w.HAZARD] = due, rng.standard_exponential()
        event = propose(rules, world, sums, rng)
        if event[0] == MEET:
            meet(world, event)
        apply(rules, world, event)
