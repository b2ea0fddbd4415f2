"""A living population and its ties, and the edits that can be made to it."""

from typing import NamedTuple

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.compiled.decorators import inlined
from selmix.networks.kernels.bins import NONE, Bins, Urn, file, place

HEAD, GROUP, NUMBER, LIFE, STATE, PROGRESS, DEGREE = range(7)
"""A person's columns. STATE and PROGRESS are left to a disease. From DEGREE on, each layer has a degree and a slot."""
PERSON, NEXT, LAYER, ENDING, SPELL, RISK, TIE_COLUMNS = 0, 2, 4, 5, 6, 7, 8
"""A tie's columns. PERSON and NEXT have one for each side, and RISK is left to a disease.

A person's ties are a chain of ends, each numbered 2 × tie + side.
"""
ALIVE, NUMBERS, PEOPLE_USED, PEOPLE_FREE, TIES_USED, TIES_FREE, SPELLS, CHANGES, TURNED, STALE, LOOKS = range(11)
"""The counters."""
OPEN, ENDED, EXPOSURE = range(3)
"""The tallies. Ties' time at risk is EXPOSURE plus the present time for each that is open."""
NOW, HAZARD = range(2)
SLACK = 1.03


class Rules(NamedTuple):
    """The rates. Those by layer are empty for a fixed network."""

    cells: Ints
    """A layer and two groups, wherever ties can form."""
    forming: Floats
    """By cell: the most that its rate can be, over the product of its groups' supplies."""
    ramp: Floats
    """By cell: the share of that which holds at time zero, and its slope."""
    weights: Floats
    """Layer by group by degree, and then by degree again for those with a tie in the parent layer."""
    parent: Ints
    held: Flags
    """By layer: whether the supply is a group's size, whatever its people's weights."""
    one_off: Flags
    ending: Floats
    """Layer by group by group."""
    entry: Floats
    leaving: Floats
    """Group by the group that is moved to, and last by exit."""
    reference: float
    """The starting population. Formation is scaled by this over the present one."""


class World(NamedTuple):
    people: Ints
    ties: Ints
    bins: Bins
    """First people by layer, group and degree; then the two urns."""
    endings: Urn
    lives: Urn
    sizes: Ints
    weight: Floats
    """Layer by group: the sum of its people's weights."""
    supply: Floats
    """A little more than `weight`, so that `cumulative` seldom needs to be redone."""
    cumulative: Floats
    tallies: Floats
    """Layer by lower group by higher group by tally."""
    counters: Ints
    clock: Floats
    """The time, and how much hazard must pass before the next event."""
    spells: Floats
    """Rows of u, v, layer, start and end. It has none if they are not kept."""
    changes: Floats
    """Rows of time, person and their new group, which is `NONE` on leaving."""


@inlined
def sort_person(rules: Rules, world: World, u: int) -> None:
    """Put a person in the bin of their degree in each layer, or in none once they have left."""
    g, (layers, groups, classes) = world.people[u, GROUP], rules.weights.shape
    for layer in range(layers):
        which = NONE
        if g != NONE:
            level, parent = min(world.people[u, DEGREE + 2 * layer], classes // 2 - 1), rules.parent[layer]
            if parent != NONE and world.people[u, DEGREE + 2 * parent] > 0:
                level += classes // 2
            which = (layer * groups + g) * classes + level
            before = world.people[u, DEGREE + 2 * layer + 1]
            if before != NONE:
                # The same group, since those who move are taken out first.
                old = world.bins.owner[before >> world.bins.shift] - (which - level)
                world.weight[layer, g] -= rules.weights[layer, g, old]
            world.weight[layer, g] += rules.weights[layer, g, level]
            weight, supply = world.weight[layer, g], world.supply[layer, g]
            if not rules.held[layer] and not weight <= supply <= SLACK**2 * weight:
                world.counters[STALE] = 1
        old = place(world.bins, world.people, DEGREE + 2 * layer + 1, u, which)
        if g == NONE and old != NONE:
            home = old // classes - layer * groups
            world.weight[layer, home] -= rules.weights[layer, home, old % classes]


@inlined
def refresh(rules: Rules, world: World) -> None:
    layers, groups, classes = rules.weights.shape
    for layer in range(layers):
        for g in range(groups):
            weight, first = 0.0, (layer * groups + g) * classes
            for level in range(classes):
                weight += world.bins.counts[first + level] * rules.weights[layer, g, level]
            world.weight[layer, g] = weight
            world.supply[layer, g] = world.sizes[g] if rules.held[layer] else SLACK * weight
    rate = 0.0
    for c in range(len(rules.cells)):
        layer, g, h = rules.cells[c, 0], rules.cells[c, 1], rules.cells[c, 2]
        rate += rules.forming[c] * world.supply[layer, g] * world.supply[layer, h]
        world.cumulative[c] = rate
    world.counters[STALE] = 0


@inlined
def partner(world: World, end: int) -> int:
    return world.ties[end >> 1, PERSON + 1 - (end & 1)]


@inlined
def following(world: World, end: int) -> int:
    return world.ties[end >> 1, NEXT + (end & 1)]


@inlined
def tied(world: World, u: int, v: int, layer: int) -> bool:
    end = world.people[u, HEAD]
    while end != NONE:
        if partner(world, end) == v and world.ties[end >> 1, LAYER] == layer:
            return True
        end = following(world, end)
    return False


@inlined
def tally(rules: Rules, world: World, tie: int, sign: int, ended: int) -> None:
    """Count a tie into its cell and file it by its rate of ending, or take it out."""
    layer = world.ties[tie, LAYER]
    if len(rules.ending):
        a, b = world.people[world.ties[tie, PERSON], GROUP], world.people[world.ties[tie, PERSON + 1], GROUP]
        g, h = min(a, b), max(a, b)
        world.tallies[layer, g, h, OPEN] += sign
        world.tallies[layer, g, h, ENDED] += ended
        world.tallies[layer, g, h, EXPOSURE] -= sign * world.clock[NOW]
        file(world.bins, world.endings, world.ties, tie, sign * rules.ending[layer, g, h])


@inlined
def log_spell(world: World, u: int, v: int, layer: int, end: float) -> int:
    if not len(world.spells):
        return NONE
    row = world.counters[SPELLS]
    world.counters[SPELLS] += 1
    world.spells[row, 0], world.spells[row, 1] = world.people[u, NUMBER], world.people[v, NUMBER]
    world.spells[row, 2], world.spells[row, 3], world.spells[row, 4] = layer, world.clock[NOW], end
    return row


@inlined
def link(rules: Rules, world: World, u: int, v: int, layer: int) -> int:
    """Add a tie. Its two people must then be sorted."""
    tie = world.counters[TIES_FREE]
    if tie == NONE:
        tie = world.counters[TIES_USED]
        world.counters[TIES_USED] += 1
    else:
        world.counters[TIES_FREE] = world.ties[tie, NEXT]
    for side in range(2):
        person = v if side else u
        world.ties[tie, PERSON + side], world.ties[tie, NEXT + side] = person, world.people[person, HEAD]
        world.people[person, HEAD] = 2 * tie + side
        if len(rules.ending):
            world.people[person, DEGREE + 2 * layer] += 1
    world.ties[tie, LAYER], world.ties[tie, ENDING], world.ties[tie, RISK] = layer, NONE, NONE
    world.ties[tie, SPELL] = log_spell(world, u, v, layer, float("nan"))
    tally(rules, world, tie, 1, 0)
    return tie


@inlined
def unlink(rules: Rules, world: World, tie: int) -> None:
    tally(rules, world, tie, -1, 1)
    for side in range(2):
        person, end = world.ties[tie, PERSON + side], 2 * tie + side
        before = world.people[person, HEAD]
        if before == end:
            world.people[person, HEAD] = following(world, end)
        else:
            while following(world, before) != end:
                before = following(world, before)
            world.ties[before >> 1, NEXT + (before & 1)] = following(world, end)
        if len(rules.ending):
            world.people[person, DEGREE + 2 * world.ties[tie, LAYER]] -= 1
        sort_person(rules, world, person)
    if len(world.spells):
        world.spells[world.ties[tie, SPELL], 4] = world.clock[NOW]
    world.ties[tie, LAYER], world.ties[tie, NEXT] = NONE, world.counters[TIES_FREE]
    world.counters[TIES_FREE] = tie


@inlined
def blank(world: World) -> int:
    """The row of a new person, who is in no group yet."""
    u = world.counters[PEOPLE_FREE]
    if u == NONE:
        u = world.counters[PEOPLE_USED]
        world.counters[PEOPLE_USED] += 1
    else:
        world.counters[PEOPLE_FREE] = world.people[u, HEAD]
    for column in range(world.people.shape[1]):
        world.people[u, column] = 0 if column == STATE or (column >= DEGREE and (column - DEGREE) % 2 == 0) else NONE
    world.people[u, NUMBER] = world.counters[NUMBERS]
    world.counters[NUMBERS] += 1
    return u


@inlined
def assign(rules: Rules, world: World, u: int, g: int) -> None:
    """Put a person who is in no group into one, or take a person out of theirs with `NONE`."""
    sign, rate = -1 if g == NONE else 1, 0.0
    world.sizes[max(g, world.people[u, GROUP])] += sign
    world.counters[ALIVE] += sign
    world.people[u, GROUP] = g
    if g != NONE and len(world.lives.bounds):
        for target in range(rules.leaving.shape[1]):
            rate += rules.leaving[g, target]
    file(world.bins, world.lives, world.people, u, rate)
    sort_person(rules, world, u)
    for layer in range(len(rules.held)):
        world.counters[STALE] |= rules.held[layer]


@inlined
def regroup(rules: Rules, world: World, u: int, g: int) -> None:
    """A person enters, moves with their ties, or with `NONE` leaves. Those who leave must have no ties by then."""
    for sign in range(-1, 2, 2):
        if (world.people[u, GROUP] if sign < 0 else g) != NONE:
            end = world.people[u, HEAD]
            if sign > 0:
                world.people[u, GROUP] = g
            while end != NONE:
                tally(rules, world, end >> 1, sign, 0)
                end = following(world, end)
            assign(rules, world, u, g if sign > 0 else NONE)
    if g == NONE:
        world.people[u, HEAD], world.counters[PEOPLE_FREE] = world.counters[PEOPLE_FREE], u
    world.counters[TURNED] += 1
    if len(world.changes):
        row = world.counters[CHANGES]
        world.counters[CHANGES] += 1
        world.changes[row, 0], world.changes[row, 1], world.changes[row, 2] = (
            world.clock[NOW],
            world.people[u, NUMBER],
            g,
        )
