"""Metropolis steps on a whole network: for dense or tiny populations, and for three-paths and four-cycles."""

import math
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import kernel, loop, step
from selmix.networks.kernels.pairing import below
from selmix.networks.kernels.scalars import Generator, wide

FREE, TIES_HELD, ALL_HELD = range(3)


class Rules(NamedTuple):
    starts: Ints
    """Each group's first person, and last the number of people."""
    first: Ints
    second: Ints
    cell: Ints
    """By two groups: their cell, or -1."""
    nu: Floats
    delta: Floats
    extras: Floats
    """For three-paths and four-cycles: the coefficient, the target, and the weight on the squared gap from it."""
    cumulative: Floats
    """Up to each cell, the chance of proposing a tie there."""
    pair_chance: Floats
    """By cell, the chance of proposing one given pair."""
    walk: float
    """The share of proposed ties that close a path of three, without which four-cycles would hardly ever form."""
    paths: bool
    """Whether three-paths and four-cycles are counted."""


class State(NamedTuple):
    group: Ints
    degree: Ints
    partners: Ints
    """A row for each person, of which the first `degree` places are used."""
    edges: Ints
    ties: Ints
    """By cell."""
    counts: Ints
    """People by group and degree."""
    totals: Ints
    """Ties in all, three-paths and four-cycles."""


@step
def _tied(state: State, u: int, v: int) -> bool:
    for place in range(state.degree[u]):  # noqa: SIM110
        if state.partners[u, place] == v:
            return True
    return False


@step
def _closing(state: State, u: int, v: int) -> tuple[int, int, float]:
    """For an absent tie: the three-paths and four-cycles that it would add, and Σ 1 / (d_a d_b) over paths u-a-b-v."""
    paths, cycles, walks = np.int64(state.degree[u]) * state.degree[v], 0, 0.0
    for place in range(state.degree[v]):
        paths += state.degree[state.partners[v, place]] - 1
    for place in range(state.degree[u]):
        a = state.partners[u, place]
        paths += state.degree[a] - 1
        for other in range(state.degree[v]):
            b = state.partners[v, other]
            if a == b:
                paths -= 3
            elif _tied(state, a, b):
                cycles += 1
                walks += 1 / (state.degree[a] * state.degree[b])
    return paths, cycles, walks


@step
def _toggle(rules: Rules, state: State, u: int, v: int, sign: int) -> float:
    """Add or remove a tie, everywhere but in `edges`. Returns the change in log weight, apart from the degrees'."""
    paths = cycles = 0
    if rules.paths and sign > 0:
        paths, cycles, _ = _closing(state, u, v)
    for a, b in ((u, v), (v, u)):
        d = state.degree[a]
        if sign > 0:
            state.partners[a, d] = b
        else:
            place = 0
            while state.partners[a, place] != b:
                place += 1
            state.partners[a, place] = state.partners[a, d - 1]
        state.degree[a] = d + sign
        state.counts[state.group[a], d] -= 1
        state.counts[state.group[a], d + sign] += 1
    if rules.paths and sign < 0:
        paths, cycles, _ = _closing(state, u, v)
    c = rules.cell[state.group[u], state.group[v]]
    state.ties[c] += sign
    state.totals[0] += sign
    gain = sign * rules.nu[c]
    for term in range(2 * rules.paths):
        change, gap = sign * (cycles if term else paths), state.totals[1 + term] - rules.extras[term, 1]
        gain += change * (rules.extras[term, 0] - rules.extras[term, 2] * (2 * gap + change))
        state.totals[1 + term] += change
    return gain


@step
def _degree_gain(rules: Rules, state: State, u: int, sign: int) -> float:
    g, d = state.group[u], state.degree[u]
    return -np.inf if d + sign >= rules.delta.shape[1] else rules.delta[g, d + sign] - rules.delta[g, d]


@step
def _may_tie(rules: Rules, state: State, u: int, v: int) -> bool:
    return u != v and rules.cell[state.group[u], state.group[v]] >= 0 and not _tied(state, u, v)


@step
def _member(rules: Rules, g: int, rng: Generator) -> int:
    return rules.starts[g] + below(rng, rules.starts[g + 1] - rules.starts[g])


@step
def _log_odds(rules: Rules, state: State, u: int, v: int) -> float:
    """For an absent tie: the log of the chance of proposing its removal, over that of proposing it."""
    chance = (1 - rules.walk) * rules.pair_chance[rules.cell[state.group[u], state.group[v]]]
    if rules.walk > 0 and state.totals[0]:
        chance += rules.walk * _closing(state, u, v)[2] / state.totals[0]
    return -math.log(chance * (state.totals[0] + 1))


@step
def _accept(gain: float, rng: Generator) -> bool:
    return gain >= 0 or rng.random() < math.exp(gain)


@step
def _add(rules: Rules, state: State, rng: Generator) -> None:
    count = state.totals[0]
    if rng.random() >= rules.walk:
        c = np.searchsorted(rules.cumulative, rng.random())
        u, v = _member(rules, rules.first[c], rng), _member(rules, rules.second[c], rng)
    elif count:
        row = below(rng, count)
        a, b = state.edges[row, 0], state.edges[row, 1]
        u, v = state.partners[a, below(rng, state.degree[a])], state.partners[b, below(rng, state.degree[b])]
    else:
        return
    gain = _degree_gain(rules, state, u, 1) + _degree_gain(rules, state, v, 1)
    if count == len(state.edges) or gain == -np.inf or not _may_tie(rules, state, u, v):
        return
    gain += _log_odds(rules, state, u, v)
    if _accept(gain + _toggle(rules, state, u, v, 1), rng):
        state.edges[count, 0], state.edges[count, 1] = u, v
    else:
        _toggle(rules, state, u, v, -1)


@step
def _remove(rules: Rules, state: State, row: int, rng: Generator) -> None:
    u, v = wide(state.edges[row, 0]), wide(state.edges[row, 1])
    gain = _degree_gain(rules, state, u, -1) + _degree_gain(rules, state, v, -1)
    gain += _toggle(rules, state, u, v, -1)
    if _accept(gain - _log_odds(rules, state, u, v), rng):
        last = state.totals[0]
        state.edges[row, 0], state.edges[row, 1] = state.edges[last, 0], state.edges[last, 1]
    else:
        _toggle(rules, state, u, v, 1)


@step
def _rewire(rules: Rules, state: State, row: int, rng: Generator) -> None:
    """Hand one end of a tie to somebody else in the same group."""
    end = below(rng, 2)
    u, old = wide(state.edges[row, 1 - end]), wide(state.edges[row, end])
    new = _member(rules, state.group[old], rng)
    gain = _degree_gain(rules, state, old, -1) + _degree_gain(rules, state, new, 1)
    if gain == -np.inf or not _may_tie(rules, state, u, new):
        return
    gain += _toggle(rules, state, u, old, -1)
    if _accept(gain + _toggle(rules, state, u, new, 1), rng):
        state.edges[row, end] = new
    else:
        _toggle(rules, state, u, new, -1)
        _toggle(rules, state, u, old, 1)


@step
def _switch(rules: Rules, state: State, row: int, held: int, rng: Generator) -> None:
    """Two ties exchange an end, which keeps every degree."""
    other, end, other_end = below(rng, state.totals[0]), below(rng, 2), below(rng, 2)
    a, b = wide(state.edges[row, 1 - end]), wide(state.edges[row, end])
    c, d = wide(state.edges[other, 1 - other_end]), wide(state.edges[other, other_end])
    if row == other or (held != FREE and state.group[b] != state.group[d]):
        return
    if not (_may_tie(rules, state, a, d) and _may_tie(rules, state, c, b)):
        return
    gain = _toggle(rules, state, a, b, -1)
    gain += _toggle(rules, state, c, d, -1)
    gain += _toggle(rules, state, a, d, 1)
    if _accept(gain + _toggle(rules, state, c, b, 1), rng):
        state.edges[row, end], state.edges[other, other_end] = d, b
    else:
        for u, v, sign in ((a, d, -1), (c, b, -1), (a, b, 1), (c, d, 1)):
            _toggle(rules, state, u, v, sign)


@loop
def run(rules: Rules, state: State, steps: int, held: int, rng: Generator) -> None:
    for _ in range(steps):
        kind = rng.random() * (1.0, 0.4, 0.2)[held]
        if kind >= 0.7:
            _add(rules, state, rng)
        elif state.totals[0]:
            row = below(rng, state.totals[0])
            if kind >= 0.4:
                _remove(rules, state, row, rng)
            elif kind >= 0.2:
                _rewire(rules, state, row, rng)
            else:
                _switch(rules, state, row, held, rng)


@kernel
def load(rules: Rules, state: State, edges: Ints, rng: Generator) -> bool:
    """Fill an empty state from a pairing. Loops and double ties are switched away; False if one cannot be."""
    faulty, count = np.empty(len(edges), np.int32), 0
    for row in range(len(edges)):
        u, v = wide(edges[row, 0]), wide(edges[row, 1])
        if _may_tie(rules, state, u, v):
            state.edges[state.totals[0], 0], state.edges[state.totals[0], 1] = u, v
            _toggle(rules, state, u, v, 1)
        else:
            faulty[count] = row
            count += 1
    for row in faulty[:count]:
        for attempt in range(100_000):
            if attempt == min(99_999, 50 * len(edges)) or not state.totals[0]:
                return False
            own, other, end = below(rng, 2), below(rng, state.totals[0]), below(rng, 2)
            a, b = wide(edges[row, own]), wide(edges[row, 1 - own])
            c, d = wide(state.edges[other, 1 - end]), wide(state.edges[other, end])
            if state.group[b] == state.group[d] and _may_tie(rules, state, a, d) and _may_tie(rules, state, c, b):
                state.edges[other, end] = b
                state.edges[state.totals[0], 0], state.edges[state.totals[0], 1] = a, d
                for u, v, sign in ((c, d, -1), (c, b, 1), (a, d, 1)):
                    _toggle(rules, state, u, v, sign)
                break
    return True


@kernel
def sample(rules: Rules, state: State, group: Ints, degree: Ints, plan: tuple[int, int, int], rng: Generator) -> Floats:
    """`plan` is the number of samples, the steps between them, and what is held. A row has the tie counts, the
    chosen degree counts, three-paths and four-cycles. It stops early if the ties outgrow their room."""
    rows, cells = np.empty((plan[0], len(state.ties) + len(group) + 2)), len(state.ties)
    for row in range(len(rows)):
        run(rules, state, plan[1], plan[2], rng)
        if state.totals[0] == len(state.edges):
            return rows[:row]
        for c in range(cells):
            rows[row, c] = state.ties[c]
        for term in range(len(group)):
            rows[row, cells + term] = state.counts[group[term], degree[term]]
        rows[row, -2], rows[row, -1] = state.totals[1], state.totals[2]
    return rows
