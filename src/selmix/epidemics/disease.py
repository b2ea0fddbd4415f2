"""`Disease`: compartments and the ways between them. It knows nothing of any engine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import amount
from selmix.core.errors import SelmixError, choose, listed, notice, quoted
from selmix.core.labels import Labels, as_labels
from selmix.core.parameters import FrozenMapping, Rate, checked_rate, checked_table


class Transition(NamedTuple):
    """A change of compartment that happens by itself, at a rate per unit time."""

    source: str
    target: str
    rate: Rate


class Infection(NamedTuple):
    """A change of compartment that happens at the force of infection, times `susceptibility`."""

    source: str
    target: str
    susceptibility: Rate = 1.0


@dataclass(frozen=True, eq=False)
class Disease:
    """The natural history of an infection.

    Args:
        compartments: Their names. People start in the first, and enter the population there.
        transmission: A chance per contact, or a rate per tie; with `per_act`, a chance per act. One number, or a
            table in which the row infects the column.
        infectious: The compartments that transmit, each with a factor on `transmission`. An outbreak is
            seeded in the earliest of them.
        infections: `(source, target)` or `(source, target, susceptibility)`. By default, from the first
            compartment to the second.
        transitions: `(source, target, rate)` for progression, recovery and waning.
        mortality: An extra rate of leaving the population, by compartment.
        external: A force of infection from outside the population.
        infected: The compartments that count towards prevalence. By default, the infectious ones and
            those on the way to them.
        per_act: Whether `transmission` is the chance in one act, of which each `Layer` gives its `acts`. Every
            factor on transmission then applies to that chance.

    Any rate may be a mapping by group, or by the values of some attributes, such as `{"male": 1, "female": 2}`.
    """

    compartments: Sequence[str]
    transmission: float | pd.DataFrame
    _: KW_ONLY
    infectious: Mapping[str, float]
    infections: Sequence[tuple[Any, ...]] = ()
    transitions: Sequence[tuple[Any, ...]] = ()
    mortality: Mapping[str, Rate] = field(default_factory=dict)
    external: Rate = 0.0
    infected: Sequence[str] = ()
    per_act: bool = False

    def __post_init__(self) -> None:
        names = as_labels(_items(self.compartments, "compartments"), "the compartments")
        if len(names) < 2:
            raise SelmixError('A disease needs at least two compartments, such as ["S", "I"].')
        if not isinstance(self.per_act, bool | np.bool_):
            raise SelmixError(f"per_act is {quoted(self.per_act)}. Give True or False, and the acts in each Layer.")
        check_transmission = checked_table if isinstance(self.transmission, pd.DataFrame) else amount
        self._set("compartments", names)
        self._set("transmission", check_transmission(self.transmission, "transmission"))
        self._set("external", checked_rate(self.external, "external"))
        self._set("infectious", self._by_compartment(self.infectious, "infectious", amount))
        self._set("mortality", self._by_compartment(self.mortality, "mortality", checked_rate))
        self._set("infections", self._moves(self.infections or [names[:2]], Infection, "infections"))
        self._set("transitions", self._moves(self.transitions, Transition, "transitions"))
        if not self.infectious:
            raise SelmixError('No compartment is infectious. Name at least one, as in infectious={"I": 1}.')
        if names[0] in self.infectious or names[0] not in {source for source, _, _ in self.infections}:
            raise SelmixError(
                f"People start in {quoted(names[0])}, so it must be susceptible. Reorder the compartments."
            )
        if not any(target in self.carrying for _, target, _ in self.infections):
            raise SelmixError(
                f"Infection leads to {quoted(self.infections[0][1])}, from which nobody becomes infectious. "
                "Put the first infected compartment second, or say where infection leads in infections."
            )
        if not any(self.infectious.values()) and np.any(self.transmission):
            notice("Every factor in infectious is zero, so transmission has no effect. Give one above zero.")
        chosen = [choose(name, names, "compartment") for name in _items(self.infected, "infected")]
        self._set("infected", tuple(chosen) or self.carrying)

    @property
    def carrying(self) -> Labels:
        """The compartments whose people transmit, or may yet do so without being infected again."""
        found: set[str] = set()
        newest = set(self.infectious)
        while newest:
            found |= newest
            sources = {source for source, target, _ in self.transitions if target in newest}
            newest = sources - found - {self.compartments[0]}
        return tuple(name for name in self.compartments if name in found)

    @staticmethod
    def si(
        transmission: float | pd.DataFrame, mortality: Rate = 0.0, *, external: Rate = 0.0, per_act: bool = False
    ) -> "Disease":
        """Infection for life."""
        return _simple("SI", transmission, {}, mortality, external, per_act)

    @staticmethod
    def sis(
        transmission: float | pd.DataFrame,
        recovery: Rate,
        mortality: Rate = 0.0,
        *,
        external: Rate = 0.0,
        per_act: bool = False,
    ) -> "Disease":
        """Recovery without immunity."""
        return _simple("SI", transmission, {"recovery": ("I", "S", recovery)}, mortality, external, per_act)

    @staticmethod
    def sir(
        transmission: float | pd.DataFrame,
        recovery: Rate,
        mortality: Rate = 0.0,
        *,
        waning: Rate = 0.0,
        external: Rate = 0.0,
        per_act: bool = False,
    ) -> "Disease":
        """Recovery with immunity, which is lost at the rate `waning`."""
        steps = {"recovery": ("I", "R", recovery), "waning": ("R", "S", waning)}
        return _simple("SIR", transmission, steps, mortality, external, per_act)

    @staticmethod
    def seir(
        transmission: float | pd.DataFrame,
        recovery: Rate,
        mortality: Rate = 0.0,
        *,
        onset: Rate,
        waning: Rate = 0.0,
        external: Rate = 0.0,
        per_act: bool = False,
    ) -> "Disease":
        """SIR with a latent stage, which ends at the rate `onset`."""
        steps = {"onset": ("E", "I", onset), "recovery": ("I", "R", recovery), "waning": ("R", "S", waning)}
        return _simple("SEIR", transmission, steps, mortality, external, per_act)

    def __repr__(self) -> str:
        by_pair = isinstance(self.transmission, pd.DataFrame)
        transmission = "by pair of groups" if by_pair else f"{self.transmission:.6g}"
        if self.per_act:
            transmission += " per act"
        lines = [
            f"Disease with compartments {', '.join(self.compartments)}",
            f"transmission {transmission}, from {self.infectious}",
        ]
        for source, target, susceptibility in self.infections:
            lines.append(f"{source} -> {target} by infection, susceptibility {susceptibility}")
        for source, target, rate in self.transitions:
            lines.append(f"{source} -> {target} at rate {rate}")
        for source, rate in self.mortality.items():
            lines.append(f"{source} -> death at rate {rate}")
        if self.external:
            lines.append(f"outside force of infection {self.external}")
        return "\n  ".join(lines)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _by_compartment(self, values: Any, what: str, check: Any) -> FrozenMapping:
        if not isinstance(values, Mapping):
            raise SelmixError(
                f"{what} is {quoted(values)}. Give a dict of numbers for some of {listed(self.compartments)}."
            )
        return FrozenMapping(
            {
                choose(name, self.compartments, f"compartment in {what}:"): check(value, f"{what} of {quoted(name)}")
                for name, value in values.items()
            }
        )

    def _moves(self, moves: Any, kind: type[Transition] | type[Infection], what: str) -> tuple[Any, ...]:
        rate_name = kind._fields[-1]
        checked = []
        for move in _items(moves, what):
            try:
                source, target, rate = kind(*_items(move, what))
            except TypeError:
                raise SelmixError(f"{what} holds {quoted(move)}. Give each as ({', '.join(kind._fields)}).") from None
            source, target = (choose(name, self.compartments, f"compartment in {what}:") for name in (source, target))
            if source == target:
                raise SelmixError(f"{what} leads from {quoted(source)} to itself. Give two different compartments.")
            checked.append(kind(source, target, checked_rate(rate, f"the {rate_name} of {source} → {target}")))
        return tuple(checked)


def _items(values: Any, what: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise SelmixError(f"In {what}, expected a list but found {quoted(values)}.")
    return list(values)


def _simple(
    letters: str,
    transmission: float | pd.DataFrame,
    steps: dict[str, tuple[str, str, Rate]],
    mortality: Rate,
    external: Rate,
    per_act: bool,
) -> Disease:
    transitions = [
        Transition(source, target, checked_rate(rate, name)) for name, (source, target, rate) in steps.items()
    ]
    deaths = checked_rate(mortality, "mortality")
    return Disease(
        list(letters),
        transmission,
        infectious={"I": 1.0},
        transitions=[step for step in transitions if step.rate != 0],
        mortality={"I": deaths} if deaths != 0 else {},
        external=external,
        per_act=per_act,
    )
