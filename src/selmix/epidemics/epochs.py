"""A run's changes, as the stretches of time in which nothing changes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError, choose, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.core.parameters import by_group
from selmix.epidemics.copies import VACCINATED, vaccinated_copies
from selmix.epidemics.disease import Disease
from selmix.epidemics.interventions.change import Change, is_lasting
from selmix.epidemics.rates import Rates
from selmix.epidemics.screening import screened_compartments, treatment_targets


class Epoch(NamedTuple):
    start: float
    rates: Rates
    contacts: Floats
    transmission: Floats
    """Factors, by layer, group and group. A matrix or a fixed network has one layer."""
    concurrency: Floats
    tracing: Floats
    """By layer, the case's group and a partner's compartment: the chance that the partner is treated."""
    screening: Floats
    """By group and compartment."""
    coverage: Floats
    """By group: the share who move from the first compartment to its vaccinated copy as the epoch starts."""
    treated: Ints
    """By compartment: where treatment leads."""

    def same_as(self, other: "Epoch") -> bool:
        arrays = [(each.rates.infection, each.rates.transition, *each[2:7]) for each in (self, other)]
        return not self.coverage.any() and all(map(np.array_equal, *arrays))


class _Scope(NamedTuple):
    """What a change applies to."""

    groups: Flags
    layers: Flags
    screened: Flags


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
    copy = dict(zip(disease.compartments, vaccinated_copies(disease.compartments), strict=True))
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
    first, last = span
    if any(each.partners for each in changes) and not any(each.screening for each in changes):
        raise SelmixError("Partners are treated when screening finds a case. Give a rate of screening too.")
    treated = treatment_targets(changes, rates)
    scoped = [(each, _scope(each, rates, layers, treated)) for each in changes]
    for change, scope in scoped:
        _notice_no_effect(change, first, last)
        if change.partners and not any(_finds_cases_for(change, scope, *other) for other in scoped):
            notice(
                f"partners has no effect in the change at {change.start:g}, since nobody in its groups is screened "
                "while it holds. Give it the groups and the dates of a screening."
            )
    moments = {first, *(time for each in changes for time in (each.start, each.end) if time and first < time < last)}
    epochs: list[Epoch] = []
    for time in sorted(moments):
        epoch = _epoch(time, first, scoped, rates, max(len(layers), 1), treated)
        if not epochs or not epoch.same_as(epochs[-1]):
            epochs.append(epoch)
    return epochs


def _scope(change: Change, rates: Rates, layers: Labels, treated: Ints) -> _Scope:
    if change.layers and not layers:
        raise SelmixError(f"A change names the layer {listed(change.layers)}, but only partnerships have layers.")
    named = [choose(name, layers, "layer in a change:") for name in change.layers or ()]
    chosen = dict.fromkeys(change.groups, 1.0) if change.groups else 1.0
    return _Scope(
        groups=by_group(chosen, rates.groups, "a change", others=0.0) > 0,
        layers=np.isin(layers, named) if named else np.ones(max(len(layers), 1), bool),
        screened=screened_compartments(change, rates, treated),
    )


def _notice_no_effect(change: Change, first: float, last: float) -> None:
    if change.start >= last or (change.end or np.inf) <= first:
        notice(f"The change at {change.start:g} has no effect, since the run goes from {first:g} to {last:g}.")
    elif change.start < first:
        notice(f"A change at {change.start:g} comes before the run starts, and is taken to begin at {first:g}.")
    if change.coverage and change.end is not None and not is_lasting(change):
        notice(
            f"end has no effect in the change at {change.start:g}, since coverage vaccinates people at its start. "
            "Give vaccination for a rate until then, or waning for protection that ends."
        )


def _finds_cases_for(change: Change, scope: _Scope, other: Change, other_scope: _Scope) -> bool:
    overlap = max(change.start, other.start) < min(change.end or np.inf, other.end or np.inf)
    return bool(other.screening and overlap and (scope.groups & other_scope.groups).any())


def _epoch(
    time: float,
    first: float,
    changes: list[tuple[Change, _Scope]],
    rates: Rates,
    layers: int,
    treated: Ints,
) -> Epoch:
    groups, half = len(rates.groups), len(rates.compartments) // 2
    infection, transition = rates.infection.copy(), rates.transition.copy()
    contacts, transmission = np.ones((2, layers, groups, groups))
    concurrency = np.ones((layers, groups))
    screening = np.zeros(rates.mortality.shape)
    spared = np.ones(groups)
    for change, _ in changes:
        if change.vaccinates and change.start <= time:
            infection[:, half:, half:] = rates.infection[:, :half, :half] * (1 - change.efficacy)
            transition[:, half:, :half] = change.waning * np.eye(half)
    holding = [(change, scope) for change, scope in changes if change.start <= time < (change.end or np.inf)]
    for change, (within, kinds, screened) in holding:
        ties = kinds[:, None, None] & np.logical_or.outer(within, within)
        contacts[ties] *= change.contacts
        transmission[ties] *= change.transmission
        concurrency[np.outer(kinds, within)] *= change.concurrency
        infection[within] *= change.susceptibility
        transition[within, 0, half] += change.vaccination
        screening[within] += change.screening * screened
        spared[within] *= 1 - change.coverage * (max(change.start, first) == time)
    missed = np.ones((layers, *screening.shape))
    for change, (within, kinds, screened) in holding:
        treatable = screened if change.screened else screening > 0
        missed *= 1 - change.partners * np.outer(kinds, within)[:, :, None] * treatable
    changed = replace(rates, infection=infection, transition=transition)
    return Epoch(time, changed, contacts, transmission, concurrency, 1 - missed, screening, 1 - spared, treated)
