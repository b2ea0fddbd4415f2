"""R0 on ties, where it has a formula: in a large population without short cycles, turnover or reinfection.

A case's kind is its group and the layer through which it was infected. It has its other ties at that moment, and
those that it forms later, and each passes infection on with a chance that depends on the case's stage.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from selmix.core.arrays import Floats, Ints, ratio
from selmix.epidemics.hosts import Hosts
from selmix.epidemics.invasion.confinement import confining_component
from selmix.epidemics.invasion.next_generation import LEAK, matrix_r0
from selmix.epidemics.rates import Rates
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.layers.dependence import births, common, degree_generator
from selmix.networks.layers.process import Stratum
from selmix.networks.network import Network

_CLOSED = 0.01
"""A network in which more than this share of two-paths lie on short cycles is not like a tree."""
_LONG_PATHS = 10
"""Nor is one whose degrees would give so many paths that are longer than its largest component."""


def formula_r0(hosts: Hosts) -> float | None:
    rates, source, strata = hosts.rates, hosts.source, hosts.process.strata
    sizes = hosts.process.sizes.astype(float)
    if strata and (plain := _as_matrix(hosts, sizes)) is not None:
        return plain
    if (
        rates.turnover.exit.any()
        or rates.turnover.moves.any()
        or (strata and rates.turnover.active)
        or reinfects(rates)
    ):
        return None
    if isinstance(source, Network):
        return _of_network(source, rates, confining_component(hosts))
    if isinstance(source, NetworkModel):
        return None if source._targets.extras else _radius(_onward(source) * _fixed_chances(rates))
    if all(_is_simple(each, rates) for each in strata):
        blocks = [[_offspring(hosts, layer, by is layer) for layer in strata] for by in strata]
        return _radius(np.block(blocks))
    return None


def is_fragmented(model: NetworkModel) -> bool:
    """Whether its components stay small however many people it has: paths branch less than once at each step."""
    return not model._targets.extras and _radius(_onward(model)) < 1


def _onward(model: NetworkModel) -> Floats:
    """For somebody of the row's group who is reached along a tie: their other ties to the column's."""
    t = model._targets
    return _others(t.shares)[:, None] * ratio(t.totals, t.stubs[:, None])


def reinfects(rates: Rates) -> bool:
    """Whether somebody who has been infected can be infected again."""
    reached, steps = rates.infection[:, 0].any(axis=0), rates.transition.sum(axis=0) > 0
    for _ in rates.compartments:
        reached = reached | steps[reached].any(axis=0)
    return bool(rates.infection[:, reached].any())


def _as_matrix(hosts: Hosts, sizes: Floats) -> float | None:
    """One-off contacts are the matrix's. So is an infinite R0, whenever new ties keep coming."""
    strata = hosts.process.strata
    renewed = np.sum([each.totals * each.turning * each.transmission for each in strata], axis=0)
    value = matrix_r0(renewed, sizes, hosts.rates)
    return value if value == np.inf or all(each.one_off for each in strata) else None


def _is_simple(layer: Stratum, rates: Rates) -> bool:
    """Whether a person's degree is a chain of its own, or has no bearing on their new ties."""
    if layer.dependence:
        return False
    if layer.sampler is None or layer.sampler.targets.independent:
        return True
    even = np.isclose(layer.turning, layer.mean_turning[:, None], rtol=1e-9, atol=0)[layer.tied].all()
    return bool(
        even and not layer.sampler.targets.extras and not (rates.mortality.any() and layer.turning[layer.tied].any())
    )


def _others(shares: Floats) -> Floats:
    """κ: the mean number of a partner's other partners."""
    k = np.arange(shares.shape[1])
    return ratio(shares @ (k * (k - 1)), shares @ k)


def _stages(rates: Rates, g: int) -> tuple[Floats, Floats]:
    """For a new case of this group: the chances of starting in each carrying stage, and the generator among them."""
    carrying, transition = rates.carrying, rates.transition[g]
    leaving = (transition.sum(axis=1) + rates.mortality[g])[carrying]
    leak = LEAK * (leaving.max() or rates.transmission.max() or 1.0)
    entering = ratio(rates.infection[g, 0, carrying], rates.infection[g, 0].sum())
    return entering, transition[np.ix_(carrying, carrying)] - np.diag(leaving + leak)


def _chances(rates: Rates, g: int, transmission: Floats, ending: Floats) -> Floats:
    """The partner's group by the case's stage: the chance that a tie passes infection on before it ends."""
    hazards = np.outer(transmission * rates.infection[:, 0].sum(axis=1), rates.infectiousness[rates.carrying])
    staying = (hazards + ending[:, None])[:, :, None] * np.eye(hazards.shape[1]) - _stages(rates, g)[1]
    return np.linalg.solve(staying, hazards[:, :, None])[:, :, 0]


def _fixed_chances(rates: Rates) -> Floats:
    never = np.zeros(len(rates.groups))
    return np.array([_chances(rates, g, row, never) @ _stages(rates, g)[0] for g, row in enumerate(rates.transmission)])


def _offspring(hosts: Hosts, layer: Stratum, arrival: bool) -> Floats:
    """Through one layer, by the case's group and the offspring's. `arrival`: the case was infected through it too."""
    rates = replace(hosts.rates, transmission=hosts.rates.transmission * layer.transmission)
    per_person, table = ratio(layer.totals, hosts.process.sizes[:, None]), np.zeros(layer.totals.shape)
    for g in np.flatnonzero(per_person.any(axis=1)).tolist():
        entering, generator = _stages(rates, g)
        time = np.linalg.solve(-generator.T, entering)
        if layer.sampler is None:
            chances = rates.transmission[g] * rates.infection[:, 0].sum(axis=1)
            table[g] = per_person[g] * chances * (time @ rates.infectiousness[rates.carrying])
            continue
        # Both relative to a person who is drawn at random: the ties at the start, and the time spent forming more.
        present, mean = 1.0, per_person[g].sum()
        if arrival and not layer.sampler.targets.independent:
            present = _others(layer.shares)[g] / mean
            if pace := layer.mean_turning[g]:
                shares = common(layer.shares[g])
                start = np.outer(entering, shares * np.arange(len(shares)) / mean)
                degrees = pace * degree_generator(births(shares))
                time = linalg.solve_sylvester(generator.T, degrees, -start) @ births(shares) / mean
        chances = _chances(rates, g, rates.transmission[g], layer.turning[g])
        table[g] = per_person[g] * (present * chances @ entering + layer.turning[g] * (chances @ time))
    return table


def _of_network(network: Network, rates: Rates, largest: int | None) -> float | None:
    """From its own two-paths, unless it has what the formula misses: short cycles, degrees that go together, or
    components that are cut short. `largest` is the size of its largest component, if that is small."""
    from selmix.networks.kernels.measures import subgraphs

    degree, codes, chances = network.degree.astype(np.int64), network._codes, _fixed_chances(rates)
    _, four_cycles, triangles = subgraphs(network.edges, network._tables[0])
    onward = _two_paths(network.edges, degree, codes, len(chances))
    if largest and len(network.edges) * min(_radius(onward), 1) ** largest > _LONG_PATHS:
        return None
    plain = _radius(onward * chances)
    if 3 * triangles + 4 * four_cycles > _CLOSED * (degree @ (degree - 1)) / 2:
        return None
    busy = degree > ratio(degree @ degree, degree.sum())
    split = _radius(
        _two_paths(network.edges, degree, 2 * codes + busy, 2 * len(chances)) * np.kron(chances, np.ones((2, 2)))
    )
    return plain if abs(split - plain) <= 0.02 * max(plain, 1) else None


def _two_paths(edges: Ints, degree: Ints, kinds: Ints, count: int) -> Floats:
    """For somebody of the row's kind who is reached along a tie: their other ties to the column's."""
    u, v = np.concatenate([edges, edges[:, ::-1]]).T
    paths = np.bincount(kinds[u].astype(np.int64) * count + kinds[v], degree[u] - 1, count * count)
    return ratio(paths.reshape(count, count), np.bincount(kinds, degree, count)[:, None])


def _radius(offspring: Floats) -> float:
    return float(np.abs(linalg.eigvals(offspring)).max())
