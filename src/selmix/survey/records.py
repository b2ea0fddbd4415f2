"""What a `Survey` holds: its two tables, how they link, and what has been done to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError, quoted, suggestion
from selmix.io.table import Column, Table
from selmix.survey.design import Adjustment, Design, Weighting
from selmix.survey.ledger import Account, Exclusion, remaining

MissingCodes = Sequence[Any] | Mapping[str, Sequence[Any]]


class Attribute(NamedTuple):
    """One characteristic, of respondents and of their partners."""

    own: Column
    partner: Column | None
    bounds: tuple[Column, Column] | None = None


class Reweighting(NamedTuple):
    """A change of weights. It is worked out for each estimate, among the respondents who take part in it."""

    scope: Flags
    """The respondents that the survey held when the change was asked for."""
    apply: Callable[[Floats, Floats], tuple[Floats, Ints | None]]
    """From weights and the design's `repeats` to new weights, and the classes whose totals it fixed."""
    gives_population: bool = False


class Counts(NamedTuple):
    """Partners who were counted, beside those who were described."""

    scale: Floats
    """By respondent, how many partners each described one stands for."""
    undescribed: Floats
    """By respondent, the partners counted when none at all was described."""
    top_coded: Floats
    """By respondent, what the assumed mean adds to a count at the top code."""
    refiltered: bool = False
    """Partners were filtered afterwards, and nobody knows whether the undescribed would have passed."""


@dataclass(frozen=True, eq=False)
class Records:
    respondents: Table
    partners: Table
    owner: Ints
    """Each partner's respondent."""
    design: Design
    attributes: Mapping[str, Attribute]
    missing_codes: MissingCodes = ()
    respondent_exclusions: tuple[Exclusion, ...] = ()
    partner_exclusions: tuple[Exclusion, ...] = ()
    reweightings: tuple[Reweighting, ...] = ()
    counts: Counts | None = None
    recoded: Mapping[tuple[Table, str], Column] = field(default_factory=dict)
    """Columns that stand in for those of the tables."""
    withheld: Flags | None = None
    """Respondents who count towards their group's size, but whose answers no estimate, ledger or notice may use."""

    def withholding(self, respondents: Flags) -> "Records":
        return replace(self, withheld=respondents) if respondents.any() else self

    @cached_property
    def withheld_respondents(self) -> Flags:
        return np.zeros(len(self.respondents), dtype=bool) if self.withheld is None else self.withheld

    @cached_property
    def usable_partners(self) -> Flags:
        """All but those of withheld respondents."""
        unmatched = ~remaining(len(self.partners), self._unmatched)
        return unmatched | ~self.withheld_respondents[self.owner]

    @property
    def _unmatched(self) -> list[Exclusion]:
        return [each for each in self.partner_exclusions if each.reason == UNMATCHED]

    @cached_property
    def kept(self) -> Flags:
        return remaining(len(self.respondents), self.respondent_exclusions)

    @cached_property
    def unfiltered_partners(self) -> Flags:
        """Partners who pass the filters on partners, whatever became of their respondents."""
        return self.usable_partners & remaining(len(self.partners), self.partner_exclusions)

    @cached_property
    def kept_partners(self) -> Flags:
        return self.unfiltered_partners & self.kept[self.owner]

    @property
    def has_population(self) -> bool:
        """Whether sums of weights are numbers of people."""
        return self.design.weighted or any(step.gives_population for step in self.reweightings)

    def column(self, table: Table, name: str) -> Column:
        return self.recoded.get((table, table.column(name).name)) or answers(table, name, self.missing_codes)

    def partner_column(self, name: str) -> Column:
        """The partners' side of a declared attribute, or else their column of this name."""
        attribute = self.attributes.get(name)
        return (attribute and attribute.partner) or self.column(self.partners, name)

    def attribute(self, name: str, *, of_partners: bool = True) -> Attribute:
        """A declared attribute, or else a column of this name."""
        if name in self.attributes:
            return self.attributes[name]
        if not self.respondents.has(name):
            known = [*self.attributes, *self.respondents.header]
            raise SelmixError(
                f"{quoted(name)} is neither an attribute nor a column of {self.respondents.places.name}. "
                f"{suggestion(name, known)} Attributes are declared as name: (respondent's column, partner's column)."
            )
        if of_partners and not self.partners.has(name):
            raise SelmixError(
                f"{self.partners.places.name} has no column {quoted(name)}. "
                "Declare the attribute, as name: (respondent's column, partner's column)."
            )
        partner = self.column(self.partners, name) if self.partners.has(name) else self.partners.blank(name)
        return Attribute(self.column(self.respondents, name), partner)

    def keeping(self, name: str, condition: str, meeting: Flags, blank: Flags) -> "Records":
        """With only the respondents who meet a filter."""
        return replace(
            self, respondent_exclusions=self.respondent_exclusions + _filtered(name, condition, meeting, blank)
        )

    def keeping_partners(self, name: str, condition: str, meeting: Flags, blank: Flags) -> "Records":
        exclusions = self.partner_exclusions + _filtered(name, condition, meeting, blank)
        return replace(
            self, partner_exclusions=exclusions, counts=self.counts and self.counts._replace(refiltered=True)
        )

    def partner_account(self, respondents: Account) -> Account:
        """The partners' rows, less those that are filtered or whose respondent is left out."""
        account = Account("partner", self.usable_partners, self._unmatched)
        account.leave_out("their respondent is left out", ~respondents.kept[self.owner], asked_for=True)
        for exclusion in self.partner_exclusions:
            account.leave_out(exclusion.reason, exclusion.rows, exclusion.asked_for)
        return account

    def weighting(self, exclusions: Sequence[Exclusion]) -> Weighting:
        """The weights of an estimate from which these respondents drop out as well."""
        usable = remaining(len(self.respondents), (each for each in exclusions if each.gap))
        weights, adjustments = self.design.weights * self.design.repeats, []
        for step in self.reweightings:
            weights, classes = step.apply(weights * (step.scope & usable), self.design.repeats)
            if classes is not None:
                classes = np.where(weights > 0, classes, -1)
                totals = np.r_[np.bincount(classes[classes >= 0], weights[classes >= 0]), np.inf]
                adjustments.append(Adjustment(classes, weights / totals[classes]))
        return Weighting(self.design, weights * (self.kept & remaining(len(weights), exclusions)), adjustments)


UNMATCHED = "no respondent has their id"


def _filtered(name: str, condition: str, meeting: Flags, blank: Flags) -> tuple[Exclusion, ...]:
    return (
        Exclusion(f"outside the filter {condition}", ~meeting & ~blank, asked_for=True),
        Exclusion(f"{name}, which is filtered on, is missing", ~meeting & blank),
    )


def answers(table: Table, name: str, codes: MissingCodes, attribute: str | None = None) -> Column:
    """A column, with the codes for a missing answer made blank."""
    column = table.column(name)
    if isinstance(codes, Mapping):
        codes = [code for key in (name, attribute or name) for code in codes.get(key.casefold(), ())]
    return column.without(codes)
