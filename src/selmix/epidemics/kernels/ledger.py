"""A disease as the event loops see it, and the books that they keep of it."""

from typing import NamedTuple

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined
from selmix.networks.kernels.bins import NONE, chosen
from selmix.networks.kernels.scalars import Generator

CARRIERS, BRANCHES, RECORDS, TRACED = range(4)
"""The counters. TRACED is the next end of a screened case whose partner may be treated, or `NONE`."""
VACCINATIONS, INFECTIONS, DEATHS = range(-3, 0)
CASES, LIVING = range(2)


class Biology(NamedTuple):
    transmission: Floats
    """Layer by the group that infects by the group that is infected."""
    infectiousness: Floats
    susceptibility: Floats
    """Group by compartment."""
    infection: Floats
    """The same, by where it leads."""
    spontaneous: Floats
    """Group by compartment, by where it leads; then death, infection from outside, and screening."""
    own_rate: Floats
    """Its sum."""
    tracing: Floats
    """By layer, a screened case's group and a partner's compartment: the chance that the partner is treated too."""
    infected: Ints
    carrying: Ints
    treated: Ints
    """By compartment: where treatment leads."""
    original: Ints
    """By compartment: the one that it is a vaccinated copy of, or else itself."""


class Ledger(NamedTuple):
    book: Ints
    """A row for each group, with the columns of `trajectory.Book`."""
    sources: Ints
    people: Ints
    """For each group, and last overall: its cases and its living."""
    peaks: Floats
    """Likewise: the highest prevalence and its time."""
    counters: Ints
    tree: Floats
    """Rows of time, source, person, their two groups, and layer. It has none if it is not kept."""
    times: Floats
    records: Ints
    """The book at each of the times."""


@inlined
def count(biology: Biology, ledger: Ledger, g: int, state: int, people: int) -> None:
    """Count people in, or out."""
    ledger.book[g, state] += people
    ledger.counters[CARRIERS] += people * biology.carrying[state]
    for overall in range(2):
        ledger.people[-1 if overall else g, CASES] += people * biology.infected[state]
        ledger.people[-1 if overall else g, LIVING] += people


@inlined
def note_entry(biology: Biology, ledger: Ledger, g: int, former: int, state: int) -> None:
    """A newcomer's former compartment is `NONE`."""
    if former == NONE or biology.original[former] != biology.original[state]:
        ledger.book[g, len(biology.original) + state] += 1
    elif state > former:
        ledger.book[g, VACCINATIONS] += 1


@inlined
def note_peaks(ledger: Ledger, g: int, time: float) -> None:
    for overall in range(2):
        row = -1 if overall else g
        prevalence = ledger.people[row, CASES] / max(ledger.people[row, LIVING], 1)
        if prevalence > ledger.peaks[row, 0]:
            ledger.peaks[row, 0], ledger.peaks[row, 1] = prevalence, time


@inlined
def note_infection(ledger: Ledger, time: float, source: tuple[int, int], person: tuple[int, int], layer: int) -> None:
    """Each of the two is a number and a group. An outside source has `NONE` for both."""
    ledger.book[person[1], INFECTIONS] += 1
    ledger.sources[source[1], person[1]] += 1
    if len(ledger.tree):
        row = ledger.tree[ledger.counters[BRANCHES]]
        ledger.counters[BRANCHES] += 1
        row[0], row[1], row[2], row[3], row[4], row[5] = time, source[0], person[0], source[1], person[1], layer


@inlined
def record(ledger: Ledger, before: float) -> None:
    while ledger.counters[RECORDS] < len(ledger.times) and ledger.times[ledger.counters[RECORDS]] < before:
        for index in range(ledger.book.size):
            ledger.records[ledger.counters[RECORDS], index] = ledger.book.flat[index]
        ledger.counters[RECORDS] += 1


@inlined
def one_of(weights: Floats, whole: float, rng: Generator) -> int:
    found = NONE
    while found == NONE:
        found = chosen(weights, rng.random() * whole)
    return found
