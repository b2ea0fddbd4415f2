"""How long a survey's partnerships last, from its `tie_age`."""

from dataclasses import dataclass

from selmix.core.errors import listening, notice
from selmix.core.limits import FEWEST_RESPONDENTS
from selmix.io.stored import Frame, Number
from selmix.study.step import Context, CsvTable, Part, Step
from selmix.study.steps.contact_matrix import SurveyMatrices
from selmix.survey.durations import Durations, durations

NOTICE_PREFIX = "Durations: "


@dataclass(frozen=True, eq=False)
class SurveyDurations:
    means: Durations
    unit: str


class DurationsPart(Part):
    unit: str
    overall: Number
    overall_se: Number
    summary: Frame
    by_pair: Frame
    by_pair_se: Frame
    ties_by_pair: Frame


def build(section: None, context: Context, contact_matrix: SurveyMatrices) -> SurveyDurations | None:
    survey = contact_matrix.respondents.survey
    keys = contact_matrix.respondents.section
    # A fit has its own durations. Beside these, they could give away those of a layer that few respondents have.
    if not keys.tie_age or context.study.fit_partnerships:
        return None
    with listening(lambda message: notice(NOTICE_PREFIX + message)):
        means = durations(survey, keys.tie_age, keys.by, keys.bands, fewest=FEWEST_RESPONDENTS)
    return SurveyDurations(means, keys.tie_age_unit)


def summarise(found: SurveyDurations, context: Context) -> DurationsPart:
    means = found.means
    return DurationsPart(
        unit=found.unit,
        overall=means.overall,
        overall_se=means.overall_se,
        summary=means.to_frame(),
        by_pair=means.by_pair,
        by_pair_se=means.by_pair_se,
        ties_by_pair=means.ties_by_pair,
    )


STEP = Step(
    key="durations",
    needs=("contact_matrix",),
    build=build,
    errors_at="survey",
    part=DurationsPart,
    summarise=summarise,
    tables=(CsvTable("durations.csv", lambda part: part.summary, "group", optional=True),),
    from_data=True,
)
