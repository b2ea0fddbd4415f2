"""Partner notification: a log of recent contacts, and the list of a screened case's partners.

The log is a ring of the ties that ended and the one-off contacts. Records are numbered as they are made, and each
points to the one before it of each of its two people. They hold people's lasting numbers, since rows are reused.

Invariant: no record is overwritten while it is within the longest look-back period. Between cases the list is empty.
"""

from typing import NamedTuple

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, step
from selmix.networks.kernels import columns as col
from selmix.networks.kernels.columns import NONE
from selmix.networks.kernels.scalars import Generator, wide

CURRENT, FORMER = range(2)
"""The kinds of partner. A one-off contact is a former one."""

LATEST, CHANCE, FOLLOWING = range(3)
"""A person: their newest record; and while they are on the list, their chance of treatment and who comes next."""
PERSON_COLUMNS = FOLLOWING + 1

TIME, LAYER, ROW, OTHER_ROW, NUMBER, OTHER_NUMBER, EARLIER, OTHER_EARLIER = range(8)
"""A record: when the contact ended and its layer; and for each of its people, their row, number and record before."""
RECORD_COLUMNS = OTHER_EARLIER + 1

LOGGED, FIRST, LAST = range(3)
"""The counters: the records ever made, and the two ends of the list."""


class Tracing(NamedTuple):
    chances: Floats
    """Of a partner's treatment: by their kind, the layer, the case's group and the partner's compartment."""
    lookback: Floats
    """By layer and the case's group."""
    longest: float
    """The longest look-back period of the whole run."""
    people: Floats
    """By row in the world."""
    log: Floats
    """Its length is a power of two, or zero if the run never looks back. An empty row's time is minus infinity."""
    counters: Ints


@inlined
def is_log_full(tracing: Tracing, now: float) -> bool:
    rows = len(tracing.log)
    return rows > 0 and tracing.log[tracing.counters[LOGGED] & (rows - 1), TIME] >= now - tracing.longest


@step
def log_contact(tracing: Tracing, people: Ints, u: int, v: int, layer: int, now: float) -> None:
    if not len(tracing.log):
        return
    record = tracing.counters[LOGGED]
    tracing.counters[LOGGED] += 1
    row = record & (len(tracing.log) - 1)
    tracing.log[row, TIME] = now
    tracing.log[row, LAYER] = layer
    for side in range(2):
        person = v if side else u
        tracing.log[row, ROW + side] = person
        tracing.log[row, NUMBER + side] = people[person, col.NUMBER]
        tracing.log[row, EARLIER + side] = tracing.people[person, LATEST]
        tracing.people[person, LATEST] = record


@inlined
def _add_to_list(tracing: Tracing, partner: int, chance: float) -> None:
    """Somebody who is reached in several ways is listed once, with the highest of their chances."""
    if chance <= tracing.people[partner, CHANCE]:
        return
    if tracing.people[partner, CHANCE] == 0:
        if tracing.counters[FIRST] == NONE:
            tracing.counters[FIRST] = partner
        else:
            tracing.people[tracing.counters[LAST], FOLLOWING] = partner
        tracing.counters[LAST] = partner
        tracing.people[partner, FOLLOWING] = NONE
    tracing.people[partner, CHANCE] = chance


@step
def list_partners(tracing: Tracing, people: Ints, ties: Ints, case: int, now: float) -> None:
    """The current ones, and then those in the log."""
    group = people[case, col.GROUP]
    end = wide(people[case, col.HEAD])
    while end != NONE:
        tie, side = divmod(end, 2)
        partner = wide(ties[tie, col.OTHER_PERSON - side])
        _add_to_list(
            tracing, partner, tracing.chances[CURRENT, ties[tie, col.LAYER], group, people[partner, col.STATE]]
        )
        end = wide(ties[tie, col.NEXT + side])

    log = tracing.log
    record = int(tracing.people[case, LATEST])
    while record >= max(tracing.counters[LOGGED] - len(log), 0):
        row = record & (len(log) - 1)
        side = int(log[row, OTHER_ROW] == case)
        if log[row, TIME] < now - tracing.longest or log[row, NUMBER + side] != people[case, col.NUMBER]:
            # The rest are older still, or belong to those who had this row before.
            return
        layer = int(log[row, LAYER])
        partner = int(log[row, OTHER_ROW - side])
        is_there = people[partner, col.GROUP] != NONE and people[partner, col.NUMBER] == log[row, OTHER_NUMBER - side]
        if is_there and log[row, TIME] >= now - tracing.lookback[layer, group]:
            _add_to_list(tracing, partner, tracing.chances[FORMER, layer, group, people[partner, col.STATE]])
        record = int(log[row, EARLIER + side])


@inlined
def next_treated(tracing: Tracing, rng: Generator) -> int:
    """Take partners off the list until one is treated. `NONE` once it is empty."""
    while tracing.counters[FIRST] != NONE:
        partner = tracing.counters[FIRST]
        chance = tracing.people[partner, CHANCE]
        tracing.counters[FIRST] = int(tracing.people[partner, FOLLOWING])
        tracing.people[partner, CHANCE] = 0
        if rng.random() < chance:
            return partner
    return NONE
