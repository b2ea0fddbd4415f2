"""Vaccination, at once or at a rate. It adds a copy of every compartment, so that protection outlasts an infection."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from selmix.core.arrays import amount
from selmix.core.errors import SelmixError, notice, quoted
from selmix.epidemics import features
from selmix.epidemics.copies import VACCINATED, first_copy, vaccinated_copies
from selmix.epidemics.disease import Disease
from selmix.epidemics.interventions.effect import Effect, EffectField, ScopedChange, checked_share, refuse_layers
from selmix.epidemics.interventions.epoch import Epoch

if TYPE_CHECKING:
    from selmix.epidemics.interventions.change import Change


class VaccinationEffect(Effect):
    fields = (
        EffectField("coverage", 0.0, checked_share, lasting=False),
        EffectField("vaccination", 0.0, amount),
        EffectField("efficacy", 1.0, checked_share, lasting=False),
        EffectField("waning", 0.0, amount, lasting=False),
    )
    features = frozenset({features.VACCINATION})

    @staticmethod
    def check(change: "Change") -> None:
        if not change.vaccinates:
            raise SelmixError("efficacy and waning describe a vaccine. Give coverage or vaccination too.")
        refuse_layers(change)

    @staticmethod
    def extend(disease: Disease, changes: Sequence["Change"]) -> Disease:
        if VACCINATED in disease.compartments:
            raise SelmixError(
                f"Vaccination adds the compartment {quoted(VACCINATED)}, which the disease has. Rename that one."
            )
        if len({(change.efficacy, change.waning) for change in changes if change.vaccinates}) > 1:
            raise SelmixError("A run has one vaccine. Give every vaccination the same efficacy and waning.")
        copy = dict(zip(disease.compartments, vaccinated_copies(disease.compartments), strict=True))
        infectious = {copy[name]: factor for name, factor in disease.infectious.items()}
        mortality = {copy[name]: rate for name, rate in disease.mortality.items()}
        transitions = [(copy[source], copy[target], rate) for source, target, rate in disease.transitions]
        return replace(
            disease,
            compartments=[*disease.compartments, *copy.values()],
            infectious={**disease.infectious, **infectious},
            mortality={**disease.mortality, **mortality},
            transitions=[*disease.transitions, *transitions],
            infected=[*disease.infected, *(copy[name] for name in disease.infected)],
        )

    def notice_idle(self, scoped: ScopedChange) -> None:
        change = scoped.change
        if change.coverage and change.end is not None and not scoped.lasting:
            notice(
                f"end has no effect in the change at {change.start:g}, since coverage vaccinates people at its start. "
                "Give vaccination for a rate until then, or waning for protection that ends."
            )

    def apply(self, epoch: Epoch, holding: Sequence[ScopedChange]) -> None:
        rates = epoch.rates
        vaccinated = first_copy(rates.compartments)
        own = slice(vaccinated)
        copies = slice(vaccinated, None)
        # Those who were vaccinated stay so after the change has ended.
        for change in (scoped.change for scoped in self.changes if scoped.start <= epoch.start):
            if change.vaccinates:
                rates.infection[:, copies, copies] = rates.infection[:, own, own] * (1 - change.efficacy)
                rates.transition[:, copies, own] = change.waning * np.eye(vaccinated)
        spared = np.ones(len(rates.groups))
        for scoped in holding:
            rates.transition[scoped.groups, 0, vaccinated] += scoped.change.vaccination
            if scoped.start == epoch.start:
                spared[scoped.groups] *= 1 - scoped.change.coverage
        epoch.coverage[:] = 1 - spared
