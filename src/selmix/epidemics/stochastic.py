"""The stochastic engine: exact runs among people, with no time step."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.epidemics.copies import originals
from selmix.epidemics.epochs import Epoch
from selmix.epidemics.hosts import Hosts
from selmix.epidemics.kernels import passing, spreading
from selmix.epidemics.kernels.ledger import BRANCHES, CARRIERS, RECORDS, Biology, Ledger
from selmix.epidemics.kernels.spreading import Course
from selmix.epidemics.trajectory import Book, Detail, Trajectory, prevalences
from selmix.networks.dynamics.allocation import bounds, longer, make_bins
from selmix.networks.dynamics.evolution import Evolution
from selmix.networks.dynamics.history import History
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import NONE, Bins, Urn
from selmix.networks.kernels.world import World


class Plan(NamedTuple):
    shares: Floats
    """Infectious at the start, by group."""
    times: Floats
    until: float
    epochs: list[Epoch]
    tree: bool
    spells: bool
    paired: bool


def make_biology(epoch: Epoch, transmission: Floats) -> Biology:
    rates = epoch.rates
    susceptibility = rates.infection.sum(axis=2)
    spontaneous = np.dstack(
        [rates.transition, rates.mortality, rates.external[:, None] * susceptibility, epoch.screening]
    )
    numbers = {
        "transmission": transmission * epoch.transmission,
        "infectiousness": rates.infectiousness,
        "susceptibility": susceptibility,
        "infection": rates.infection,
        "spontaneous": spontaneous,
        "own_rate": spontaneous.sum(axis=2),
        "tracing": epoch.tracing,
    }
    return Biology(
        **{name: np.array(each, float, order="C") for name, each in numbers.items()},
        infected=rates.infected.astype(np.int64),
        carrying=rates.carrying.astype(np.int64),
        treated=epoch.treated.astype(np.int64),
        original=originals(rates.compartments).astype(np.int64),
    )


def make_ledger(biology: Biology, times: Floats, branches: int) -> Ledger:
    groups, compartments = biology.susceptibility.shape
    return Ledger(
        np.zeros((groups, Book.width(compartments)), np.int64),
        np.zeros((groups + 1, groups), np.int64),
        np.zeros((groups + 1, 2), np.int64),
        np.zeros((groups + 1, 2)),
        np.array([0, 0, 0, NONE], np.int64),
        np.empty((branches, 6)),
        np.array(times),
        np.zeros((len(times), groups * Book.width(compartments)), np.int64),
    )


def make_course(biology: Biology, world: World, ledger: Ledger) -> Course:
    forces = np.multiply.outer(
        np.unique(biology.infectiousness), np.unique(biology.transmission[..., None] * biology.susceptibility)
    )
    mutual = bool((biology.susceptibility * biology.infectiousness).any())
    risks = Urn(bounds(np.r_[forces.ravel(), 2 * forces.max() * mutual]), 0, w.RISK)
    progress = Urn(bounds(biology.own_rate), len(risks.bounds), w.PROGRESS)
    return Course(_bins(len(risks.bounds) + len(progress.bounds), world), risks, progress, np.zeros(1), ledger)


def _bins(count: int, world: World, old: Bins | None = None) -> Bins:
    return make_bins(count, max(len(world.people), len(world.ties)), len(world.people) + len(world.ties), old)


def first_cases(codes: Ints, sizes: Ints, shares: Floats, rng: np.random.Generator) -> Ints:
    """Each group's number is rounded up or down at random, so that it is right on average and so is their total."""
    counts = np.minimum(np.diff(np.floor(np.cumsum(np.round(sizes * shares, 9)) + rng.random()), prepend=0), sizes)
    ranks = [
        start + rng.choice(size, int(count), replace=False)
        for start, size, count in zip(np.cumsum(sizes) - sizes, sizes, counts, strict=True)
    ]
    in_order = (codes[:-1] <= codes[1:]).all()
    return np.concatenate(ranks) if in_order else np.argsort(codes, kind="stable")[np.concatenate(ranks)]


class _Start(NamedTuple):
    codes: Ints
    ties: list[Ints]
    cases: Ints
    biology: Biology
    ledger: Ledger


def run(hosts: Hosts, plan: Plan, rng: np.random.Generator) -> tuple[Trajectory, Detail]:
    """`rng` is the partnerships' stream, from which the disease's is spawned."""
    rates, sizes, (chance,), origin = hosts.rates, hosts.process.sizes, rng.spawn(1), plan.epochs[0].start
    codes, ties = hosts.draw(rng, hosts.pace.held_at(np.nextafter(origin, -np.inf)))
    biology, cases = make_biology(plan.epochs[0], hosts.transmission), first_cases(codes, sizes, plan.shares, chance)
    ledger = make_ledger(biology, plan.times, plan.tree * (len(codes) + 1))
    people = Book.of(ledger.book).people
    people[:, rates.seeded] = np.bincount(codes[cases], minlength=len(sizes))
    people[:, 0] = sizes - people[:, rates.seeded]
    ledger.people[:-1] = np.column_stack([people @ rates.infected, sizes])
    ledger.people[-1], ledger.counters[CARRIERS] = ledger.people.sum(axis=0), len(cases)
    first = people.astype(float)
    ledger.peaks[:, 0], ledger.peaks[:, 1] = prevalences(first, rates.infected, first.sum(axis=1)), origin
    start, history = _Start(codes, ties, cases, biology, ledger), None
    if _passes_once(hosts, biology, plan):
        _pass(start, rates.seeded, (origin, plan.until), chance)
    else:
        ledger, history = _spread(hosts, start, plan, (rng, chance))
    kept = Book.of(ledger.records.reshape(len(plan.times), *ledger.book.shape).astype(float))
    trajectory = Trajectory(
        counts=kept.people,
        infections=kept.infections,
        deaths=kept.deaths,
        total_infections=Book.of(ledger.book).infections.astype(float),
        sources=ledger.sources.astype(float),
        peaks=ledger.peaks[:, 0],
        peak_times=ledger.peaks[:, 1],
        start=first,
        entries=kept.entries,
        vaccinations=kept.vaccinations,
    )
    tree = _tree(ledger, cases, codes, origin) if plan.tree else None
    return trajectory, Detail(tree, history, not ledger.counters[CARRIERS], hosts.ids if plan.tree else None)


def _passes_once(hosts: Hosts, biology: Biology, plan: Plan) -> bool:
    """Whether ties are fixed, and only infection along them takes people out of the first compartment, for good."""
    rates, (epoch, *later) = hosts.rates, plan.epochs
    if plan.paired or later or epoch.coverage.any() or epoch.screening.any():
        return False
    again = biology.susceptibility[:, 1:].any() or rates.transition[:, :, 0].any() or biology.own_rate[:, 0].any()
    return not (hosts.process.strata or rates.turnover.active or again or len(rates.compartments) > 126)


def _pass(start: _Start, seeded: int, span: tuple[float, float], rng: np.random.Generator) -> None:
    people, edges = len(start.codes), start.ties[0]
    states = np.zeros(people, np.int8)
    states[start.cases] = seeded
    ties = passing.Ties(*passing.index_ties(np.array(edges), people), start.codes.astype(np.int32), states)
    # Each person waits for one stage's end, and each tie for one infection in each direction. Untouched room is free.
    room = people + edges.size + 1
    heap = passing.Heap(np.empty(room), np.empty((room, 2), np.int32), np.zeros(1, np.int64))
    passing.seed(start.biology, ties, heap, start.cases, span[0], rng)
    while not passing.spread(start.biology, ties, heap, start.ledger, span[1], rng):
        pass


def _spread(
    hosts: Hosts, start: _Start, plan: Plan, streams: tuple[np.random.Generator, np.random.Generator]
) -> tuple[Ledger, History | None]:
    rates, times, ledger, origin = hosts.rates, plan.times if plan.spells else None, start.ledger, plan.epochs[0].start
    evolution = Evolution(
        hosts.process, rates.turnover, hosts.pace, (origin, start.codes, start.ties), streams[0], times, plan.spells
    )
    start.ties.clear()
    evolution.world.people[start.cases, w.STATE] = rates.seeded
    people = Book.of(ledger.book).people
    hazard = streams[1].standard_exponential()
    covered = np.zeros((len(plan.times), len(people)), np.int64)
    for epoch, end in zip(plan.epochs, [*(each.start for each in plan.epochs[1:]), plan.until], strict=True):
        biology = make_biology(epoch, hosts.transmission)
        if epoch.coverage.any():
            covered[plan.times > epoch.start] += _vaccinate(evolution.world, people, epoch.coverage, streams[1])
        course = make_course(biology, evolution.world, ledger)
        course.hazard[0] = hazard
        spreading.enrol(biology, evolution.world, course)
        brief = end == plan.until and not (plan.spells or rates.turnover.active)
        while evolution.now < end:
            bins = evolution.world.bins
            evolution.prepare(ratio((people * rates.mortality).sum(axis=1), people.sum(axis=1)))
            if evolution.world.bins is not bins:
                course = course._replace(bins=_bins(len(course.bins.counts), evolution.world, course.bins))
            ledger = ledger._replace(tree=longer(ledger.tree, int(ledger.counters[BRANCHES]), "infections"))
            state = evolution.world, evolution.looks, course._replace(ledger=ledger)
            spreading.spread(
                evolution.rules, biology, state, (float(min(end, evolution.due)), evolution.allowance, brief), streams
            )
        hazard = course.hazard[0]
    ledger.records[ledger.counters[RECORDS] :] = ledger.book.ravel()
    Book.of(ledger.records.reshape(len(plan.times), *ledger.book.shape)).vaccinations[:] += covered
    return ledger, evolution.history() if plan.spells else None


def _vaccinate(world: World, people: Ints, coverage: Floats, rng: np.random.Generator) -> Ints:
    """Returns how many it moved, by group."""
    rows = world.people[: world.counters[w.PEOPLE_USED]]
    eligible = (rows[:, w.GROUP] != NONE) & (rows[:, w.STATE] == 0)
    chosen = eligible & (rng.random(len(rows)) < coverage[rows[:, w.GROUP]])
    vaccinated = people.shape[1] // 2
    rows[chosen, w.STATE] = vaccinated
    moved = np.bincount(rows[chosen, w.GROUP], minlength=len(people))
    people[:, 0] -= moved
    people[:, vaccinated] += moved
    return moved


def _tree(ledger: Ledger, cases: Ints, codes: Ints, origin: float) -> Floats:
    """With the first cases."""
    roots = np.full((len(cases), 6), -1.0)
    roots[:, 0], roots[:, 2], roots[:, 4] = origin, np.sort(cases), codes[np.sort(cases)]
    return np.vstack([roots, ledger.tree[: ledger.counters[BRANCHES]]])
