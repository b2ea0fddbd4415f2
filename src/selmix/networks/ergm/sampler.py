"""Draws from a model, by the best method that its size and density allow."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from selmix.core import memory
from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError
from selmix.networks.ergm.approximation import Approximation, Parameters
from selmix.networks.ergm.count_law import CountLaw, count_law
from selmix.networks.ergm.targets import EXTRAS, Targets

if TYPE_CHECKING:
    from selmix.networks.kernels.metropolis import Rules, State

TINY = 30
_SWEEPS = 40
_TRIES = 20_000
_TAPER = np.array([10.0, 1.0])
"""The variance that a taper leaves each extra statistic, over its target. Three-paths come in clumps."""


@dataclass(frozen=True, eq=False)
class Sampler:
    approximation: Approximation
    parameters: Parameters
    method: str
    steps: int = 0
    """Metropolis steps for each draw."""
    ties_held: bool = False
    tapered: bool = False
    """Networks are penalised by the squared gap from each extra target (Fellows and Handcock's taper)."""

    @property
    def targets(self) -> Targets:
        return self.approximation.targets

    @cached_property
    def law(self) -> CountLaw:
        """Metropolis steps start from the large-population law, which stays centred on the targets."""
        parameters = self.parameters if self.method == "pairing" else self.approximation.parameters
        return count_law(self.approximation, parameters, lambda: self.approximation.whole[0])

    def require_memory(self, further: float = 0) -> None:
        t = self.targets
        needed = 4 * t.people + 40 * t.ties.sum() + further
        if self.method == "metropolis":
            needed += (4 * t.shares.shape[1] + 8) * t.people + 8 * self._room
        memory.require(needed, f"A network of {t.people:,} people and {t.ties.sum():,.0f} ties")
        memory.require_countable(t.people, 2 * t.ties.sum())

    def draw(self, rng: np.random.Generator, fixed: bool) -> Ints:
        """The ties, as pairs of people, who are numbered group by group."""
        if self.method == "independent":
            return self._independent(rng, fixed)
        if self.method == "pairing":
            for _ in range(_TRIES):
                edges, simple = self._pairing(rng, fixed)
                if simple:
                    return edges
            raise _no_network()
        from selmix.networks.kernels import metropolis

        state = self.start(rng, fixed)
        held = metropolis.ALL_HELD if fixed else metropolis.TIES_HELD if self.ties_held else metropolis.FREE
        metropolis.run(self.rules, state, self.steps, held, rng)
        if state.totals[0] == len(state.edges):
            raise SelmixError("The model is degenerate: this draw filled up with ties. Lower the extra targets.")
        return np.sort(state.edges[: state.totals[0]], axis=1)

    def _independent(self, rng: np.random.Generator, fixed: bool) -> Ints:
        t, starts = self.targets, self._starts
        counts = np.rint(t.ties).astype(np.int64) if fixed else rng.binomial(t.pairs, special.expit(self.parameters.nu))
        edges, row = np.empty((counts.sum(), 2), dtype=np.int32), 0
        for g, h, pairs, count in zip(t.first, t.second, t.pairs, counts, strict=True):
            v, u = np.divmod(rng.choice(pairs, count, replace=False, shuffle=False), t.sizes[g])
            if g == h:
                # Round a circle, each pair is one person and a distance of up to halfway.
                v = (u + v + 1) % t.sizes[g]
            u, v = u + starts[g], v + starts[h]
            edges[row : row + count, 0], edges[row : row + count, 1] = np.minimum(u, v), np.maximum(u, v)
            row += count
        return edges

    def _pairing(self, rng: np.random.Generator, fixed: bool) -> tuple[Ints, bool]:
        from selmix.networks.kernels import pairing

        if fixed:
            ties, counts = self.approximation.whole
        else:
            ties = self.law.fallback
            if not self.ties_held:
                ties = pairing.start_ties(self.law, rng)
                pairing.move_ties(self.law, ties, _SWEEPS, rng)
            counts = pairing.draw_degrees(self.law, ties, rng)
        return pairing.pair(self.targets.first.copy(), self.targets.second.copy(), ties, counts, rng)

    @cached_property
    def _starts(self) -> Ints:
        return np.r_[0, np.cumsum(self.targets.sizes)]

    @property
    def _room(self) -> int:
        """One more than the most ties that a chain may hold."""
        return int(min(self.targets.pairs.astype(float).sum() + 1, 2 * self.targets.ties.sum() + 1000))

    @cached_property
    def rules(self) -> "Rules":
        from selmix.networks.kernels.metropolis import Rules

        t = self.targets
        cell = np.full((len(t.groups),) * 2, -1)
        cell[t.first, t.second] = cell[t.second, t.first] = np.arange(len(t.ties))
        chances: Floats = (t.ties + 0.5) / (t.ties + 0.5).sum()
        by_pair = chances * (1 + (t.first == t.second)) / (t.sizes[t.first] * t.sizes[t.second].astype(float))
        walk = 0.3 * ("four_cycles" in t.extras)
        cumulative = np.r_[np.cumsum(chances)[:-1], 1.0]
        nu, delta = (np.array(each, order="C") for each in self.parameters[:2])
        wanted = np.array([t.extras.get(name, 0.0) for name in EXTRAS])
        extras = np.column_stack([self.parameters.extras, wanted, self.tapered * ratio(0.5, _TAPER * wanted)])
        return Rules(
            self._starts,
            t.first.copy(),
            t.second.copy(),
            cell,
            nu,
            delta,
            extras,
            cumulative,
            by_pair,
            walk,
            bool(t.extras),
        )

    def start(self, rng: np.random.Generator, fixed: bool = False) -> "State":
        """A simple graph near the model's law, from a pairing whose faults have been switched away."""
        from selmix.networks.kernels import metropolis

        t, width = self.targets, self.targets.shares.shape[1]
        group = np.repeat(np.arange(len(t.sizes), dtype=np.int32), t.sizes)
        for attempt in range(200):
            # In a small or crowded population, freely drawn counts may fit no simple graph.
            edges, _ = self._pairing(rng, fixed or attempt >= 5 or (t.people <= TINY and attempt % 2 == 0))
            counts = np.zeros(t.shares.shape, dtype=np.int64)
            counts[:, 0] = t.sizes
            state = metropolis.State(
                group,
                np.zeros(t.people, dtype=np.int32),
                np.empty((t.people, width), dtype=np.int32),
                np.empty((self._room, 2), dtype=np.int32),
                np.zeros(len(t.ties), dtype=np.int64),
                counts,
                np.zeros(3, dtype=np.int64),
            )
            if len(edges) < self._room and metropolis.load(self.rules, state, edges, rng):
                return state
            if t.people <= TINY and not fixed and attempt > 20 and np.isfinite(self.parameters.delta[:, 0]).all():
                # A tiny chain forgets where it began, so it may as well begin with no ties.
                state.degree[:], state.ties[:], state.totals[:], counts[:], counts[:, 0] = 0, 0, 0, 0, t.sizes
                return state
        raise _no_network()


def _no_network() -> SelmixError:
    return SelmixError("No simple network with these counts was found. Use more people, or fewer degree targets.")
