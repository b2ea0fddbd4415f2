"""The ties with which a run starts: a draw from its equilibrium."""

from dataclasses import replace

import numpy as np

from selmix.core.demography import Turnover
from selmix.networks.dynamics.evolution import Evolution, FirstTies
from selmix.networks.dynamics.formation_schedule import FormationSchedule
from selmix.networks.kernels import columns as col
from selmix.networks.layers.joint_ties import dealt_ties
from selmix.networks.layers.process import TieProcess

_BURN_IN = 12
"""In mean durations. A layer needs it if it depends on another in one direction, or starts away from its model."""
_LEAST_SETTLING = 2
_MOST_SETTLING = 20
_SETTLING_TIES = 50_000
"""Dealt ties are right on average, and lack only chance. They are renewed until so many have formed, within those
limits in mean durations. After two, a count has about 98% of its variance."""


def first_ties(process: TieProcess, schedule: FormationSchedule, time: float, rng: np.random.Generator) -> FirstTies:
    """In the equilibrium of that time's rates."""
    codes = process.codes
    drawn = FirstTies(codes, [layer.source.draw(codes, rng) for layer in process.layers])
    if process.joint:
        drawn = _with_joint_ties(process, drawn, rng)
    steady = schedule.held_at(time)
    unsettled_durations = []
    for layer, level in zip(process.layers, steady.levels_at(time), strict=True):
        is_off_target = not np.allclose(level[layer.tied], 1, rtol=1e-3)
        if not layer.one_off and (layer.is_one_way or is_off_target):
            unsettled_durations.append(layer.durations[layer.tied].max())
    if not unsettled_durations:
        return drawn
    return _run_on(process, steady, drawn, _BURN_IN * max(unsettled_durations), rng)


def _with_joint_ties(process: TieProcess, others: FirstTies, rng: np.random.Generator) -> FirstTies:
    """The equilibrium does not depend on the durations, so the ties settle with all of theirs at one."""
    assert process.joint is not None
    joined = process.joint.layers
    totals = [process.layers[position].totals for position in joined]
    by_layer = list(others.by_layer)
    for position, dealt in zip(joined, dealt_ties(process.joint, totals, others.codes, rng), strict=True):
        by_layer[position] = dealt
    layers = [
        replace(layer, durations=np.full(layer.totals.shape, 1.0 if position in joined else np.inf))
        for position, layer in enumerate(process.layers)
    ]
    ties = max(sum(each.sum() for each in totals) / 2, 1)
    length = float(np.clip(_SETTLING_TIES / ties, _LEAST_SETTLING, _MOST_SETTLING))
    steady = FormationSchedule.steady(len(layers), len(process.groups))
    return _run_on(replace(process, layers=tuple(layers)), steady, FirstTies(others.codes, by_layer), length, rng)


def _run_on(
    process: TieProcess, steady: FormationSchedule, first: FirstTies, length: float, rng: np.random.Generator
) -> FirstTies:
    """The ties after so long. Neither one-off contacts nor the laws of duration bear on them."""
    steady.factors[:, [layer.one_off for layer in process.layers]] = 0
    exponential = replace(process, layers=tuple(replace(layer, law=None) for layer in process.layers))
    evolution = Evolution(exponential, Turnover.none(len(process.groups)), steady, first, rng)
    evolution.run(length)
    ties = evolution.world.ties[: evolution.world.counters[col.TIES_USED]]
    people = ties[:, col.PERSON : col.OTHER_PERSON + 1]
    return FirstTies(first.codes, [people[ties[:, col.LAYER] == layer] for layer in range(len(process.layers))])
