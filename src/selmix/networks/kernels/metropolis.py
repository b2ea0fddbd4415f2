"""Metropolis–Hastings steps on a whole network: for dense or tiny populations, and for three-paths and four-cycles.

A step proposes to add a tie, to remove one, to hand one end to somebody else, or to switch the ends of two. It makes
the change, which gives the gain in log weight, and undoes it if it is rejected.

Layout. People are numbered group by group. Each tie is both a row of `edges` and an entry in its two people's rows of
`partners`.

Invariant. Between steps the graph is simple, and every count in `GraphState` is that of its `edges`.
"""

import math
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, kernel, loop, step
from selmix.networks.kernels.scalars import Generator, random_below, wide

FREE, TIES_HELD, ALL_HELD = range(3)
"""Which counts a chain keeps as they are: none, each cell's ties, or those and everybody's degree."""
THREE_PATHS, FOUR_CYCLES, ALL_TIES = range(3)
"""The entries of `GraphState.totals`. The first two are also the rows of `ChainRules.extras`."""
COEFFICIENT, TARGET, TAPER = range(3)
"""The columns of `ChainRules.extras`. The taper is the weight on the squared gap from the target."""
NO_CELL = -1

# A uniform number picks the proposal: a switch, a rewiring, a removal, or above all three limits an addition.
_SWITCH_BELOW = 0.2
_REWIRE_BELOW = 0.4
_REMOVE_BELOW = 0.7
_MOST_REPAIR_TRIES = 99_999


class ChainRules(NamedTuple):
    """The model, and the chances with which ties are proposed."""

    starts: Ints
    """Each group's first person, and last the number of people."""
    first: Ints
    second: Ints
    """The two groups of each cell."""
    cell: Ints
    """By two groups: their cell, or `NO_CELL`."""
    nu: Floats
    delta: Floats
    extras: Floats
    cumulative: Floats
    """Up to each cell, the chance of proposing a tie there."""
    pair_chance: Floats
    """By cell, the chance of proposing one given pair."""
    closing_share: float
    """The share of proposed ties that close a path of three, without which four-cycles would hardly ever form."""
    counts_extras: bool
    """Whether three-paths and four-cycles are counted."""


class GraphState(NamedTuple):
    group: Ints
    degree: Ints
    partners: Ints
    """A row for each person, of which the first `degree` places are used."""
    edges: Ints
    """The first `totals[ALL_TIES]` rows are used."""
    ties: Ints
    """By cell."""
    counts: Ints
    """People by group and degree."""
    totals: Ints


class SamplingPlan(NamedTuple):
    samples: int
    interval: int
    """The steps from one sample to the next."""
    held: int


class _PathsAdded(NamedTuple):
    """What an absent tie between u and v would add."""

    three_paths: int
    four_cycles: int
    walk_weight: float
    """Σ 1 / (d_a d_b) over the paths u-a-b-v. Over the number of ties, it is the chance that a walk finds u and v."""


@step
def _tied(state: GraphState, u: int, v: int) -> bool:
    for place in range(state.degree[u]):  # noqa: SIM110
        if state.partners[u, place] == v:
            return True
    return False


@step
def _may_tie(rules: ChainRules, state: GraphState, u: int, v: int) -> bool:
    return u != v and rules.cell[state.group[u], state.group[v]] != NO_CELL and not _tied(state, u, v)


@step
def _paths_added(state: GraphState, u: int, v: int) -> _PathsAdded:
    # First the paths that would have the tie in the middle, then those that would have it at an end.
    paths = wide(state.degree[u]) * state.degree[v]
    cycles = 0
    walk_weight = 0.0
    for place in range(state.degree[v]):
        paths += state.degree[state.partners[v, place]] - 1
    for place in range(state.degree[u]):
        a = state.partners[u, place]
        paths += state.degree[a] - 1
        for other in range(state.degree[v]):
            b = state.partners[v, other]
            if a == b:
                # A triangle, which has been counted as three paths.
                paths -= 3
            elif _tied(state, a, b):
                cycles += 1
                walk_weight += 1 / (state.degree[a] * state.degree[b])
    return _PathsAdded(paths, cycles, walk_weight)


@inlined
def _change_degree(state: GraphState, person: int, change: int) -> None:
    g = state.group[person]
    k = state.degree[person]
    state.degree[person] = k + change
    state.counts[g, k] -= 1
    state.counts[g, k + change] += 1


@inlined
def _add_partner(state: GraphState, person: int, partner: int) -> None:
    state.partners[person, state.degree[person]] = partner
    _change_degree(state, person, 1)


@inlined
def _drop_partner(state: GraphState, person: int, partner: int) -> None:
    place = 0
    while state.partners[person, place] != partner:
        place += 1
    state.partners[person, place] = state.partners[person, state.degree[person] - 1]
    _change_degree(state, person, -1)


@inlined
def _count_extra(rules: ChainRules, state: GraphState, term: int, change: int) -> float:
    """Change the number of three-paths or of four-cycles. Returns the gain in log weight."""
    gap = state.totals[term] - rules.extras[term, TARGET]
    state.totals[term] += change
    return change * (rules.extras[term, COEFFICIENT] - rules.extras[term, TAPER] * (2 * gap + change))


@inlined
def _count_tie(rules: ChainRules, state: GraphState, u: int, v: int, sign: int) -> float:
    """Count a tie in or out, while it is absent from `partners`. Returns the gain in log weight."""
    cell = rules.cell[state.group[u], state.group[v]]
    state.ties[cell] += sign
    state.totals[ALL_TIES] += sign
    gain = sign * rules.nu[cell]
    if rules.counts_extras:
        added = _paths_added(state, u, v)
        gain += _count_extra(rules, state, THREE_PATHS, sign * added.three_paths)
        gain += _count_extra(rules, state, FOUR_CYCLES, sign * added.four_cycles)
    return gain


@step
def _tie(rules: ChainRules, state: GraphState, u: int, v: int) -> float:
    """Add a tie, everywhere but in `edges`. Returns the gain in log weight, apart from the degrees'."""
    gain = _count_tie(rules, state, u, v, 1)
    _add_partner(state, u, v)
    _add_partner(state, v, u)
    return gain


@step
def _untie(rules: ChainRules, state: GraphState, u: int, v: int) -> float:
    """The reverse of `_tie`."""
    _drop_partner(state, u, v)
    _drop_partner(state, v, u)
    return _count_tie(rules, state, u, v, -1)


@inlined
def _set_edge(state: GraphState, row: int, u: int, v: int) -> None:
    state.edges[row, 0] = u
    state.edges[row, 1] = v


@step
def _degree_gain(rules: ChainRules, state: GraphState, person: int, change: int) -> float:
    g = state.group[person]
    k = state.degree[person]
    if k + change >= rules.delta.shape[1]:
        return -np.inf
    return rules.delta[g, k + change] - rules.delta[g, k]


@step
def _random_member(rules: ChainRules, g: int, rng: Generator) -> int:
    return rules.starts[g] + random_below(rng, rules.starts[g + 1] - rules.starts[g])


@inlined
def _random_partner(state: GraphState, person: int, rng: Generator) -> int:
    return wide(state.partners[person, random_below(rng, state.degree[person])])


@step
def _log_hastings_ratio(rules: ChainRules, state: GraphState, u: int, v: int) -> float:
    """For an absent tie: the log of the chance of proposing its removal, over that of proposing it."""
    ties = state.totals[ALL_TIES]
    chance = (1 - rules.closing_share) * rules.pair_chance[rules.cell[state.group[u], state.group[v]]]
    if rules.closing_share > 0 and ties:
        chance += rules.closing_share * _paths_added(state, u, v).walk_weight / ties
    return -math.log(chance * (ties + 1))


@step
def _accept(gain: float, rng: Generator) -> bool:
    return gain >= 0 or rng.random() < math.exp(gain)


@step
def _propose_addition(rules: ChainRules, state: GraphState, rng: Generator) -> None:
    """Tie two people who are drawn from a cell, or found by walking one step from each end of a tie."""
    ties = state.totals[ALL_TIES]
    if rng.random() >= rules.closing_share:
        cell = np.searchsorted(rules.cumulative, rng.random())
        u = _random_member(rules, rules.first[cell], rng)
        v = _random_member(rules, rules.second[cell], rng)
    elif ties:
        middle = random_below(rng, ties)
        u = _random_partner(state, state.edges[middle, 0], rng)
        v = _random_partner(state, state.edges[middle, 1], rng)
    else:
        return
    gain = _degree_gain(rules, state, u, 1) + _degree_gain(rules, state, v, 1)
    if ties == len(state.edges) or gain == -np.inf or not _may_tie(rules, state, u, v):
        return
    gain += _log_hastings_ratio(rules, state, u, v)
    gain += _tie(rules, state, u, v)
    if _accept(gain, rng):
        _set_edge(state, ties, u, v)
    else:
        _untie(rules, state, u, v)


@step
def _propose_removal(rules: ChainRules, state: GraphState, row: int, rng: Generator) -> None:
    u = wide(state.edges[row, 0])
    v = wide(state.edges[row, 1])
    gain = _degree_gain(rules, state, u, -1) + _degree_gain(rules, state, v, -1)
    gain += _untie(rules, state, u, v)
    gain -= _log_hastings_ratio(rules, state, u, v)
    if _accept(gain, rng):
        last = state.totals[ALL_TIES]
        _set_edge(state, row, wide(state.edges[last, 0]), wide(state.edges[last, 1]))
    else:
        _tie(rules, state, u, v)


@step
def _propose_rewiring(rules: ChainRules, state: GraphState, row: int, rng: Generator) -> None:
    """Hand one end of a tie to somebody else in the same group."""
    end = random_below(rng, 2)
    kept = wide(state.edges[row, 1 - end])
    old = wide(state.edges[row, end])
    new = _random_member(rules, state.group[old], rng)
    gain = _degree_gain(rules, state, old, -1) + _degree_gain(rules, state, new, 1)
    if gain == -np.inf or not _may_tie(rules, state, kept, new):
        return
    gain += _untie(rules, state, kept, old)
    gain += _tie(rules, state, kept, new)
    if _accept(gain, rng):
        state.edges[row, end] = new
    else:
        _untie(rules, state, kept, new)
        _tie(rules, state, kept, old)


@step
def _propose_switch(rules: ChainRules, state: GraphState, row: int, held: int, rng: Generator) -> None:
    """The ties a-b and c-d become a-d and c-b, which keeps every degree."""
    other_row = random_below(rng, state.totals[ALL_TIES])
    end = random_below(rng, 2)
    other_end = random_below(rng, 2)
    a = wide(state.edges[row, 1 - end])
    b = wide(state.edges[row, end])
    c = wide(state.edges[other_row, 1 - other_end])
    d = wide(state.edges[other_row, other_end])
    if row == other_row or (held != FREE and state.group[b] != state.group[d]):
        return
    if not (_may_tie(rules, state, a, d) and _may_tie(rules, state, c, b)):
        return
    gain = _untie(rules, state, a, b)
    gain += _untie(rules, state, c, d)
    gain += _tie(rules, state, a, d)
    gain += _tie(rules, state, c, b)
    if _accept(gain, rng):
        state.edges[row, end] = d
        state.edges[other_row, other_end] = b
    else:
        _untie(rules, state, a, d)
        _untie(rules, state, c, b)
        _tie(rules, state, a, b)
        _tie(rules, state, c, d)


@inlined
def _proposal_limit(held: int) -> float:
    """Below this lie the proposals that keep the held counts."""
    if held == ALL_HELD:
        return _SWITCH_BELOW
    if held == TIES_HELD:
        return _REWIRE_BELOW
    return 1.0


@loop
def run(rules: ChainRules, state: GraphState, steps: int, held: int, rng: Generator) -> None:
    """Take so many steps, in place."""
    limit = _proposal_limit(held)
    for _ in range(steps):
        uniform = rng.random() * limit
        if uniform >= _REMOVE_BELOW:
            _propose_addition(rules, state, rng)
        elif state.totals[ALL_TIES]:
            row = random_below(rng, state.totals[ALL_TIES])
            if uniform >= _REWIRE_BELOW:
                _propose_removal(rules, state, row, rng)
            elif uniform >= _SWITCH_BELOW:
                _propose_rewiring(rules, state, row, rng)
            else:
                _propose_switch(rules, state, row, held, rng)


@step
def _repair(rules: ChainRules, state: GraphState, edges: Ints, row: int, rng: Generator) -> bool:
    """Bring in a pairing's faulty tie a-b by switching it with a sound one c-d, which keeps every cell's count."""
    if not state.totals[ALL_TIES]:
        return False
    for _ in range(min(_MOST_REPAIR_TRIES, 50 * len(edges))):
        kept_end = random_below(rng, 2)
        other_row = random_below(rng, state.totals[ALL_TIES])
        other_end = random_below(rng, 2)
        a = wide(edges[row, kept_end])
        b = wide(edges[row, 1 - kept_end])
        c = wide(state.edges[other_row, 1 - other_end])
        d = wide(state.edges[other_row, other_end])
        if state.group[b] == state.group[d] and _may_tie(rules, state, a, d) and _may_tie(rules, state, c, b):
            state.edges[other_row, other_end] = b
            _set_edge(state, state.totals[ALL_TIES], a, d)
            _untie(rules, state, c, d)
            _tie(rules, state, c, b)
            _tie(rules, state, a, d)
            return True
    return False


@kernel
def load(rules: ChainRules, state: GraphState, edges: Ints, rng: Generator) -> bool:
    """Fill an empty state from a pairing. Loops and double ties are switched away; False if one cannot be."""
    faulty = np.empty(len(edges), np.int32)
    faults = 0
    for row in range(len(edges)):
        u = wide(edges[row, 0])
        v = wide(edges[row, 1])
        if _may_tie(rules, state, u, v):
            _set_edge(state, state.totals[ALL_TIES], u, v)
            _tie(rules, state, u, v)
        else:
            faulty[faults] = row
            faults += 1
    for row in faulty[:faults]:  # noqa: SIM110
        if not _repair(rules, state, edges, row, rng):
            return False
    return True


@kernel
def sample(
    rules: ChainRules, state: GraphState, term_groups: Ints, term_degrees: Ints, plan: SamplingPlan, rng: Generator
) -> Floats:
    """A row for each sample: its tie counts, these degree counts, three-paths and four-cycles.

    It stops early if the ties outgrow their room.
    """
    first_term = len(state.ties)
    first_extra = first_term + len(term_groups)
    rows = np.empty((plan.samples, first_extra + len(rules.extras)))
    for row in range(plan.samples):
        run(rules, state, plan.interval, plan.held, rng)
        if state.totals[ALL_TIES] == len(state.edges):
            return rows[:row]
        for cell in range(len(state.ties)):
            rows[row, cell] = state.ties[cell]
        for term in range(len(term_groups)):
            rows[row, first_term + term] = state.counts[term_groups[term], term_degrees[term]]
        for extra in range(len(rules.extras)):
            rows[row, first_extra + extra] = state.totals[extra]
    return rows
