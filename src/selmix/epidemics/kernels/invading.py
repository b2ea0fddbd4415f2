"""Chains of infection from one case, in a population that is unfolded only as far as the infection reaches.

A case's partners are made when they are needed, as strangers whose own ties are not yet known. So a model's
population is without end, and a chain costs the same whatever its size. A world without layers is one given
network, and needs no unfolding.
"""

from typing import NamedTuple

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, loop
from selmix.epidemics.kernels import spreading
from selmix.epidemics.kernels.ledger import CARRIERS, Biology, one_of
from selmix.epidemics.kernels.spreading import CHANGE, INFECT, Course
from selmix.networks.kernels import evolving
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import NONE, chosen, draw, empty, total
from selmix.networks.kernels.evolving import FORM, MEET, NOTHING, REGROUP, Event
from selmix.networks.kernels.scalars import Generator
from selmix.networks.kernels.world import Rules, World

KNOWN, GENERATION, KIND = range(3)
DIED_OUT, SPREAD, CRAMPED, ENDLESS = range(4)
_MOST_EVENTS = 50_000_000
_OVER = INFECT + 1


class Population(NamedTuple):
    """Where strangers come from."""

    degrees: Floats
    """Layer by group by whether one came by a tie of that layer by degree."""
    kept: Floats
    """Layer by group by whether partnered in the parent layer by degree: the chance of keeping such a draw."""
    shares: Floats
    """Layer by group by the partner's group."""
    forming: Floats
    """The same, for new ties per unit of weight."""
    activity: Floats
    """Its sum over partners' groups."""


class Chain(NamedTuple):
    lineage: Ints
    """By row in the world. A case's kind is its group, its layer and whether it is a reinfection."""
    touched: Ints
    """The rows of the people who were infected, up to the first `NONE`."""
    wanted: Ints
    """By layer, the ties that a new case still lacks."""
    parents: Ints
    """By kind: cases after the first, whose offspring were all followed."""
    offspring: Ints
    generations: int
    """Cases of this generation enter silent copies of the compartments, and infect nobody."""
    size: int
    """With this many people infected, the chain has not died out."""
    growing: bool
    """Whether new ties form."""


State = tuple[World, Course, Chain]


@inlined
def _draw_degrees(rules: Rules, population: Population, chain: Chain, g: int, arrival: int, rng: Generator) -> None:
    kept = 0.0
    while not rng.random() < kept:
        for layer in range(len(rules.held)):
            chain.wanted[layer] = max(chosen(population.degrees[layer, g, int(layer == arrival)], rng.random()), 0)
        kept = 1.0
        for layer in range(len(rules.held)):
            if rules.parent[layer] != NONE and (layer == arrival or not rules.one_off[layer]):
                kept *= population.kept[layer, g, int(chain.wanted[rules.parent[layer]] > 0), chain.wanted[layer]]


@inlined
def _is_spent(biology: Biology, world: World, chain: Chain, u: int) -> bool:
    """Whether infection can no longer pass through this person."""
    end = world.people[u, w.HEAD]
    while end != NONE:
        if chain.lineage[w.partner(world, end), KNOWN]:
            return False
        end = w.following(world, end)
    return not biology.carrying[world.people[u, w.STATE]]


@inlined
def _new_tie(
    rules: Rules, biology: Biology, world: World, population: Population, chain: Chain, ticket: float, rng: Generator
) -> Event:
    """FORM or MEET, a person, the stranger's group and the layer."""
    layers, groups, classes = rules.weights.shape
    for index in range(layers * groups):
        layer, g = index // groups, index % groups
        rate = world.weight[layer, g] * population.activity[layer, g]
        if ticket < rate:
            u = draw(world.bins, index * classes, rules.weights[layer, g], ticket / population.activity[layer, g])[0]
            h = chosen(population.forming[layer, g], rng.random() * population.activity[layer, g])
            if u != NONE and _is_spent(biology, world, chain, u):
                return REGROUP, u, NONE, 0
            if u != NONE and h != NONE and chain.lineage[u, KNOWN]:
                return MEET if rules.one_off[layer] else FORM, u, h, layer
            break
        ticket -= rate
    return NOTHING, 0, 0, 0


@inlined
def _clear(rules: Rules, world: World, course: Course, chain: Chain) -> None:
    empty(course.bins)
    course.ledger.counters[CARRIERS] = 0
    if len(rules.held):
        empty(world.bins)
        for index in range(len(world.counters)):
            world.counters[index] = NONE if index in (w.PEOPLE_FREE, w.TIES_FREE) else 0
        for index in range(world.weight.size):
            world.weight.flat[index] = 0
        return
    for index in range(len(chain.touched)):
        u = chain.touched[index]
        if u == NONE:
            break
        world.people[u, w.STATE], world.people[u, w.PROGRESS], end = 0, NONE, world.people[u, w.HEAD]
        chain.lineage[u, KNOWN], chain.lineage[u, GENERATION] = 0, 0
        while end != NONE:
            world.ties[end >> 1, w.RISK], end = NONE, w.following(world, end)


@inlined
def _descend(world: World, chain: Chain, event: Event) -> None:
    _, u, source, layer = event
    kind = 2 * (layer * len(world.sizes) + world.people[u, w.GROUP]) + chain.lineage[u, KNOWN]
    chain.lineage[u, GENERATION], chain.lineage[u, KIND] = chain.lineage[source, GENERATION] + 1, kind
    chain.parents[kind] += chain.lineage[u, GENERATION] < chain.generations
    if chain.lineage[source, GENERATION]:
        chain.offspring[chain.lineage[source, KIND], kind] += 1


@inlined
def _stranger(rules: Rules, world: World, chain: Chain, g: int) -> int:
    u = w.blank(world)
    w.assign(rules, world, u, g)
    chain.lineage[u, KNOWN], chain.lineage[u, GENERATION] = 0, 0
    return u


@inlined
def _lacking_tie(world: World, population: Population, chain: Chain, u: int, rng: Generator) -> Event:
    """One of the ties that a new case had all along, as in `_new_tie`."""
    for layer in range(len(chain.wanted)):
        if chain.wanted[layer] > world.people[u, w.DEGREE + 2 * layer]:
            return FORM, u, one_of(population.shares[layer, world.people[u, w.GROUP]], 1.0, rng), layer
    return NOTHING, 0, 0, 0


@inlined
def _next_event(rules: Rules, biology: Biology, state: State, population: Population, rng: Generator) -> Event:
    world, course, chain = state
    # Ties form with strangers alone, so the table of the cells' rates is not needed.
    world.counters[w.STALE] = 0
    sums, risks = evolving.rates(rules, world), total(course.bins, course.risks)
    own, forming = risks + total(course.bins, course.progress), 0.0
    for index in range(world.weight.size):
        forming += max(world.weight.flat[index], 0.0) * population.activity.flat[index]
    if course.ledger.counters[CARRIERS] == 0 or own + forming + sums[3] <= 0:
        return _OVER, 0, 0, 0
    ticket = rng.random() * (own + forming + sums[3])
    if ticket < own:
        return spreading.propose(biology, world, course, risks, ticket)
    if ticket < own + forming:
        return _new_tie(rules, biology, world, population, chain, ticket - own, rng)
    return evolving.propose(rules, world, sums, rng)


@inlined
def _follow(rules: Rules, biology: Biology, state: State, population: Population, first: Event, rng: Generator) -> int:
    """One chain. `first` has the first case's group, or in a given network the person, and their compartment."""
    world, course, chain = state
    _clear(rules, world, course, chain)
    people, infections, unfolding, stages = 0, 0, NONE, len(biology.infected) // 2
    for step in range(_MOST_EVENTS):
        if evolving.cramped(world, 2**62):
            return CRAMPED
        if people >= chain.size:
            return SPREAD
        if infections >= 100 * chain.size and not chain.growing:
            # It is going round among a few people, and has long since reached all that it can.
            return DIED_OUT
        if unfolding != NONE:
            event = _lacking_tie(world, population, chain, unfolding, rng)
            unfolding = NONE if event[0] == NOTHING else unfolding
        else:
            event = _next_event(rules, biology, state, population, rng) if step else first
        kind, u, other, layer = event
        if kind == _OVER:
            return DIED_OUT
        if kind in (FORM, MEET) or (len(rules.held) and not step):
            v = _stranger(rules, world, chain, other if step else u)
            event = (kind, u, v, layer) if step else (kind, v, other, layer)
            if kind == MEET:
                event = spreading.transmit(biology, world, u, v, layer, rng.random())
                event = event if event[0] == INFECT else (REGROUP, v, NONE, 0)
        if event[0] == INFECT or not step:
            u, arrival, infections = event[1], event[3], infections + 1
            if step:
                _descend(world, chain, event)
                target = spreading.infect(biology, world, course, event, rng)[2]
                event = CHANGE, u, target + stages * (chain.lineage[u, GENERATION] >= chain.generations), 0
            if not chain.lineage[u, KNOWN]:
                chain.lineage[u, KNOWN], chain.touched[people], chain.touched[people + 1] = 1, u, NONE
                people, unfolding = people + 1, u
                _draw_degrees(rules, population, chain, world.people[u, w.GROUP], arrival, rng)
        spreading.happen(rules, biology, world, course, event)
    return ENDLESS


@loop
def follow(rules: Rules, biology: Biology, state: State, population: Population, firsts: Ints, rng: Generator) -> None:
    """`firsts` has a row for each chain: where it starts, in which compartment, and then how it ended."""
    for row in range(len(firsts)):
        firsts[row, 2] = _follow(rules, biology, state, population, (CHANGE, firsts[row, 0], firsts[row, 1], NONE), rng)
        if firsts[row, 2] >= CRAMPED:
            return
