"""What is due at a set time: the ends of ties whose law is not exponential, and birthdays.

A tie is given a length when it forms, in units of its mean, and uses that up at the pace of its pair of groups. So it
follows its people when they move, as an exponential tie's rate does.

Invariant: whatever is due has an entry in the queue. Entries are never removed early, so one counts only if its time is
still that of its tie or person.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.compiled.decorators import inlined
from selmix.core.compiled.references import by_reference
from selmix.networks.kernels import columns as col
from selmix.networks.kernels.event_queue import EventQueue, Scheduled, schedule
from selmix.networks.kernels.scalars import Generator


@by_reference
class Agenda(NamedTuple):
    """Its tables have no rows where nothing is scheduled."""

    queue: EventQueue
    """An entry's cause is TIE_ENDS or BIRTHDAY."""
    ties: Floats
    """By row in the world."""
    birthdays: Floats
    """By row in the world: when the person reaches the top of their band."""


class OpenTie(NamedTuple):
    """Both in units of its mean."""

    age: float
    left: float


@inlined
def resume_tie(agenda: Agenda, tie: int, pace: float, now: float) -> None:
    agenda.ties[tie, col.DUE] = np.nan
    if pace > 0:
        due = now + agenda.ties[tie, col.LEFT] / pace
        agenda.ties[tie, col.DUE] = due
        schedule(agenda.queue, Scheduled(due, tie, col.TIE_ENDS))


@inlined
def pause_tie(agenda: Agenda, tie: int, pace: float, now: float) -> None:
    if pace > 0:
        agenda.ties[tie, col.LEFT] = (agenda.ties[tie, col.DUE] - now) * pace
    agenda.ties[tie, col.DUE] = np.nan


@inlined
def set_birthday(agenda: Agenda, person: int, due: float) -> None:
    """It is infinite for somebody in an open band, or who has left."""
    agenda.birthdays[person] = due
    if due < np.inf:
        schedule(agenda.queue, Scheduled(due, person, col.BIRTHDAY))


@inlined
def draw_length(components: Floats, rng: Generator) -> float:
    """From a `Period`, given as a row for each component."""
    row = 0
    uniform = rng.random() - components[0, col.SHARE]
    while uniform >= 0 and row + 1 < len(components):
        row += 1
        uniform -= components[row, col.SHARE]
    length = components[row, col.SCALE]
    if components[row, col.POWER] > 0:
        length *= rng.standard_gamma(components[row, col.SHAPE]) ** components[row, col.POWER]
    if components[row, col.SPREAD] > 0:
        length *= np.exp(components[row, col.SPREAD] * rng.standard_normal())
    return length


@inlined
def draw_open_tie(laws: Floats, exit_rate: float, rng: Generator) -> OpenTie:
    """One that is open in a steady state. Its age has a density in proportion to S(a) exp(−a × `exit_rate`).

    By rejection: from the law without exits if they are rare, and otherwise from the exits' own.
    """
    exits_are_rare = exit_rate < 1
    while True:
        length = draw_length(laws[col.LENGTH_BIASED if exits_are_rare else col.NEW], rng)
        until_exit = rng.standard_exponential() / exit_rate
        age = rng.random() * length if exits_are_rare else until_exit
        if age < (until_exit if exits_are_rare else length):
            return OpenTie(age, length - age)
