"""How many partners a survey's respondents have at once."""

from selmix.io.stored import Frame
from selmix.study.step import Context, CsvTable, Part, Step
from selmix.study.steps.contact_matrix import SurveyMatrices
from selmix.survey.degrees import Degrees, degrees


class DegreesPart(Part):
    shares: Frame
    shares_se: Frame
    summary: Frame


def build(section: None, context: Context, contact_matrix: SurveyMatrices) -> Degrees | None:
    respondents = contact_matrix.respondents
    if respondents.section.kind != "ties":
        return None
    return degrees(respondents.survey, respondents.section.by, respondents.section.bands)


def summarise(found: Degrees, context: Context) -> DegreesPart:
    return DegreesPart(shares=found.shares, shares_se=found.shares_se, summary=found.to_frame())


STEP = Step(
    key="degrees",
    needs=("contact_matrix",),
    build=build,
    errors_at="survey",
    part=DegreesPart,
    summarise=summarise,
    tables=(
        CsvTable("degrees.csv", lambda part: part.shares, "degree", optional=True),
        CsvTable("concurrency.csv", lambda part: part.summary, "group", optional=True),
    ),
)
