"""A run's changes, as the stretches of time in which nothing changes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import SelmixError, choose, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.core.parameters import by_group
from selmix.epidemics.changes import Change
from selmix.epidemics.disease import Disease
from selmix.epidemics.rates import Rates

VACCINATED = "vaccinated"


class Epoch(NamedTuple):
    start: float
    rates: Rates
    contacts: Floats
    transmission: Floats
    """Factors, by layer, group and group. A matrix or a fixed network has one layer."""
    concurrency: Floats
    tracing: Floats
    """By layer and the case's group: the chance that a partner is treated."""
    screening: Floats
    """By group and compartment."""
    coverage: Floats
    """By group: the share who move from the first compartment to the last as the epoch starts."""
    treated: int

    def same_as(self, other: "Epoch") -> bool:
        arrays = [(each.rates.infection, each.rates.transition, *each[2:7]) for each in (self, other)]
        return not self.coverage.any() and all(map(np.array_equal, *arrays))


def with_vaccine(disease: Disease, changes: Sequence[Change]) -> Disease:
    if not isinstance(disease, Disease) or not any(each.vaccinates for each in changes):
        return disease
    if VACCINATED in disease.compartments:
        raise SelmixError(
            f"Vaccination adds the compartment {quoted(VACCINATED)}, which the disease has. Rename that one."
        )
    if len({(each.efficacy, each.waning) for each in changes if each.vaccinates}) > 1:
        raise SelmixError("A run has one vaccine. Give every vaccination the same efficacy and waning.")
    return replace(disease, compartments=[*disease.compartments, VACCINATED])


def make_epochs(changes: Sequence[Change], rates: Rates, layers: Labels, span: tuple[float, float]) -> list[Epoch]:
    """A change that changes nothing makes no epoch, and so leaves a run exactly as it was."""
    (first, last), treated = span, _treated(changes, rates)
    scopes = [_scope(each, rates.groups, layers) for each in changes]
    if late := [each.start for each in changes if each.start >= last]:
        notice(f"A change at {late[0]:g} comes when the run has ended, and has no effect.")
    if early := [each.start for each in changes if each.start < first]:
        notice(f"A change at {early[0]:g} comes before the run starts, and is taken to begin at {first:g}.")
    if any(each.partners for each in changes) and not any(each.screening for each in changes):
        raise SelmixError("Partners are treated when screening finds a case. Give a rate of screening too.")
    moments = {first, *(time for each in changes for time in (each.start, each.end) if time and first < time < last)}
    epochs: list[Epoch] = []
    for time in sorted(moments):
        epoch = _epoch(time, first, list(zip(changes, scopes, strict=True)), rates, max(len(layers), 1), treated)
        if not epochs or not epoch.same_as(epochs[-1]):
            epochs.append(epoch)
    return epochs


def _scope(change: Change, groups: Labels, layers: Labels) -> tuple[Flags, Flags]:
    if change.layers and not layers:
        raise SelmixError(f"A change names the layer {listed(change.layers)}, but only partnerships have layers.")
    named = [choose(name, layers, "layer in a change:") for name in change.layers or ()]
    within = by_group(dict.fromkeys(change.groups, 1.0) if change.groups else 1.0, groups, "a change", others=0.0)
    return within > 0, np.isin(layers, named) if named else np.ones(max(len(layers), 1), bool)


def _treated(changes: Sequence[Change], rates: Rates) -> int:
    names, screened = rates.compartments, [each for each in changes if each.screening]
    chosen = {choose(each.treated, names, "compartment in treated:") for each in screened if each.treated is not None}
    if screened and not chosen:
        chosen = {
            names[k] for k in np.flatnonzero(rates.transition[:, rates.carrying].any(axis=(0, 1)) & ~rates.infected)
        }
    if screened and len(chosen) != 1:
        raise SelmixError(
            f"Say where treatment leads: set treated to one of {listed(names)}, the same in every change."
        )
    return names.index(chosen.pop()) if chosen else 0


def _epoch(
    time: float,
    first: float,
    changes: list[tuple[Change, tuple[Flags, Flags]]],
    rates: Rates,
    layers: int,
    treated: int,
) -> Epoch:
    groups = len(rates.groups)
    infection, transition = rates.infection.copy(), rates.transition.copy()
    contacts, transmission = np.ones((2, layers, groups, groups))
    concurrency, missed = np.ones((2, layers, groups))
    screening, spared = np.zeros(groups), np.ones(groups)
    for change, _ in changes:
        if change.vaccinates and change.start <= time:
            infection[:, -1], transition[:, -1, 0] = rates.infection[:, 0] * (1 - change.efficacy), change.waning
    for change, (within, kinds) in changes:
        if not change.start <= time < (change.end or np.inf):
            continue
        ties, people = kinds[:, None, None] & np.logical_or.outer(within, within), np.outer(kinds, within)
        contacts[ties] *= change.contacts
        transmission[ties] *= change.transmission
        concurrency[people] *= change.concurrency
        missed[people] *= 1 - change.partners
        infection[within] *= change.susceptibility
        transition[within, 0, -1] += change.vaccination
        screening[within] += change.screening
        spared[within] *= 1 - change.coverage * (max(change.start, first) == time)
    found = np.outer(screening, (rates.infected | rates.carrying) & (np.arange(len(rates.compartments)) != treated))
    changed = replace(rates, infection=infection, transition=transition)
    return Epoch(time, changed, contacts, transmission, concurrency, 1 - missed, found, 1 - spared, treated)
