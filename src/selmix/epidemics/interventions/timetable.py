"""A run's changes, as the epochs in which nothing changes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selmix.core.errors import SelmixError, choose, listed, notice
from selmix.core.labels import Labels
from selmix.core.parameters import by_group
from selmix.epidemics.disease import Disease
from selmix.epidemics.features import CHANGES, Feature
from selmix.epidemics.interventions.change import Change, effects_used, is_lasting
from selmix.epidemics.interventions.effect import ScopedChange
from selmix.epidemics.interventions.epoch import Epoch
from selmix.epidemics.rates import Rates


class Timetable(NamedTuple):
    epochs: list[Epoch]
    features: set[Feature]
    """What they need of an engine."""


def extended_disease(disease: Disease, changes: Sequence[Change]) -> Disease:
    """With the compartments that the changes add."""
    for effect in effects_used(changes):
        disease = effect.extend(disease, changes)
    return disease


def make_timetable(changes: Sequence[Change], rates: Rates, layers: Labels, *, start: float, end: float) -> Timetable:
    """A change that changes nothing makes no epoch, and so leaves a run exactly as it was."""
    scoped_changes = [_scoped(change, rates, layers, start) for change in changes]
    effects = [effect(scoped_changes, rates) for effect in effects_used(changes)]
    for scoped in scoped_changes:
        _notice_outside_run(scoped, start, end)
        for effect in effects:
            effect.notice_idle(scoped)

    dates = {scoped.start for scoped in scoped_changes} | {scoped.end for scoped in scoped_changes}
    epochs: list[Epoch] = []
    features = {CHANGES} if changes else set()
    for time in [start, *sorted(date for date in dates if start < date < end)]:
        holding = [scoped for scoped in scoped_changes if scoped.start <= time < scoped.end]
        epoch = Epoch.unchanged(time, rates, max(len(layers), 1))
        for effect in effects:
            before = epoch.copy()
            effect.apply(epoch, holding)
            if not epoch.equals(before):
                features |= effect.features
        if not epochs or not epoch.continues(epochs[-1]):
            epochs.append(epoch)
    return Timetable(epochs, features)


def _scoped(change: Change, rates: Rates, layers: Labels, start: float) -> ScopedChange:
    in_layers = np.ones(max(len(layers), 1), bool)
    if change.layers:
        if not layers:
            raise SelmixError(f"A change names the layer {listed(change.layers)}, but only partnerships have layers.")
        in_layers = np.isin(layers, [choose(name, layers, "layer in a change:") for name in change.layers])
    chosen = dict.fromkeys(change.groups, 1.0) if change.groups else 1.0
    return ScopedChange(
        change=change,
        start=max(change.start, start),
        run_start=start,
        groups=by_group(chosen, rates.groups, "a change", others=0.0) > 0,
        layers=in_layers,
        lasting=is_lasting(change),
    )


def _notice_outside_run(scoped: ScopedChange, start: float, end: float) -> None:
    date = scoped.change.start
    if date >= end or scoped.end <= start:
        notice(f"The change at {date:g} has no effect, since the run goes from {start:g} to {end:g}.")
    elif date < start:
        notice(f"A change at {date:g} comes before the run starts, and is taken to begin at {start:g}.")
