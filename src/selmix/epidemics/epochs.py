"""A run's changes, as the stretches of time in which nothing changes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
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
    """By group: the share who move from the first compartment to its vaccinated copy as the epoch starts."""
    treated: Ints
    """By compartment: where treatment leads."""

    def same_as(self, other: "Epoch") -> bool:
        arrays = [(each.rates.infection, each.rates.transition, *each[2:7]) for each in (self, other)]
        return not self.coverage.any() and all(map(np.array_equal, *arrays))


def with_vaccine(disease: Disease, changes: Sequence[Change]) -> Disease:
    """With a vaccinated copy of every compartment, so that protection outlasts an infection."""
    if not isinstance(disease, Disease) or not any(each.vaccinates for each in changes):
        return disease
    if VACCINATED in disease.compartments:
        raise SelmixError(
            f"Vaccination adds the compartment {quoted(VACCINATED)}, which the disease has. Rename that one."
        )
    if len({(each.efficacy, each.waning) for each in changes if each.vaccinates}) > 1:
        raise SelmixError("A run has one vaccine. Give every vaccination the same efficacy and waning.")
    copy = {name: f"{name}, {VACCINATED}" if k else VACCINATED for k, name in enumerate(disease.compartments)}
    return replace(
        disease,
        compartments=[*disease.compartments, *copy.values()],
        infectious={**disease.infectious, **{copy[name]: x for name, x in disease.infectious.items()}},
        mortality={**disease.mortality, **{copy[name]: x for name, x in disease.mortality.items()}},
        transitions=[*disease.transitions, *((copy[a], copy[b], rate) for a, b, rate in disease.transitions)],
        infected=[*disease.infected, *(copy[name] for name in disease.infected)],
    )


def make_epochs(changes: Sequence[Change], rates: Rates, layers: Labels, span: tuple[float, float]) -> list[Epoch]:
    """A change that changes nothing makes no epoch, and so leaves a run exactly as it was."""
    (first, last), treated = span, _treated(changes, rates)
    scopes = [_scope(each, rates.groups, layers) for each in changes]
    for each in changes:
        if each.start >= last or (each.end or np.inf) <= first:
            notice(f"The change at {each.start:g} has no effect, since the run goes from {first:g} to {last:g}.")
        elif each.start < first:
            notice(f"A change at {each.start:g} comes before the run starts, and is taken to begin at {first:g}.")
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


def _treated(changes: Sequence[Change], rates: Rates) -> Ints:
    copies = 1 + any(each.vaccinates for each in changes)
    names, screened = (
        rates.compartments[: len(rates.compartments) // copies],
        [each for each in changes if each.screening],
    )
    if not screened:
        return np.arange(len(rates.compartments))
    chosen = {choose(each.treated, names, "compartment in treated:") for each in screened if each.treated is not None}
    recovered = rates.transition[:, rates.carrying].any(axis=(0, 1)) & ~rates.infected
    chosen = chosen or {names[k] for k in np.flatnonzero(recovered[: len(names)])}
    if len(chosen) != 1:
        raise SelmixError(
            f"Say where treatment leads: set treated to one of {listed(names)}, the same in every change."
        )
    target = names.index(chosen.pop())
    if not np.delete((rates.infected | rates.carrying)[: len(names)], target).any():
        raise SelmixError(
            f"Treatment leads to {quoted(names[target])}, where the infected are already. Choose another."
        )
    return np.repeat(target + len(names) * np.arange(copies), len(names))


def _epoch(
    time: float,
    first: float,
    changes: list[tuple[Change, tuple[Flags, Flags]]],
    rates: Rates,
    layers: int,
    treated: Ints,
) -> Epoch:
    groups, half = len(rates.groups), len(rates.compartments) // 2
    infection, transition = rates.infection.copy(), rates.transition.copy()
    contacts, transmission = np.ones((2, layers, groups, groups))
    concurrency, missed = np.ones((2, layers, groups))
    screening, spared = np.zeros(groups), np.ones(groups)
    for change, _ in changes:
        if change.vaccinates and change.start <= time:
            infection[:, half:, half:] = rates.infection[:, :half, :half] * (1 - change.efficacy)
            transition[:, half:, :half] = change.waning * np.eye(half)
    for change, (within, kinds) in changes:
        if not change.start <= time < (change.end or np.inf):
            continue
        ties, people = kinds[:, None, None] & np.logical_or.outer(within, within), np.outer(kinds, within)
        contacts[ties] *= change.contacts
        transmission[ties] *= change.transmission
        concurrency[people] *= change.concurrency
        missed[people] *= 1 - change.partners
        infection[within] *= change.susceptibility
        transition[within, 0, half] += change.vaccination
        screening[within] += change.screening
        spared[within] *= 1 - change.coverage * (max(change.start, first) == time)
    found = np.outer(screening, (rates.infected | rates.carrying) & (np.arange(len(rates.compartments)) != treated))
    changed = replace(rates, infection=infection, transition=transition)
    return Epoch(time, changed, contacts, transmission, concurrency, 1 - missed, found, 1 - spared, treated)
