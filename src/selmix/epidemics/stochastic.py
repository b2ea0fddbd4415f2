"""The stochastic engine: exact runs among people, with no time step."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.epidemics.hosts import Hosts
from selmix.epidemics.kernels import passing, spreading
from selmix.epidemics.kernels.ledger import BRANCHES, CARRIERS, DEATHS, INFECTIONS, Biology, Ledger
from selmix.epidemics.kernels.spreading import Course
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import Detail, Trajectory, prevalences
from selmix.networks.dynamics.allocation import bounds, longer, make_bins
from selmix.networks.dynamics.evolution import Evolution
from selmix.networks.dynamics.history import History
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import Bins, Urn
from selmix.networks.kernels.world import World


class Plan(NamedTuple):
    shares: Floats
    """Infectious at the start, by group."""
    times: Floats
    until: float
    tree: bool
    spells: bool


def make_biology(rates: Rates, transmission: Floats) -> Biology:
    susceptibility = rates.infection.sum(axis=2)
    spontaneous = np.dstack([rates.transition, rates.mortality, rates.external[:, None] * susceptibility])
    numbers = transmission, rates.infectiousness, susceptibility, rates.infection, spontaneous, spontaneous.sum(axis=2)
    flags = (each.astype(np.int64) for each in (rates.infected, rates.carrying))
    return Biology(*(np.array(each, float, order="C") for each in numbers), *flags)


def make_ledger(biology: Biology, times: Floats, branches: int) -> Ledger:
    groups, compartments = biology.susceptibility.shape
    return Ledger(
        np.zeros((groups, compartments + 2), np.int64),
        np.zeros((groups + 1, groups), np.int64),
        np.zeros((groups + 1, 2), np.int64),
        np.zeros((groups + 1, 2)),
        np.zeros(3, np.int64),
        np.empty((branches, 6)),
        np.array(times),
        np.zeros((len(times), groups * (compartments + 2)), np.int64),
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
    rates, sizes, (chance,), (codes, ties) = hosts.rates, hosts.process.sizes, rng.spawn(1), hosts.draw(rng)
    biology, cases = make_biology(rates, hosts.transmission), first_cases(codes, sizes, plan.shares, chance)
    ledger = make_ledger(biology, plan.times, plan.tree * (len(codes) + 1))
    people = ledger.book[:, :-2]
    people[:, rates.seeded] = np.bincount(codes[cases], minlength=len(sizes))
    people[:, 0] = sizes - people[:, rates.seeded]
    ledger.people[:-1] = np.column_stack([people @ rates.infected, sizes])
    ledger.people[-1], ledger.counters[CARRIERS] = ledger.people.sum(axis=0), len(cases)
    first = people.astype(float)
    ledger.peaks[:, 0] = prevalences(first, rates.infected, first.sum(axis=1))
    start, history = _Start(codes, ties, cases, biology, ledger), None
    if _passes_once(hosts, biology):
        _pass(start, rates.seeded, plan.until, chance)
    else:
        ledger, history = _spread(hosts, start, plan, (rng, chance))
    kept = ledger.records.reshape(len(plan.times), *ledger.book.shape).astype(float)
    counts, totals = (
        (kept[:, :, :-2], kept[:, :, INFECTIONS], kept[:, :, DEATHS]),
        ledger.book[:, INFECTIONS].astype(float),
    )
    trajectory = Trajectory(
        *counts, totals, ledger.sources.astype(float), ledger.peaks[:, 0], ledger.peaks[:, 1], first
    )
    tree = _tree(ledger, cases, codes, hosts) if plan.tree else None
    return trajectory, Detail(tree, history, not ledger.counters[CARRIERS])


def _passes_once(hosts: Hosts, biology: Biology) -> bool:
    """Whether ties are fixed, and only infection along them takes people out of the first compartment, for good."""
    rates = hosts.rates
    again = biology.susceptibility[:, 1:].any() or rates.transition[:, :, 0].any() or biology.own_rate[:, 0].any()
    return not (hosts.process.strata or rates.turnover.active or again or len(rates.compartments) > 126)


def _pass(start: _Start, seeded: int, until: float, rng: np.random.Generator) -> None:
    people, edges = len(start.codes), start.ties[0]
    states = np.zeros(people, np.int8)
    states[start.cases] = seeded
    ties = passing.Ties(*passing.index_ties(np.array(edges), people), start.codes.astype(np.int32), states)
    # Each person waits for one stage's end, and each tie for one infection in each direction. Untouched room is free.
    room = people + edges.size + 1
    heap = passing.Heap(np.empty(room), np.empty((room, 2), np.int32), np.zeros(1, np.int64))
    passing.seed(start.biology, ties, heap, start.cases, rng)
    while not passing.spread(start.biology, ties, heap, start.ledger, until, rng):
        pass


def _spread(
    hosts: Hosts, start: _Start, plan: Plan, streams: tuple[np.random.Generator, np.random.Generator]
) -> tuple[Ledger, History | None]:
    rates, biology, times = hosts.rates, start.biology, plan.times if plan.spells else None
    evolution = Evolution(
        hosts.process, rates.turnover, hosts.pace, (start.codes, start.ties), streams[0], times, plan.spells
    )
    start.ties.clear()
    course, people = make_course(biology, evolution.world, start.ledger), start.ledger.book[:, :-2]
    spreading.seed(biology, evolution.world, course, start.cases, rates.seeded)
    course.hazard[0] = streams[1].standard_exponential()
    while evolution.now < plan.until:
        bins, ledger = evolution.world.bins, course.ledger
        evolution.prepare(ratio((people * rates.mortality).sum(axis=1), people.sum(axis=1)))
        if evolution.world.bins is not bins:
            course = course._replace(bins=_bins(len(course.bins.counts), evolution.world, course.bins))
        tree = longer(ledger.tree, int(ledger.counters[BRANCHES]), "infections")
        course = course._replace(ledger=ledger._replace(tree=tree))
        limits = float(min(plan.until, evolution.due)), evolution.allowance, not (plan.spells or rates.turnover.active)
        spreading.spread(evolution.rules, biology, (evolution.world, evolution.looks, course), limits, streams)
    return course.ledger, evolution.history() if plan.spells else None


def _tree(ledger: Ledger, cases: Ints, codes: Ints, hosts: Hosts) -> Floats:
    """With the first cases, and with people's own numbers."""
    roots = np.full((len(cases), 6), -1.0)
    roots[:, 0], roots[:, 2], roots[:, 4] = 0, np.sort(cases), codes[np.sort(cases)]
    rows = np.vstack([roots, ledger.tree[: ledger.counters[BRANCHES]]])
    if (numbers := getattr(hosts.source, "_numbers", None)) is not None:
        people = rows[:, 1:3].astype(np.int64)
        later = people - len(numbers) + numbers.max() + 1
        rows[:, 1:3] = np.select([people < 0, people < len(numbers)], [-1, numbers[people % len(numbers)]], later)
    return rows
