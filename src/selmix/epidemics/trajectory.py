"""One run of any engine."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, ratio
from selmix.networks.dynamics.history import History

GONE = 1e-6
"""A group that falls below this share of its starting size has died out."""


class Trajectory(NamedTuple):
    counts: Floats
    """Time, by group, by compartment."""
    infections: Floats
    """So far: time by group."""
    deaths: Floats
    """From the disease, so far: time by group."""
    total_infections: Floats
    """By group, over the whole run."""
    sources: Floats
    """Infections over the whole run: the infecting group, and last the outside source, by the infected group."""
    peaks: Floats
    """The highest prevalence at any moment: in each group, and last overall."""
    peak_times: Floats
    start: Floats
    """Group by compartment, at time zero."""


class Detail(NamedTuple):
    """What only a run among people has."""

    tree: Floats | None
    history: History | None
    died_out: bool


def prevalences(counts: Floats, infected: Flags, start: Floats) -> Floats:
    """For counts by group and compartment: each group's prevalence, and last the overall. Zero where nobody is left."""
    cases, alive = counts @ infected, counts.sum(axis=-1)
    cases, alive = (np.concatenate([each, each.sum(axis=-1, keepdims=True)], axis=-1) for each in (cases, alive))
    return ratio(cases, alive) * (alive > GONE * np.r_[start, start.sum()])
