"""Gillespie's direct method with thinning, for partnerships: ties form and end, and people enter, move and leave.

The state is a `World`. Events are proposed at a bound on their rate, and each is kept with the chance of its true rate
over that bound. Invariant: no bound is below its rate, so the process is exact. The hazard left before the next event
is kept on the clock, so stopping and resuming changes no event. What is in the agenda happens at its own time.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, loop
from selmix.networks.kernels import columns as col
from selmix.networks.kernels.agenda import OpenTie, draw_length, draw_open_tie, resume_tie
from selmix.networks.kernels.bins import draw, draw_index, total_bound
from selmix.networks.kernels.columns import NONE
from selmix.networks.kernels.event_queue import drop_earliest, earliest, is_empty
from selmix.networks.kernels.prefetch import prefetch
from selmix.networks.kernels.scalars import Generator, not_negative, wide
from selmix.networks.kernels.world import (
    World,
    WorldRates,
    are_tied,
    assign,
    bin_by_degree,
    first_bin,
    group_at,
    link,
    log_spell,
    new_person,
    refresh_bounds,
    regroup,
    supplied,
    tie_of,
    unlink,
)

NOTHING, FORM, END, MEET, REGROUP = range(5)
BURST = 2**21
"""Events between returns to Python, which is where Ctrl-C is heard."""
UNLIMITED = 2**62
_TRIES = 200
"""At finding two people who are not yet tied, where the rate of formation is held."""


class Event(NamedTuple):
    """What its numbers are depends on its kind. Those that it does not use are `NONE`.

    | Kind | Subject | Target |
    |---|---|---|
    | FORM, MEET | A person | Their new partner in the layer, or their one-off contact |
    | END | A tie | |
    | REGROUP | A person, or `NONE` for a newcomer | Their new group, or `NONE` on leaving |
    """

    kind: int
    subject: int
    target: int
    layer: int


NO_EVENT = Event(NOTHING, NONE, NONE, NONE)


class RateSums(NamedTuple):
    """Running sums of the bounds: each includes those before it, and the total has entry too."""

    forming: float
    ending: float
    leaving: float
    total: float


class LoopLimits(NamedTuple):
    """When a loop returns to Python."""

    stop: float
    turnover: int
    """Once so many people have entered, moved or left, the rates are due to be tuned."""


class Snapshots(NamedTuple):
    """What the partnerships were like at chosen times."""

    times: Floats
    degrees: Ints
    """Time by bin."""
    tallies: Floats


@loop
def load(rates: WorldRates, world: World, groups: Ints, ties: Ints, layer_ends: Ints) -> None:
    """Fill an empty world. `layer_ends` has the row of `ties` at which each layer's end."""
    for person in range(len(groups)):
        new_person(rates, world)
        world.people[person, col.GROUP] = groups[person]
    _lay_out(world, len(groups), ties, layer_ends)
    for tie in range(len(ties)):
        link(rates, world, world.ties[tie, col.PERSON], world.ties[tie, col.OTHER_PERSON], world.ties[tie, col.LAYER])
    for person in range(len(groups)):
        world.people[person, col.LIFE] = NONE
        assign(rates, world, person, groups[person])


@inlined
def _lay_out(world: World, people: int, ties: Ints, layer_ends: Ints) -> None:
    """A counting sort of the ties by their first person, so that half of anybody's lie side by side.

    The column LIFE is borrowed, for each person's count and then for their next row.
    """
    for person in range(people):
        world.people[person, col.LIFE] = 0
    for row in range(len(ties)):
        world.people[ties[row, 0], col.LIFE] += 1
    start = 0
    for person in range(people):
        count = world.people[person, col.LIFE]
        world.people[person, col.LIFE] = start
        start += count
    layer = 0
    for row in range(len(ties)):
        while row >= layer_ends[layer]:
            layer += 1
        person = ties[row, 0]
        tie = world.people[person, col.LIFE]
        world.people[person, col.LIFE] += 1
        world.ties[tie, col.PERSON] = person
        world.ties[tie, col.OTHER_PERSON] = ties[row, 1]
        world.ties[tie, col.LAYER] = layer


@inlined
def open_tie(rates: WorldRates, layer: int, group: int, other_group: int, rng: Generator) -> OpenTie:
    """A scheduled tie that is found open between these groups."""
    pace = rates.dissolution[layer, group, other_group]
    exits = rates.exit_rate[group] + rates.exit_rate[other_group]
    return draw_open_tie(rates.laws[layer], exits / pace if pace > 0 else 0.0, rng)


@loop
def schedule_first_ties(rates: WorldRates, world: World, rng: Generator) -> None:
    """After `load`, give the scheduled ties the ages and the ends that they have in a steady state."""
    world.agenda.queue.length[0] = 0
    for tie in range(world.counters[col.TIES_USED]):
        layer = wide(world.ties[tie, col.LAYER])
        if not rates.scheduled[layer]:
            continue
        group = group_at(world, 2 * tie)
        other_group = group_at(world, 2 * tie + 1)
        pace = rates.dissolution[layer, group, other_group]
        found = open_tie(rates, layer, group, other_group, rng)
        world.agenda.ties[tie, col.LEFT] = found.left
        resume_tie(world.agenda, tie, pace, world.clock[col.NOW])
        if len(world.spells) and pace > 0:
            world.spells[world.ties[tie, col.SPELL], col.SPELL_START] -= found.age / pace


@inlined
def rate_sums(rates: WorldRates, world: World) -> RateSums:
    if world.counters[col.STALE]:
        refresh_bounds(rates, world)
    forming = world.cumulative[-1] * rates.reference / max(world.counters[col.ALIVE], 1)
    ending = forming + total_bound(world.bins, world.endings)
    leaving = ending + total_bound(world.bins, world.lives)
    return RateSums(forming, ending, leaving, leaving + rates.entry[-1])


@inlined
def _draw_person(rates: WorldRates, world: World, layer: int, group: int, rng: Generator) -> int:
    """One of a group, by weight. `NONE` makes up for the slack in the supply."""
    whole = world.weight[layer, group] if rates.held[layer] else world.supply[layer, group]
    return draw(world.bins, first_bin(rates, layer, group), rates.weights[layer, group], rng.random() * whole).item


@inlined
def _first_above(cumulative: Floats, length: int, uniform: float) -> int:
    low = 0
    high = length - 1
    while low < high:
        middle = not_negative(low + high) >> 1
        if uniform < cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    return not_negative(low)


@inlined
def _propose_formation(rates: WorldRates, world: World, share: float, rng: Generator) -> Event:
    cells = len(rates.cells)
    cell = _first_above(world.cumulative, cells, share * world.cumulative[cells - 1])
    layer = not_negative(rates.cells[cell, col.CELL_LAYER])
    low = not_negative(rates.cells[cell, col.CELL_LOW])
    high = not_negative(rates.cells[cell, col.CELL_HIGH])
    kept = rates.ramp[cell, col.INTERCEPT] + rates.ramp[cell, col.SLOPE] * world.clock[col.NOW]
    if rates.held[layer]:
        kept *= supplied(rates, world, layer, low) / world.supply[layer, low]
        kept *= supplied(rates, world, layer, high) / world.supply[layer, high]
    if kept >= 1 or rng.random() < kept:
        for _ in range(_TRIES if rates.held[layer] else 1):
            u = _draw_person(rates, world, layer, low, rng)
            v = _draw_person(rates, world, layer, high, rng)
            if min(u, v) != NONE and u != v and not are_tied(world, u, v, layer):
                if rates.scheduled[layer]:
                    world.clock[col.NEXT_LENGTH] = draw_length(rates.laws[layer, col.NEW], rng)
                return Event(MEET if rates.one_off[layer] else FORM, u, v, layer)
    return NO_EVENT


@inlined
def _propose_ending(rates: WorldRates, world: World, uniform: float) -> Event:
    tie, remainder = draw(world.bins, world.endings.first, world.endings.bounds, uniform)
    if tie == NONE:
        return NO_EVENT
    for side in range(2):
        prefetch(world.people, world.ties[tie, col.PERSON + side])
    group = group_at(world, 2 * tie)
    other_group = group_at(world, 2 * tie + 1)
    if remainder < rates.dissolution[world.ties[tie, col.LAYER], group, other_group]:
        return Event(END, tie, NONE, NONE)
    return NO_EVENT


@inlined
def _propose_life_event(rates: WorldRates, world: World, uniform: float, rng: Generator) -> Event:
    person, remainder = draw(world.bins, world.lives.first, world.lives.bounds, uniform)
    if person == NONE:
        return NO_EVENT
    way = draw_index(rates.life_events[world.people[person, col.GROUP]], remainder)
    if way == NONE:
        return NO_EVENT
    ways = rates.life_events.shape[1]
    if way == ways + col.BIRTH:
        return Event(REGROUP, NONE, _first_above(rates.newborn, len(rates.newborn), rng.random()), NONE)
    return Event(REGROUP, person, NONE if way == ways + col.EXIT else way, NONE)


@inlined
def propose(rates: WorldRates, world: World, sums: RateSums, rng: Generator) -> Event:
    """The next event, which is NOTHING as often as the bounds exceed the true rates."""
    uniform = rng.random() * sums.total
    if uniform < sums.forming:
        return _propose_formation(rates, world, uniform / sums.forming, rng)
    if uniform < sums.ending:
        return _propose_ending(rates, world, uniform - sums.forming)
    if uniform < sums.leaving:
        return _propose_life_event(rates, world, uniform - sums.ending, rng)
    if rates.entry[-1] > 0:
        return Event(REGROUP, NONE, _first_above(rates.entry, len(rates.entry), uniform - sums.leaving), NONE)
    return NO_EVENT


@inlined
def next_scheduled(world: World) -> float:
    """The time of the agenda's first entry."""
    return np.inf if is_empty(world.agenda.queue) else earliest(world.agenda.queue).time


@inlined
def take_scheduled(rates: WorldRates, world: World) -> Event:
    """The agenda's first entry, which is NOTHING if it no longer counts."""
    agenda = world.agenda
    time, subject, cause = earliest(agenda.queue)
    drop_earliest(agenda.queue)
    if cause == col.TIE_ENDS and agenda.ties[subject, col.DUE] == time:
        return Event(END, subject, NONE, NONE)
    if cause == col.BIRTHDAY and agenda.birthdays[subject] == time:
        return Event(REGROUP, subject, rates.next_band[world.people[subject, col.GROUP]], NONE)
    return NO_EVENT


@inlined
def next_time(world: World, sums: RateSums) -> float:
    """When the partnerships' next event is due, whether by chance or by the agenda."""
    by_chance = world.clock[col.NOW] + world.clock[col.HAZARD] / sums.total if sums.total > 0 else np.inf
    return min(by_chance, next_scheduled(world))


@inlined
def move_clock(world: World, sums: RateSums, time: float) -> None:
    elapsed = time - world.clock[col.NOW]
    world.clock[col.HAZARD] = max(world.clock[col.HAZARD] - elapsed * sums.total, 0.0)
    world.clock[col.NOW] = time


@inlined
def next_event(rates: WorldRates, world: World, sums: RateSums, rng: Generator) -> Event:
    """Once the clock is at `next_time`."""
    if next_scheduled(world) <= world.clock[col.NOW]:
        return take_scheduled(rates, world)
    world.clock[col.HAZARD] = rng.standard_exponential()
    return propose(rates, world, sums, rng)


@inlined
def record_meeting(world: World, event: Event) -> None:
    """A one-off contact leaves no tie."""
    log_spell(world, event.subject, event.target, event.layer, until=world.clock[col.NOW])
    group = world.people[event.subject, col.GROUP]
    other_group = world.people[event.target, col.GROUP]
    world.tallies[event.layer, group, other_group, col.ENDED] += 1


@inlined
def apply(rates: WorldRates, world: World, event: Event) -> int:
    """Returns the event's subject, who may be a newcomer."""
    subject = event.subject
    if event.kind == FORM:
        link(rates, world, subject, event.target, event.layer)
        for side in range(2):
            bin_by_degree(rates, world, event.target if side else subject)
    elif event.kind == END:
        unlink(rates, world, subject)
    elif event.kind == REGROUP:
        if subject == NONE:
            subject = new_person(rates, world)
        while event.target == NONE and world.people[subject, col.HEAD] != NONE:
            unlink(rates, world, tie_of(world.people[subject, col.HEAD]))
        regroup(rates, world, subject, event.target)
    return subject


@inlined
def take_snapshots(world: World, snapshots: Snapshots, before: float) -> None:
    """Record the present state for every time that comes before the next event."""
    row = world.counters[col.SNAPSHOTS]
    while row < len(snapshots.times) and snapshots.times[row] < before:
        for which in range(snapshots.degrees.shape[1]):
            snapshots.degrees[row, which] = world.bins.counts[which]
        for index in range(world.tallies.size):
            snapshots.tallies[row, index] = world.tallies.flat[index]
        row += 1
        world.counters[col.SNAPSHOTS] = row


@inlined
def needs_python(world: World, turnover: int) -> bool:
    """Whether an array must grow before the next event, or so many people have changed that the rates are due."""
    counters = world.counters
    queue = world.agenda.queue
    return (
        counters[col.TURNED] >= turnover
        or counters[col.PEOPLE_USED] >= len(world.people)
        or counters[col.TIES_USED] >= len(world.ties)
        or 0 < len(world.spells) <= counters[col.SPELLS]
        or 0 < len(world.moves) <= counters[col.MOVES]
        # All of a mover's ties are scheduled again.
        or 0 < len(queue.times) <= queue.length[0] + counters[col.TIES_USED] + 1
    )


@loop
def evolve(rates: WorldRates, world: World, snapshots: Snapshots, limits: LoopLimits, rng: Generator) -> None:
    """Go on to the stop, or for as far as it can before Python is needed."""
    for _ in range(BURST):
        if needs_python(world, limits.turnover):
            return
        sums = rate_sums(rates, world)
        due = next_time(world, sums)
        take_snapshots(world, snapshots, due if due <= limits.stop else np.nextafter(limits.stop, np.inf))
        move_clock(world, sums, min(due, limits.stop))
        if due > limits.stop:
            return
        event = next_event(rates, world, sums, rng)
        if event.kind == MEET:
            record_meeting(world, event)
        apply(rates, world, event)
