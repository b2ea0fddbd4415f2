"""How much a study's answer depends on how its activity classes mix. `study/class_mixing.py` makes the runs."""

from selmix.io.stored import Frame
from selmix.study.step import CsvTable, Part, Step

H = "fit_partnerships.h"


class ClassMixingPart(Part):
    outcomes: Frame
    """A row for each `h`, with the study's own first, and for each way of setting the parameters: `calibrated_again` is
    0 where they are held. It has R0 and the last prevalence, with standard errors, and any calibrated values."""
    effects: Frame | None = None
    """By `h`, `calibrated_again` and scenario: the change in the last prevalence, as a share of the baseline's."""


STEP = Step(
    key="class_mixing",
    only_with=("fit_partnerships",),
    part=ClassMixingPart,
    tables=(
        CsvTable("class_mixing.csv", lambda part: part.outcomes, optional=True),
        CsvTable("class_mixing_effects.csv", lambda part: part.effects, optional=True),
    ),
)
