"""A living population and its ties, as linked adjacency lists, and the edits that can be made to it.

People and ties are rows of two tables, with the columns in `columns.py`. Rows that fall empty are chained for reuse. A
tie has two ends, numbered 2 × tie + side, and each person's ends form a chain, with the newest first.

Invariant: between events, every person is in the bin of their group and degree in each layer, every tie is in the bin
of its rate of ending or else in the agenda, and `weight` and `tallies` are the sums over them.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.compiled.decorators import inlined
from selmix.core.compiled.references import by_reference
from selmix.networks.kernels import columns as col
from selmix.networks.kernels.agenda import Agenda, pause_tie, resume_tie, set_birthday
from selmix.networks.kernels.bins import Bins, RateBins, bin_of, place, set_rate
from selmix.networks.kernels.columns import NONE
from selmix.networks.kernels.scalars import not_negative


@by_reference
class WorldRates(NamedTuple):
    """Those by layer are empty for a fixed network."""

    cells: Ints
    """A layer and two groups, wherever ties can form."""
    formation: Floats
    """By cell: the most that its rate can be, over the product of its groups' supplies."""
    ramp: Floats
    """By cell: the share of that which holds at time zero, and its slope."""
    weights: Floats
    """Layer by group by degree class."""
    strides: Ints
    """Layer by layer. A person's class in the first is the sum of their degrees in the others, times these."""
    highest: Ints
    """Likewise: the degree that stands for all higher ones too."""
    slack: Floats
    """By group: the factor by which a supply is set above what it bounds."""
    held: Flags
    """By layer: whether the supply is a group's size, whatever its people's weights."""
    one_off: Flags
    dissolution: Floats
    """Layer by group by group. In a scheduled layer, the pace at which a tie uses up its length."""
    scheduled: Flags
    """By layer: whether its ties end by the agenda."""
    laws: Floats
    """Layer by NEW or LENGTH_BIASED by component, with a mean of one for new ties."""
    entry: Floats
    newborn: Floats
    """Both are running sums over the groups: of those who enter per unit time, and of the shares of births."""
    life_events: Floats
    """Group by the group that is moved to; then EXIT and BIRTH."""
    exit_rate: Floats
    """By group, with those who leave on a birthday."""
    band_width: Floats
    next_band: Ints
    """Both by group, under exact ageing. The next band is `NONE` for those who leave from the top of theirs."""
    reference: float
    """The starting population. Formation is scaled by this over the present one."""


@by_reference
class World(NamedTuple):
    people: Ints
    ties: Ints
    bins: Bins
    """First people by layer, group and degree class; then `endings` and `lives`."""
    endings: RateBins
    """Ties, by their rate of ending."""
    lives: RateBins
    """People, by their rate of moving, leaving or giving birth."""
    agenda: Agenda
    sizes: Ints
    weight: Floats
    """Layer by group: the sum of its people's weights."""
    supply: Floats
    """A little more than `weight`, or in a held layer than the size, so that `cumulative` seldom needs to be redone."""
    cumulative: Floats
    """The running sum of the cells' bounds on formation."""
    tallies: Floats
    """Layer by lower group by higher group by tally."""
    counters: Ints
    clock: Floats
    spells: Floats
    """It has no rows if they are not kept, and nor has `moves`."""
    moves: Floats


@inlined
def layer_count(rates: WorldRates) -> int:
    """Zero for a fixed network."""
    return len(rates.held)


@inlined
def degree_column(layer: int) -> int:
    return col.DEGREE + 2 * not_negative(layer)


@inlined
def _slot_column(layer: int) -> int:
    return degree_column(layer) + 1


@inlined
def first_bin(rates: WorldRates, layer: int, group: int) -> int:
    """That of the group's people who have no ties in the layer."""
    _, groups, classes = rates.weights.shape
    return not_negative((layer * groups + group) * classes)


@inlined
def tie_of(end: int) -> int:
    return not_negative(end) >> 1


@inlined
def _side_of(end: int) -> int:
    return end & 1


@inlined
def person_at(world: World, end: int) -> int:
    return not_negative(world.ties[tie_of(end), col.PERSON + _side_of(end)])


@inlined
def partner_at(world: World, end: int) -> int:
    return not_negative(world.ties[tie_of(end), col.OTHER_PERSON - _side_of(end)])


@inlined
def group_at(world: World, end: int) -> int:
    return not_negative(world.people[person_at(world, end), col.GROUP])


@inlined
def next_end(world: World, end: int) -> int:
    return world.ties[tie_of(end), col.NEXT + _side_of(end)]


@inlined
def are_tied(world: World, u: int, v: int, layer: int) -> bool:
    end = world.people[u, col.HEAD]
    while end != NONE:
        if partner_at(world, end) == v and world.ties[tie_of(end), col.LAYER] == layer:
            return True
        end = next_end(world, end)
    return False


@inlined
def _degree_class(rates: WorldRates, world: World, person: int, layer: int) -> int:
    found = 0
    for other in range(layer_count(rates)):
        degree = min(world.people[person, degree_column(other)], rates.highest[layer, other])
        found += degree * rates.strides[layer, other]
    return found


@inlined
def supplied(rates: WorldRates, world: World, layer: int, group: int) -> float:
    """What a group's supply bounds."""
    return float(world.sizes[group]) if rates.held[layer] else world.weight[layer, group]


@inlined
def _check_supply(rates: WorldRates, world: World, layer: int, group: int) -> None:
    least = supplied(rates, world, layer, group)
    if not least <= world.supply[layer, group] <= rates.slack[group] * rates.slack[group] * least:
        world.counters[col.STALE] = 1


@inlined
def bin_by_degree(rates: WorldRates, world: World, person: int) -> None:
    """Put a person in the bin of their degree in each layer, or in none once they have left their group."""
    person = not_negative(person)
    has_left = world.people[person, col.GROUP] == NONE
    group = not_negative(world.people[person, col.GROUP])
    layers, groups, classes = rates.weights.shape
    for layer in range(layers):
        old = bin_of(world.bins, world.people[person, _slot_column(layer)])
        new = NONE
        if not has_left:
            first = first_bin(rates, layer, group)
            new = first + _degree_class(rates, world, person, layer)
            if old != NONE:
                # The same group, since those who move are taken out first.
                world.weight[layer, group] -= rates.weights[layer, group, not_negative(old - first)]
            world.weight[layer, group] += rates.weights[layer, group, not_negative(new - first)]
            _check_supply(rates, world, layer, group)
        elif old != NONE:
            former = old // classes - layer * groups
            world.weight[layer, former] -= rates.weights[layer, former, old % classes]
        place(world.bins, world.people, _slot_column(layer), person, new)


@inlined
def refresh_bounds(rates: WorldRates, world: World) -> None:
    """Work out the weights, the supplies and the cells' bounds afresh."""
    layers, groups, classes = rates.weights.shape
    for layer in range(layers):
        for group in range(groups):
            first = first_bin(rates, layer, group)
            weight = 0.0
            for level in range(classes):
                weight += world.bins.counts[first + level] * rates.weights[layer, group, level]
            world.weight[layer, group] = weight
            world.supply[layer, group] = rates.slack[group] * supplied(rates, world, layer, group)
    bound = 0.0
    for cell in range(len(rates.cells)):
        layer = rates.cells[cell, col.CELL_LAYER]
        low = rates.cells[cell, col.CELL_LOW]
        high = rates.cells[cell, col.CELL_HIGH]
        bound += rates.formation[cell] * world.supply[layer, low] * world.supply[layer, high]
        world.cumulative[cell] = bound
    world.counters[col.STALE] = 0


@inlined
def _tally(rates: WorldRates, world: World, tie: int, sign: int, moving: bool) -> None:
    """Count a tie into its cell and arrange its end; or with a `sign` of -1, take it out."""
    if not layer_count(rates):
        return
    layer = not_negative(world.ties[tie, col.LAYER])
    group = group_at(world, 2 * tie)
    other_group = group_at(world, 2 * tie + 1)
    low = min(group, other_group)
    high = max(group, other_group)
    world.tallies[layer, low, high, col.OPEN] += sign
    if not moving:
        world.tallies[layer, low, high, col.FORMED if sign > 0 else col.ENDED] += 1
    world.tallies[layer, low, high, col.EXPOSURE] -= sign * world.clock[col.NOW]
    rate = rates.dissolution[layer, low, high]
    if not rates.scheduled[layer]:
        set_rate(world.bins, world.endings, world.ties, tie, sign * rate)
    elif sign > 0:
        resume_tie(world.agenda, tie, rate, world.clock[col.NOW])
    else:
        pause_tie(world.agenda, tie, rate, world.clock[col.NOW])


@inlined
def log_spell(world: World, u: int, v: int, layer: int, until: float) -> int:
    """Returns its row, if spells are kept."""
    if not len(world.spells):
        return NONE
    row = world.counters[col.SPELLS]
    world.counters[col.SPELLS] += 1
    world.spells[row, col.SPELL_U] = world.people[u, col.NUMBER]
    world.spells[row, col.SPELL_V] = world.people[v, col.NUMBER]
    world.spells[row, col.SPELL_LAYER] = layer
    world.spells[row, col.SPELL_START] = world.clock[col.NOW]
    world.spells[row, col.SPELL_END] = until
    return row


@inlined
def _log_move(world: World, person: int, group: int) -> None:
    if len(world.moves):
        row = world.counters[col.MOVES]
        world.counters[col.MOVES] += 1
        world.moves[row, col.MOVE_TIME] = world.clock[col.NOW]
        world.moves[row, col.MOVE_PERSON] = world.people[person, col.NUMBER]
        world.moves[row, col.MOVE_GROUP] = group


@inlined
def link(rates: WorldRates, world: World, u: int, v: int, layer: int) -> None:
    """Add a tie. Its two people must then be binned by degree."""
    tie = world.counters[col.TIES_FREE]
    if tie == NONE:
        tie = world.counters[col.TIES_USED]
        world.counters[col.TIES_USED] += 1
    else:
        world.counters[col.TIES_FREE] = world.ties[tie, col.NEXT]
    tie = not_negative(tie)
    for side in range(2):
        person = not_negative(v if side else u)
        world.ties[tie, col.PERSON + side] = person
        world.ties[tie, col.NEXT + side] = world.people[person, col.HEAD]
        world.people[person, col.HEAD] = 2 * tie + side
        if layer_count(rates):
            world.people[person, degree_column(layer)] += 1
    world.ties[tie, col.LAYER] = layer
    world.ties[tie, col.ENDING] = NONE
    world.ties[tie, col.RISK] = NONE
    world.ties[tie, col.SPELL] = log_spell(world, u, v, layer, until=float("nan"))
    if len(world.agenda.ties):
        world.agenda.ties[tie, col.LEFT] = world.clock[col.NEXT_LENGTH]
    _tally(rates, world, tie, sign=1, moving=False)


@inlined
def _unchain(world: World, person: int, end: int) -> None:
    before = world.people[person, col.HEAD]
    if before == end:
        world.people[person, col.HEAD] = next_end(world, end)
    else:
        while next_end(world, before) != end:
            before = next_end(world, before)
        world.ties[tie_of(before), col.NEXT + _side_of(before)] = next_end(world, end)


@inlined
def unlink(rates: WorldRates, world: World, tie: int) -> None:
    tie = not_negative(tie)
    _tally(rates, world, tie, sign=-1, moving=False)
    for side in range(2):
        person = person_at(world, 2 * tie + side)
        _unchain(world, person, 2 * tie + side)
        if layer_count(rates):
            world.people[person, degree_column(world.ties[tie, col.LAYER])] -= 1
        bin_by_degree(rates, world, person)
    if len(world.spells):
        world.spells[world.ties[tie, col.SPELL], col.SPELL_END] = world.clock[col.NOW]
    world.ties[tie, col.LAYER] = NONE
    world.ties[tie, col.NEXT] = world.counters[col.TIES_FREE]
    world.counters[col.TIES_FREE] = tie


@inlined
def new_person(rates: WorldRates, world: World) -> int:
    """The row of somebody who is in no group yet."""
    person = world.counters[col.PEOPLE_FREE]
    if person == NONE:
        person = world.counters[col.PEOPLE_USED]
        world.counters[col.PEOPLE_USED] += 1
    else:
        world.counters[col.PEOPLE_FREE] = world.people[person, col.HEAD]
    for column in range(col.DEGREE):
        world.people[person, column] = NONE
    for layer in range(layer_count(rates)):
        world.people[person, degree_column(layer)] = 0
        world.people[person, _slot_column(layer)] = NONE
    world.people[person, col.STATE] = 0
    world.people[person, col.NUMBER] = world.counters[col.NUMBERS]
    world.counters[col.NUMBERS] += 1
    return person


@inlined
def assign(rates: WorldRates, world: World, person: int, group: int) -> None:
    """Put a person who is in no group into one, or take a person out of theirs with `NONE`."""
    event_rate = 0.0
    if group == NONE:
        world.sizes[world.people[person, col.GROUP]] -= 1
        world.counters[col.ALIVE] -= 1
    else:
        world.sizes[group] += 1
        world.counters[col.ALIVE] += 1
        if len(world.lives.bounds):
            for target in range(rates.life_events.shape[1]):
                event_rate += rates.life_events[group, target]
    world.people[person, col.GROUP] = group
    set_rate(world.bins, world.lives, world.people, person, event_rate)
    bin_by_degree(rates, world, person)


@inlined
def _tally_ties_of(rates: WorldRates, world: World, person: int, sign: int) -> None:
    end = world.people[person, col.HEAD]
    while end != NONE:
        _tally(rates, world, tie_of(end), sign, moving=True)
        end = next_end(world, end)


@inlined
def regroup(rates: WorldRates, world: World, person: int, group: int) -> None:
    """A person enters, moves with their ties, or with `NONE` leaves. Those who leave must have no ties by then.

    Under exact ageing they come to a band at its lower limit.
    """
    if world.people[person, col.GROUP] != NONE:
        _tally_ties_of(rates, world, person, sign=-1)
        assign(rates, world, person, NONE)
    if group == NONE:
        world.people[person, col.HEAD] = world.counters[col.PEOPLE_FREE]
        world.counters[col.PEOPLE_FREE] = person
    else:
        world.people[person, col.GROUP] = group
        _tally_ties_of(rates, world, person, sign=1)
        assign(rates, world, person, group)
    if len(world.agenda.birthdays):
        set_birthday(world.agenda, person, np.inf if group == NONE else world.clock[col.NOW] + rates.band_width[group])
    world.counters[col.TURNED] += 1
    _log_move(world, person, group)
