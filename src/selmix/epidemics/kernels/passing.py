"""An infection that nobody catches twice, on ties that never change.

It has the same law as the general loop, and touches far less memory: on entering a stage, a person draws how long it
lasts and whom they infect meanwhile, and those events wait in a heap.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, kernel, loop
from selmix.epidemics.kernels.ledger import (
    DEATHS,
    Biology,
    Ledger,
    count,
    note_entry,
    note_infection,
    note_peaks,
    one_of,
    record,
)
from selmix.networks.kernels.bins import NONE
from selmix.networks.kernels.evolving import BURST
from selmix.networks.kernels.fetching import send_for
from selmix.networks.kernels.scalars import Generator, wide


class Ties(NamedTuple):
    starts: Ints
    """One column. A person's partners are in the rows of `partners` from their start to the next person's."""
    partners: Ints
    codes: Ints
    states: Ints


class Heap(NamedTuple):
    """Four children to a parent, which halves the depth."""

    times: Floats
    events: Ints
    """A person, and who infects them; or `NONE`, when their stage ends."""
    length: Ints


@kernel
def index_ties(edges: Ints, people: int) -> tuple[Ints, Ints]:
    starts, partners = np.zeros((people + 1, 1), np.int32), np.empty((edges.size, 1), np.int32)
    for end in edges.flat:
        starts[end, 0] += 1
    for u in range(people):
        starts[u + 1, 0] += starts[u, 0]
    for row in range(len(edges)):
        for side in range(2):
            starts[edges[row, side], 0] -= 1
            partners[starts[edges[row, side], 0], 0] = edges[row, 1 - side]
    return starts, partners


@inlined
def _settle(heap: Heap, place: int, time: float, person: int, source: int) -> None:
    """Fill a gap, moving up past any later parents."""
    while place and heap.times[(place - 1) >> 2] > time:
        parent = (place - 1) >> 2
        heap.times[place], heap.events[place, 0] = heap.times[parent], heap.events[parent, 0]
        heap.events[place, 1], place = heap.events[parent, 1], parent
    heap.times[place], heap.events[place, 0], heap.events[place, 1] = time, person, source


@inlined
def _push(heap: Heap, time: float, person: int, source: int) -> None:
    heap.length[0] += 1
    _settle(heap, heap.length[0] - 1, time, person, source)


@inlined
def _drop_first(heap: Heap) -> None:
    heap.length[0] -= 1
    last, place = heap.length[0], 0
    while 4 * place + 1 < last:
        child = 4 * place + 1
        for other in range(child + 1, min(child + 4, last)):
            child = other if heap.times[other] < heap.times[child] else child
        heap.times[place], heap.events[place, 0] = heap.times[child], heap.events[child, 0]
        heap.events[place, 1], place = heap.events[child, 1], child
    _settle(heap, place, heap.times[last], wide(heap.events[last, 0]), wide(heap.events[last, 1]))


@inlined
def _begin_stage(biology: Biology, ties: Ties, heap: Heap, u: int, now: float, rng: Generator) -> None:
    g, state = ties.codes[u], ties.states[u]
    lasting = rng.standard_exponential() / biology.own_rate[g, state] if biology.own_rate[g, state] else np.inf
    if lasting < np.inf:
        _push(heap, now + lasting, u, NONE)
    if biology.infectiousness[state]:
        for end in range(ties.starts[u, 0], ties.starts[u + 1, 0]):
            v = wide(ties.partners[end, 0])
            if ties.states[v] == 0:
                h = ties.codes[v]
                force = biology.infectiousness[state] * biology.transmission[0, g, h] * biology.susceptibility[h, 0]
                wait = rng.standard_exponential() / force if force else np.inf
                if wait < lasting:
                    _push(heap, now + wait, v, u)


@loop
def seed(biology: Biology, ties: Ties, heap: Heap, cases: Ints, now: float, rng: Generator) -> None:
    for index in range(len(cases)):
        _begin_stage(biology, ties, heap, cases[index], now, rng)


@loop
def spread(biology: Biology, ties: Ties, heap: Heap, ledger: Ledger, until: float, rng: Generator) -> bool:
    """Whether it has finished."""
    for _ in range(BURST):
        if not heap.length[0] or heap.times[0] > until:
            record(ledger, np.inf)
            return True
        now, u, source = heap.times[0], wide(heap.events[0, 0]), wide(heap.events[0, 1])
        send_for(ties.starts, u)
        _drop_first(heap)
        g, state = wide(ties.codes[u]), wide(ties.states[u])
        if source != NONE and state:
            continue
        record(ledger, now)
        if source == NONE:
            target = one_of(biology.spontaneous[g, state], biology.own_rate[g, state], rng)
        else:
            send_for(ties.partners, ties.starts[u, 0])
            note_infection(ledger, now, (source, wide(ties.codes[source])), (u, g), 0)
            target = one_of(biology.infection[g, 0], biology.susceptibility[g, 0], rng)
        count(biology, ledger, g, state, -1)
        ties.states[u] = target
        if target == len(biology.infected):
            ledger.book[g, DEATHS] += 1
        else:
            count(biology, ledger, g, target, 1)
            note_entry(biology, ledger, g, state, target)
            _begin_stage(biology, ties, heap, u, now, rng)
        note_peaks(ledger, g, now)
    return False
