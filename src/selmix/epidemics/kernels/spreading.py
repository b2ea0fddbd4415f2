"""An epidemic among people and their ties, event by event.

The partnerships and the disease each have their own clock and random stream, so that a change to the disease leaves
the partnerships as they were, unless somebody dies of it.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.compiled.decorators import inlined, loop
from selmix.epidemics.kernels.ledger import (
    BRANCHES,
    CARRIERS,
    DEATHS,
    TRACED,
    Biology,
    Ledger,
    count,
    note_entry,
    note_infection,
    note_peaks,
    one_of,
    record,
)
from selmix.networks.kernels import evolving
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import NONE, Bins, Urn, chosen, draw, file, place, total
from selmix.networks.kernels.evolving import END, FORM, MEET, NOTHING, REGROUP, Event, Looks
from selmix.networks.kernels.fetching import send_for
from selmix.networks.kernels.scalars import Generator, wide
from selmix.networks.kernels.world import Rules, World

CHANGE, INFECT = REGROUP + 1, REGROUP + 2
"""CHANGE, a person and their new compartment. INFECT, a person, the source or `NONE`, and the layer.

A death from the disease is a REGROUP whose last number is one.
"""
_STOPPED = INFECT + 1


class Course(NamedTuple):
    bins: Bins
    risks: Urn
    """Ties along which infection can pass."""
    progress: Urn
    """People whose compartment can change by itself."""
    hazard: Floats
    ledger: Ledger


@inlined
def force(biology: Biology, world: World, u: int, v: int, layer: int) -> float:
    """From u to v."""
    strength = biology.infectiousness[world.people[u, w.STATE]]
    if strength == 0:
        return 0.0
    g, h = world.people[u, w.GROUP], world.people[v, w.GROUP]
    return strength * biology.transmission[layer, g, h] * biology.susceptibility[h, world.people[v, w.STATE]]


@inlined
def file_ties(biology: Biology, world: World, course: Course, u: int, most: int) -> None:
    """The newest come first."""
    end, state = world.people[u, w.HEAD], world.people[u, w.STATE]
    open_to = biology.susceptibility[world.people[u, w.GROUP], state] > 0
    if most == NONE and end != NONE and w.following(world, end) != NONE:
        # In a large population the wait for memory is most of the cost, so all the partners are sent for at once.
        while end != NONE:
            send_for(world.people, w.partner(world, end))
            end = w.following(world, end)
    end = world.people[u, w.HEAD]
    while end != NONE and most:
        v, layer, after = w.partner(world, end), world.ties[end >> 1, w.LAYER], w.following(world, end)
        send_for(world.ties, max(after, 0) >> 1)
        risk = force(biology, world, u, v, layer) + (force(biology, world, v, u, layer) if open_to else 0.0)
        file(course.bins, course.risks, world.ties, end >> 1, risk)
        end, most = after, most - 1


@loop
def enrol(biology: Biology, world: World, course: Course) -> None:
    """File everybody, and their ties, in a new course's bins."""
    for tie in range(world.counters[w.TIES_USED]):
        world.ties[tie, w.RISK] = NONE
    for u in range(world.counters[w.PEOPLE_USED]):
        g, state = world.people[u, w.GROUP], world.people[u, w.STATE]
        world.people[u, w.PROGRESS] = NONE
        if g != NONE:
            file(course.bins, course.progress, world.people, u, biology.own_rate[g, state])
            if biology.infectiousness[state]:
                file_ties(biology, world, course, u, NONE)


@inlined
def transmit(biology: Biology, world: World, u: int, v: int, layer: int, ticket: float) -> Event:
    onwards = force(biology, world, u, v, layer)
    if ticket < onwards:
        return INFECT, v, u, layer
    return INFECT if ticket < onwards + force(biology, world, v, u, layer) else NOTHING, u, v, layer


@inlined
def propose(biology: Biology, world: World, course: Course, risks: float, ticket: float) -> Event:
    if ticket < risks:
        tie, rest = draw(course.bins, course.risks.first, course.risks.bounds, ticket)
        if tie == NONE:
            return NOTHING, 0, 0, 0
        u, v = wide(world.ties[tie, w.PERSON]), wide(world.ties[tie, w.PERSON + 1])
        return transmit(biology, world, u, v, wide(world.ties[tie, w.LAYER]), rest)
    person, rest = draw(course.bins, course.progress.first, course.progress.bounds, ticket - risks)
    if person == NONE:
        return NOTHING, 0, 0, 0
    way = chosen(biology.spontaneous[world.people[person, w.GROUP], world.people[person, w.STATE]], rest)
    if way == len(biology.infected):
        return REGROUP, person, NONE, 1
    if way == len(biology.infected) + 1:
        return INFECT, person, NONE, NONE
    if way > len(biology.infected):
        course.ledger.counters[TRACED] = world.people[person, w.HEAD]
        return CHANGE, person, biology.treated[world.people[person, w.STATE]], 0
    return NOTHING if way == NONE else CHANGE, person, way, 0


@inlined
def trace(biology: Biology, world: World, course: Course, rng: Generator) -> Event:
    """The next partner of a case who has just been screened."""
    end = course.ledger.counters[TRACED]
    course.ledger.counters[TRACED] = w.following(world, end)
    u, v = world.ties[end >> 1, w.PERSON + (end & 1)], wide(w.partner(world, end))
    state = world.people[v, w.STATE]
    chance = biology.tracing[world.ties[end >> 1, w.LAYER], world.people[u, w.GROUP], state]
    found = chance > 0 and rng.random() < chance
    return CHANGE if found else NOTHING, v, biology.treated[state], 0


@inlined
def infect(biology: Biology, world: World, course: Course, event: Event, rng: Generator) -> Event:
    """Record an infection, and say which compartment it leads to."""
    _, u, source, layer = event
    g, state = world.people[u, w.GROUP], world.people[u, w.STATE]
    origin = (NONE, NONE) if source == NONE else (world.people[source, w.NUMBER], world.people[source, w.GROUP])
    note_infection(course.ledger, world.clock[w.NOW], origin, (world.people[u, w.NUMBER], g), layer)
    return CHANGE, u, one_of(biology.infection[g, state], biology.susceptibility[g, state], rng), 0


@inlined
def happen(rules: Rules, biology: Biology, world: World, course: Course, event: Event) -> int:
    """Any event but an infection. Returns the person whom it befell, if it befell one."""
    kind, u, b, fatal = event
    former = NONE
    if kind == END:
        place(course.bins, world.ties, w.RISK, u, NONE)
    elif kind >= REGROUP and u != NONE:
        former = world.people[u, w.GROUP]
        count(biology, course.ledger, former, wide(world.people[u, w.STATE]), -1)
    leaving = kind == REGROUP and b == NONE
    if leaving:
        course.ledger.book[former, DEATHS] += fatal
        end = world.people[u, w.HEAD]
        while end != NONE:
            place(course.bins, world.ties, w.RISK, end >> 1, NONE)
            end = w.following(world, end)
    if kind == REGROUP and u == NONE:
        note_entry(biology, course.ledger, b, NONE, 0)
    if kind == CHANGE:
        note_entry(biology, course.ledger, former, wide(world.people[u, w.STATE]), b)
        world.people[u, w.STATE] = b
    elif kind != NOTHING:
        result = evolving.apply(rules, world, event)
        u = result if kind == REGROUP else u
    if kind >= REGROUP:
        g = wide(world.people[u, w.GROUP])
        file(
            course.bins,
            course.progress,
            world.people,
            u,
            0.0 if leaving else biology.own_rate[g, world.people[u, w.STATE]],
        )
        if not leaving:
            count(biology, course.ledger, g, wide(world.people[u, w.STATE]), 1)
            note_peaks(course.ledger, g, world.clock[w.NOW])
        if kind == REGROUP and former != NONE:
            note_peaks(course.ledger, former, world.clock[w.NOW])
    if kind == FORM or (kind >= REGROUP and not leaving):
        file_ties(biology, world, course, u, 1 if kind == FORM else NONE)
    return u


@inlined
def _advance(
    rules: Rules,
    biology: Biology,
    state: tuple[World, Looks, Course],
    stop: float,
    brief: bool,
    streams: tuple[Generator, Generator],
) -> Event:
    """Move the clocks on to the next event of either kind."""
    (world, looks, course), (network, disease) = state, streams
    sums, now, risks = evolving.rates(rules, world), world.clock[w.NOW], total(course.bins, course.risks)
    rate = risks + total(course.bins, course.progress)
    over = brief and rate == 0 and course.ledger.counters[CARRIERS] == 0
    social = world.clock[w.HAZARD] / sums[3] if sums[3] > 0 and not over else np.inf
    wait = min(social, course.hazard[0] / rate if rate > 0 else np.inf)
    stopped = now + wait >= stop
    passed, world.clock[w.NOW] = stop - now if stopped else wait, stop if stopped else now + wait
    evolving.look(world, looks, np.nextafter(stop, np.inf) if stopped else now + wait)
    record(course.ledger, world.clock[w.NOW])
    world.clock[w.HAZARD] = max(world.clock[w.HAZARD] - passed * sums[3], 0.0)
    course.hazard[0] = max(course.hazard[0] - passed * rate, 0.0)
    if stopped:
        return _STOPPED, 0, 0, 0
    if wait == social:
        world.clock[w.HAZARD] = network.standard_exponential()
        return evolving.propose(rules, world, sums, network)
    course.hazard[0] = disease.standard_exponential()
    return propose(biology, world, course, risks, disease.random() * rate)


@loop
def spread(
    rules: Rules,
    biology: Biology,
    state: tuple[World, Looks, Course],
    limits: tuple[float, int, bool],
    streams: tuple[Generator, Generator],
) -> None:
    """As `evolving.evolve` does. The last of the limits says whether the run may end when the disease does."""
    (world, _, course), (stop, turnover, brief), disease = state, limits, streams[1]
    for _ in range(evolving.BURST):
        if evolving.cramped(world, turnover) or 0 < len(course.ledger.tree) <= course.ledger.counters[BRANCHES]:
            return
        if course.ledger.counters[TRACED] != NONE:
            event = trace(biology, world, course, disease)
        else:
            event = _advance(rules, biology, state, stop, brief, streams)
        if event[0] == _STOPPED:
            return
        if event[0] == MEET:
            evolving.meet(world, event)
            event = transmit(biology, world, event[1], event[2], event[3], disease.random())
        if event[0] == INFECT:
            event = infect(biology, world, course, event, disease)
        happen(rules, biology, world, course, event)
