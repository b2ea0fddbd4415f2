"""Where a run's first ties come from. Anything with a `draw` will do."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from selmix.core.arrays import Ints
from selmix.networks.ergm.sampler import Sampler


class TieSource(Protocol):
    def draw(self, codes: Ints, rng: np.random.Generator) -> Ints:
        """A row for each tie, with its two people's positions. `codes` has each person's group."""


@dataclass(frozen=True, eq=False)
class ModelTies:
    """A fresh draw from a network model."""

    sampler: Sampler
    order: Ints
    """Where each of the people's groups is among the sampler's."""

    def draw(self, codes: Ints, rng: np.random.Generator) -> Ints:
        self.sampler.require_memory()
        ties = self.sampler.draw(rng, fixed=False)
        if (np.diff(self.order) < 0).any() or (codes[1:] < codes[:-1]).any():
            return np.argsort(self.order[codes], kind="stable").astype(np.int32)[ties]
        return ties


@dataclass(frozen=True, eq=False)
class GivenTies:
    """The same in every run."""

    edges: Ints

    def draw(self, codes: Ints, rng: np.random.Generator) -> Ints:
        return self.edges


NO_TIES = GivenTies(np.zeros((0, 2), np.int32))
