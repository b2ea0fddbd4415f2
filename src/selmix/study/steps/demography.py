"""`[demography]`: how people enter, leave and change group."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from selmix.core.demography import Demography, turnover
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
    ageing: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ageing and self.moves is not None:
            raise ValueError("ageing makes its own moves, so give one of ageing and moves.")
        return self


def build(section: DemographySection, context: Context, contacts: Balanced) -> Demography | None:
    cells = unwrap(contacts.matrix)
    time_unit = context.study.time_unit
    if cells.sizes is None or time_unit is None:
        return None
    if section.ageing:
        demography = Demography.ageing(cells.groups, YEAR[time_unit], section.entry, section.exit)
    else:
        demography = Demography(section.entry, section.exit, as_table(section.moves))
    # Matching it to the groups finds its faults here, where they are blamed on the right section.
    turnover(demography, cells.groups, cells.require_sizes("A demography"))
    return demography


STEP = Step(key="demography", section=DemographySection, can_vary=True, needs=("contacts",), build=build)
