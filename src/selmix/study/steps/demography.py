"""`[demography]`: how people enter, leave and change group."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import model_validator

from selmix.core.demography import Demography, turnover
from selmix.core.errors import silently
from selmix.core.labels import Labels
from selmix.core.matrix import unwrap
from selmix.study.fields import Grid, Rate, Section, as_table, either
from selmix.study.header import YEAR
from selmix.study.step import Context, Step
from selmix.study.steps.contacts import Balanced

_Entry = Annotated[Rate | Literal["steady"], either('people per unit time, a table of them, or "steady"')]


class DemographySection(Section):
    entry: _Entry | None = None
    exit: Rate | None = None
    moves: Grid | None = None
    births: Rate | None = None
    ageing: bool = False
    exact: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ageing and self.moves is not None:
            raise ValueError("ageing makes its own moves, so give one of ageing and moves.")
        if self.exact and not self.ageing:
            raise ValueError("exact is a way of ageing, so add ageing = true.")
        return self

    def demography(self, groups: Labels, year: float, span: float = 1.0, scale: float = 1.0) -> Demography:
        """In a unit of time that is `span` of the study's, of which a year holds `year`, for `scale` as many people."""
        entry = _times(self.entry, span * scale)
        exit = _times(self.exit, span)
        births = _times(self.births, span)
        if self.ageing:
            return Demography.ageing(groups, year, entry, exit, exact=self.exact, births=births)
        return Demography(entry, exit, _times(as_table(self.moves), span), births)

    def among(self, people: float, sizes: pd.Series, time_unit: str, other_unit: str | None = None) -> Demography:
        """Among so many people, who stand for these sizes, and perhaps in another unit of time than the study's.

        It is for a step that takes this one's output, which has given the notices.
        """
        year = YEAR[other_unit or time_unit]
        with silently():
            return self.demography(tuple(sizes.index), year, YEAR[time_unit] / year, people / sizes.sum())


def _times(rate: Any, factor: float) -> Any:
    if isinstance(rate, dict):
        return {group: each * factor for group, each in rate.items()}
    return rate if isinstance(rate, str | None) else rate * factor


def build(section: DemographySection, context: Context, contacts: Balanced) -> Demography | None:
    cells = unwrap(contacts.matrix)
    time_unit = context.study.time_unit
    if cells.sizes is None or time_unit is None:
        return None
    demography = section.demography(cells.groups, YEAR[time_unit])
    # Matching it to the groups finds its faults here, where they are blamed on the right section.
    turnover(demography, cells.groups, cells.require_sizes("A demography"))
    return demography


STEP = Step(key="demography", section=DemographySection, can_vary=True, needs=("contacts",), build=build)
