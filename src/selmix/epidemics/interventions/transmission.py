"""A factor on transmission in both directions, wherever either end is in a change's groups, as with condoms."""

from collections.abc import Sequence

from selmix.core.arrays import amount
from selmix.epidemics.interventions.effect import Effect, EffectField, ScopedChange
from selmix.epidemics.interventions.epoch import Epoch


class TransmissionEffect(Effect):
    fields = (EffectField("transmission", 1.0, amount),)

    def apply(self, epoch: Epoch, holding: Sequence[ScopedChange]) -> None:
        for scoped in holding:
            epoch.transmission[scoped.ties] *= scoped.change.transmission
