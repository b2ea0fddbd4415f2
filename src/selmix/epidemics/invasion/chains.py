"""Simulated chains of infection from single cases: whether they die out, and how fast their generations grow."""

import copy
from dataclasses import replace

import numpy as np
from scipy import linalg

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.demography import Turnover
from selmix.core.errors import SelmixError
from selmix.epidemics.epochs import make_epochs
from selmix.epidemics.hosts import Hosts
from selmix.epidemics.invasion.confinement import outbreak_size
from selmix.epidemics.kernels import invading
from selmix.epidemics.kernels.invading import Chain, Population
from selmix.epidemics.manner import is_running
from selmix.epidemics.rates import Rates
from selmix.epidemics.stochastic import make_biology, make_course, make_ledger
from selmix.networks.dynamics.allocation import make_world
from selmix.networks.dynamics.evolution import Evolution, make_rules, set_weights
from selmix.networks.dynamics.tuning import tuned
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.kernels.bins import NONE
from selmix.networks.kernels.world import Rules
from selmix.networks.layers.dependence import births
from selmix.networks.layers.layer import Layer
from selmix.networks.layers.process import Process, make_process

_BATCHES = 20
_PARENTS = 60_000
"""About how many cases' offspring an estimate of R0 rests on."""
_ROUGH = 8
"""How many times fewer a rough one does."""
_MOST_GENERATIONS = 30
_FOR_EVER = 2**30


class Chains:
    """On a given network, or on a draw if the model has short cycles; otherwise in a population without end."""

    def __init__(self, hosts: Hosts, rng: np.random.Generator) -> None:
        source, process, flows = hosts.source, hosts.process, hosts.rates.turnover
        self.rng, self.seeded, self.groups = rng, hosts.rates.seeded, len(process.groups)
        self.people: float = np.inf
        whole = hosts.on_one_network
        self.biology = make_biology(
            make_epochs([], _silenced(hosts.rates, whole), process.names, (0, 1))[0], hosts.transmission
        )
        if whole:
            if flows.exit.any() or flows.moves.any():
                raise SelmixError("Chains of infection on one fixed network take no demography. Leave it out.")
            given = Evolution(process, Turnover.none(self.groups), hosts.pace, (0.0, *hosts.draw(rng)), rng)
            self.rules, self.world, self.people = given.rules, given.world, len(given.codes)
            self.members, self.sizes = np.argsort(given.codes, kind="stable"), process.sizes
        else:
            if isinstance(source, NetworkModel):
                process = make_process({"ties": Layer(source, np.inf)})
            if any(each.sampler and each.sampler.targets.extras for each in process.strata):
                raise SelmixError("Chains of infection on partnerships cannot keep three-paths or four-cycles.")
            self.rules = make_rules(process, flows._replace(entry=np.zeros(self.groups)))
            self.world = make_world(self.rules, 2000, 2000, logged=False)
        self.population = _population(process, flows, self.rules)
        self._equip()

    def _equip(self) -> None:
        self.course = make_course(self.biology, self.world, make_ledger(self.biology, np.zeros(0), 0))
        self.lineage, self.touched = np.zeros((len(self.world.people), 3), np.int32), np.full(1, NONE, np.int32)

    def follow(self, groups: Ints, generations: int, size: int) -> tuple[Ints, Chain]:
        """A chain from a first case in each of these groups: whether each died out, and the counts of offspring."""
        starts = groups
        if np.isfinite(self.people):
            starts = self.members[(np.cumsum(self.sizes) - self.sizes)[groups] + self.rng.integers(self.sizes[groups])]
        firsts = np.column_stack([starts, np.full(len(starts), self.seeded), np.zeros(len(starts))]).astype(np.int64)
        (stream,), kinds = self.rng.spawn(1), 2 * len(self.biology.transmission) * self.groups
        while True:
            self.touched = np.pad(self.touched, (0, max(0, size + 1 - len(self.touched))))
            wanted, parents, offspring = (
                np.zeros(shape, np.int64) for shape in (len(self.rules.held), kinds, (kinds, kinds))
            )
            chain = Chain(
                self.lineage,
                self.touched,
                wanted,
                parents,
                offspring,
                generations,
                size,
                bool(self.population.activity.any()),
            )
            # The same stream again after making room, or else the largest chains would be the ones thrown away.
            state = self.world, self.course, chain
            invading.follow(self.rules, self.biology, state, self.population, firsts, copy.deepcopy(stream))
            if (firsts[:, 2] == invading.ENDLESS).any():
                raise SelmixError(
                    "A chain of infection neither died out nor spread while millions of ties came and went. Check "
                    "that every rate is in the same unit of time. For very short ties, use the matrix."
                )
            if (firsts[:, 2] != invading.CRAMPED).all():
                return firsts[:, 2] == invading.DIED_OUT, chain
            self.world = make_world(self.rules, 4 * len(self.world.people), 4 * len(self.world.ties), logged=False)
            self._equip()
            firsts[:, 2] = 0


def _silenced(rates: Rates, kept: bool) -> Rates:
    """With a silent copy of every compartment, no outside source, and the uninfected at rest.

    If the network is to be `kept` for the next chain, the dead stay in it, in the silent copy of the first compartment.
    """
    groups, count = rates.mortality.shape
    infection, transition = np.zeros((2, groups, 2 * count, 2 * count))
    infection[:, :count, :count] = rates.infection
    transition[:, 1:count, :count] = rates.transition[:, 1:]
    transition[:, count + 1 :, :count] = rates.transition[:, 1:] * ~rates.carrying
    transition[:, count + 1 :, count:] = rates.transition[:, 1:] * rates.carrying
    mortality = np.tile(rates.mortality * (np.arange(count) > 0), 2)
    transition[:, :, count] += kept * mortality
    return replace(
        rates,
        compartments=rates.compartments * 2,
        infectiousness=np.pad(rates.infectiousness, (0, count)),
        infected=np.tile(rates.infected, 2),
        carrying=np.pad(rates.carrying, (0, count)),
        infection=infection,
        transition=transition,
        mortality=mortality * (not kept),
        external=np.zeros(groups),
    )


def _population(process: Process, flows: Turnover, rules: Rules) -> Population:
    """It also sets the rules' weights, to those of a large population."""
    layers, groups, classes = rules.weights.shape
    sizes, width = process.sizes.astype(float), classes // 2
    degrees, kept = np.zeros((layers, groups, 2, width)), np.ones((layers, groups, 2, width))
    shares, forming = np.zeros((2, layers, groups, groups))
    found = [tuned(each, flows, sizes, sizes, np.zeros(groups)) for each in process.strata]
    reached = [each.reached for each in found]
    large = tuple(each if each.one_off else replace(each, weights=births(each.shares)) for each in reached)
    set_weights(rules, replace(process, strata=large), [each.bias for each in found])
    for index, layer in enumerate(reached):
        own, ends = slice(layer.shares.shape[1]), layer.shares * np.arange(layer.shares.shape[1])
        degrees[index, :, 0, own], degrees[index, :, 1, own] = (
            layer.shares,
            ratio(ends, ends.sum(axis=1, keepdims=True)),
        )
        shares[index] = ratio(layer.totals, layer.totals.sum(axis=1, keepdims=True))
        weight = sizes if layer.one_off else layer.totals.sum(axis=1)
        forming[index] = ratio(found[index].forming, weight[:, None])
        if dependence := layer.dependence:
            odds = dependence.factors
            if not layer.one_off:
                both = np.stack([1 - dependence.partnered, dependence.partnered], axis=1)
                odds = ratio(both, (both * layer.shares[:, None]).sum(axis=2, keepdims=True))
            kept[index, :, :, own] = ratio(odds, odds.max(axis=(1, 2), keepdims=True))
    return Population(degrees, kept, shares, forming, forming.sum(axis=2))


def died_out(hosts: Hosts, groups: Ints, size: int, rng: np.random.Generator) -> Ints:
    chains = Chains(hosts, rng)
    size = outbreak_size(size, chains.people)
    return np.concatenate([chains.follow(some, _FOR_EVER, size)[0] for some in np.array_split(groups, _BATCHES)])


def estimated_r0(hosts: Hosts, rng: np.random.Generator) -> tuple[float, float]:
    """The spectral radius of the offspring by kind of case, with a jackknife's error over batches of chains."""
    chains, peopled = Chains(hosts, rng), np.flatnonzero(hosts.process.sizes)

    def batch(count: int, generations: int) -> tuple[Floats, Floats]:
        chain = chains.follow(rng.choice(peopled, count), generations, 1_000_000)[1]
        return chain.offspring.astype(float), chain.parents.astype(float)

    def radius(offspring: Floats, parents: Floats) -> float:
        return float(np.abs(linalg.eigvals(ratio(offspring, parents[:, None]))).max())

    # As many generations as keep a chain small, and far from filling a network.
    fewer = _ROUGH if is_running("rough") else 1
    growth = max(radius(*batch(1000 // fewer, 3)), 1.01)
    generations = int(np.clip(np.log(min(300, chains.people / 50) + 1) / np.log(growth), 3, _MOST_GENERATIONS))
    pilot = 200 // fewer
    count = int(
        np.clip(
            _PARENTS / fewer / _BATCHES * pilot / (batch(pilot, generations)[1].sum() + 1), max(10 // fewer, 2), 20_000
        )
    )
    offspring, parents = map(np.array, zip(*(batch(count, generations) for _ in range(_BATCHES)), strict=True))
    others = [
        radius(offspring.sum(axis=0) - a, parents.sum(axis=0) - b) for a, b in zip(offspring, parents, strict=True)
    ]
    return radius(offspring.sum(axis=0), parents.sum(axis=0)), float(np.sqrt((_BATCHES - 1) * np.var(others)))
