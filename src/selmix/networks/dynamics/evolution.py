"""One run of a population: it starts the event loop, gives it room, and keeps its rates in tune."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.demography import Turnover
from selmix.networks.dynamics.allocation import make_world, with_room
from selmix.networks.dynamics.formation_schedule import Pace, process_at
from selmix.networks.dynamics.history import History, Log
from selmix.networks.dynamics.tuning import Tuned, separation, tuned
from selmix.networks.kernels import evolving
from selmix.networks.kernels import world as w
from selmix.networks.kernels.bins import NONE
from selmix.networks.kernels.world import Rules
from selmix.networks.layers.process import Process

_RETUNED_AFTER = 0.01
"""The share of people who enter, move or leave between two tunings."""
_BURN_IN = 12
"""In mean durations. A layer needs it only if it depends on another, or starts away from its model."""


def make_rules(process: Process, turnover: Turnover) -> Rules:
    """With no formation yet."""
    strata, groups = process.strata, len(process.groups)
    cells = np.argwhere(np.reshape([np.triu(each.tied) for each in strata], (-1, groups, groups)))
    width = max((each.weights.shape[1] for each in strata), default=1)
    return Rules(
        np.ascontiguousarray(cells, np.int64),
        np.zeros(len(cells)),
        np.ones((len(cells), 2)),
        np.zeros((len(strata), groups, 2 * width)),
        np.array([each.dependence.parent if each.dependence else NONE for each in strata], np.int64),
        np.array([each.held for each in strata], bool),
        np.array([each.one_off for each in strata], bool),
        np.reshape([separation(each, turnover) for each in strata], (-1, groups, groups)),
        np.cumsum(turnover.entry),
        np.ascontiguousarray(np.column_stack([turnover.moves, turnover.exit])),
        float(process.sizes.sum()),
    )


def set_weights(rules: Rules, process: Process, biases: Sequence[Floats]) -> None:
    width = rules.weights.shape[2] // 2
    for row, layer, bias in zip(rules.weights, process.strata, biases, strict=True):
        factors = layer.dependence.factors if layer.dependence else np.array([[1.0], [0.0]])
        own = (layer.weights * bias[:, : layer.weights.shape[1]])[:, None] * factors
        row[:] = own[:, :, np.minimum(np.arange(width), own.shape[2] - 1)].reshape(row.shape)


def _crowded(bias: Floats, concurrency: Floats) -> Floats:
    return bias * np.where(np.arange(bias.shape[1]) > 0, concurrency[:, None], 1.0)


class Evolution:
    """A process without layers keeps the ties that it is given."""

    def __init__(
        self,
        process: Process,
        turnover: Turnover,
        pace: Pace,
        start: tuple[float, Ints, Sequence[Ints]],
        rng: np.random.Generator,
        times: Floats | None = None,
        logged: bool = False,
    ) -> None:
        """`start` has the time, each person's group and each layer's ties. The state is recorded at `times`."""
        self.process, self.turnover, self.pace, self.rng = process, turnover, pace, rng
        self.origin, self.codes, ties = start
        self.rules = make_rules(process, turnover)
        ends = np.cumsum([len(each) for each in ties])
        self.world = make_world(self.rules, len(self.codes), int(ends[-1]), logged)
        self.world.clock[w.NOW] = self.origin
        evolving.load(self.rules, self.world, np.array(self.codes), np.concatenate(ties, dtype=np.int32), ends)
        self.world.clock[w.HAZARD] = rng.standard_exponential()
        times = np.zeros(0) if times is None else times
        self.looks = evolving.Looks(
            times,
            np.zeros((len(times), self.rules.weights.size), np.int64),
            np.zeros((len(times), self.world.tallies.size)),
        )
        self._first_ties, self.due, self.allowance = int(ends[-1]), -np.inf, 0

    @property
    def now(self) -> float:
        return float(self.world.clock[w.NOW])

    def prepare(self, deaths: Floats) -> None:
        """Before each stretch of events, which may last until `due`, or until `allowance` people have changed."""
        self.world = world = with_room(self.rules, self.world)
        if self.now < self.due and world.counters[w.TURNED] < self.allowance:
            return
        rules = self.rules
        sizes = world.sizes.astype(float)
        found = self._tuned(sizes, deaths)
        pace, until = self.pace, self.pace.next_turn(self.now)
        crowding = zip(found, pace.at(pace.concurrency, self.now), strict=True)
        set_weights(rules, self.process, [_crowded(each.bias, factors) for each, factors in crowding])
        cell, (_, g, h) = tuple(rules.cells.T), rules.cells.T
        plain = [layer.affinity * each.renewal for layer, each in zip(self.process.strata, found, strict=True)]
        level, last = pace.at(pace.factors, self.now)[cell], pace.at(pace.factors, until, "left")[cell]
        top, slope = np.maximum(level, last), (last - level) / (until - self.now)
        rules.forming[:] = np.reshape(plain, rules.ending.shape)[cell] * top / (1 + (g == h))
        rules.ramp[:] = np.column_stack([ratio(level - slope * self.now, top), ratio(slope, top)])
        world.counters[w.STALE], world.counters[w.TURNED] = 1, 0
        self.allowance = int(max(10, _RETUNED_AFTER * sizes.sum())) if found else 2**62
        # Deaths may stop altogether, and a correction for them must not outlive them.
        self.due = min(until, self.now + self.allowance / (deaths @ sizes)) if deaths @ sizes > 0 else until

    def _tuned(self, sizes: Floats, deaths: Floats) -> list[Tuned]:
        """For the ties that are wanted now. Those do not matter while nobody comes, goes or moves."""
        wanted = self.process
        if self.turnover.active or deaths.any():
            wanted = process_at(self.process, self.pace, self.now)
        start = self.process.sizes.astype(float)
        return [tuned(layer, self.turnover, start, sizes, deaths, self.now - self.origin) for layer in wanted.strata]

    def run(self, until: float) -> None:
        while self.now < until:
            self.prepare(np.zeros(len(self.process.groups)))
            evolving.evolve(self.rules, self.world, self.looks, min(until, self.due), self.allowance, self.rng)

    def history(self) -> History:
        """The ages of the first ties are drawn last, so that keeping the spells changes no event."""
        world, log = self.world, None
        if len(world.spells):
            log = Log(self.codes, world.spells[: world.counters[w.SPELLS]], world.changes[: world.counters[w.CHANGES]])
            u, v, layer = log.spells[: self._first_ties, :3].astype(np.intp).T
            durations = np.array([each.durations for each in self.process.strata])
            exits = np.add.outer(self.turnover.exit, self.turnover.exit)
            durations = np.minimum(durations, np.where(exits > 0, ratio(1.0, exits), np.inf))
            means = durations[layer, self.codes[u], self.codes[v]]
            log.spells[: self._first_ties, 3] -= means * self.rng.standard_exponential(len(means))
        return History(self.process, self.pace, (self.origin, self.now), self.looks, log)


def first_ties(process: Process, rng: np.random.Generator, pace: Pace | None = None) -> tuple[Ints, list[Ints]]:
    """Each person's group and each layer's ties, in equilibrium at a steady `pace`."""
    codes = process.codes
    ties: list[Ints] = []
    for layer in process.strata:
        if layer.sampler is None:
            ties.append(np.zeros((0, 2), np.int32))
            continue
        layer.sampler.require_memory()
        drawn = layer.sampler.draw(rng, fixed=False)
        if (np.diff(layer.order) < 0).any():
            drawn = np.argsort(layer.order[codes], kind="stable").astype(np.int32)[drawn]
        ties.append(drawn)
    pace = (pace or Pace.steady(len(ties), len(process.groups))).held_at(0.0)
    slowest = [
        layer.durations[layer.tied].max()
        for layer, level in zip(process.strata, pace.levels[0], strict=True)
        if not layer.one_off and (layer.dependence or not np.allclose(level[layer.tied], 1, rtol=1e-3))
    ]
    if not slowest:
        return codes, ties
    pace.factors[:, [each.one_off for each in process.strata]] = 0
    settling = Evolution(process, Turnover.none(len(process.groups)), pace, (0.0, codes, ties), rng)
    settling.run(_BURN_IN * max(slowest))
    rows = settling.world.ties[: settling.world.counters[w.TIES_USED]]
    return codes, [rows[rows[:, w.LAYER] == layer, :2] for layer in range(len(ties))]
