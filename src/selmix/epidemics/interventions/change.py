"""`Change`: something that is done from a date on."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from selmix.core.arrays import amount
from selmix.core.errors import SelmixError, as_list, quoted
from selmix.epidemics.interventions.effect import Effect, checked_names
from selmix.epidemics.interventions.table import EFFECTS


@dataclass(frozen=True)
class Change:
    """Factors multiply, and rates add, where several changes meet.

    Args:
        start, end: When it holds. Without `end`, for good.
        groups: Full labels, or values of some attributes, such as "female" or "female:15-24". By default, everybody.
        layers: For `contacts`, `concurrency`, `transmission` and `partners`. By default, all.
        contacts: A factor on the ties or contacts that have either end in the groups.
        concurrency: A factor on the rate of forming a tie while having one. The number of ties is kept.
        transmission: A factor in both directions, wherever either end is in the groups, as with condoms.
        susceptibility: A factor on the groups' own risk, as with PrEP.
        coverage, vaccination: The share of the susceptible who are vaccinated at the start, and the rate from then on.
        efficacy, waning: By how much the vaccine lowers a person's risk, and the rate at which that ends.
        screening: The rate at which infected people are found and treated.
        partners: The chance that each current partner of such a case is treated with them.
        lookback: A length of time. Former partners whose tie ended within it, and one-off contacts made within it,
            are treated with that chance too. Nobody has more than one chance for each case.
        treated: The compartment that treatment leads to. By default, where recovery does.
        screened: The compartments in which screening finds people, and in which partners are treated. By default,
            every infected one but `treated`. A change with `partners` alone follows the screening of the time.
    """

    start: float
    _: KW_ONLY
    end: float | None = None
    groups: str | Sequence[str] | None = None
    layers: str | Sequence[str] | None = None
    # The rest belong to the effects, which check and apply them. They are named here for the signature's sake.
    contacts: float = 1.0
    concurrency: float = 1.0
    transmission: float = 1.0
    susceptibility: float = 1.0
    coverage: float = 0.0
    vaccination: float = 0.0
    efficacy: float = 1.0
    waning: float = 0.0
    screening: float = 0.0
    partners: float = 0.0
    treated: str | None = None
    screened: str | Sequence[str] | None = None
    lookback: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "start": amount(self.start, "start"),
            "groups": checked_names(self.groups, "groups"),
            "layers": checked_names(self.layers, "layers"),
        }
        for effect in EFFECTS.values():
            checked |= {field.name: field.check(field.of(self), field.name) for field in effect.fields}
        if self.end is not None and amount(self.end, "end") <= self.start:
            raise SelmixError(f"The change ends at {self.end:g}, which is not after its start at {self.start:g}.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for effect in effects_used([self]):
            effect.check(self)

    @property
    def vaccinates(self) -> bool:
        """Whether it has any coverage or vaccination."""
        return bool(self.coverage or self.vaccination)


def effects_used(changes: Sequence[Change]) -> list[type[Effect]]:
    return [effect for effect in EFFECTS.values() if any(map(effect.is_used, changes))]


def is_lasting(change: Change) -> bool:
    """Whether it does anything after the moment at which it starts, and so anything that `end` could stop."""
    return any(field.lasting and field.is_set(change) for effect in EFFECTS.values() for field in effect.fields)


def as_changes(given: Any) -> list[Change]:
    changes = [] if given is None else as_list(given, "changes")
    for each in changes:
        if not isinstance(each, Change):
            raise SelmixError(
                f"The changes hold {quoted(each)}. Give each as a Change, such as Change(5, contacts=0.5)."
            )
    return changes
