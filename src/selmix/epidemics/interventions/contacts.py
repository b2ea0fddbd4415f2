"""A factor on the ties or contacts that have either end in a change's groups."""

from collections.abc import Sequence

from selmix.core.arrays import amount
from selmix.epidemics import features
from selmix.epidemics.interventions.effect import Effect, EffectField, ScopedChange
from selmix.epidemics.interventions.epoch import Epoch


class ContactsEffect(Effect):
    fields = (EffectField("contacts", 1.0, amount),)
    features = frozenset({features.CONTACTS})

    def apply(self, epoch: Epoch, holding: Sequence[ScopedChange]) -> None:
        for scoped in holding:
            epoch.contacts[scoped.ties] *= scoped.change.contacts
