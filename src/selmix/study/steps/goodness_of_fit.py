"""The study's partnerships beside its survey: fitted ones always, and others if the survey counts recent partners."""

from collections.abc import Callable
from functools import partial

from selmix.core.errors import SelmixError, notice
from selmix.io.stored import Frame, Number
from selmix.networks.dynamics.retiming import RetimedPartnerships
from selmix.networks.survey_fit.answers import Questions, read_answers
from selmix.networks.survey_fit.goodness import GoodnessOfFit, goodness_of_fit
from selmix.study.header import YEAR
from selmix.study.partnered import Partnered
from selmix.study.step import Context, CsvTable, Part, Step
from selmix.study.steps.fit_partnerships import StudyFit
from selmix.study.steps.survey import Respondents


class GoodnessOfFitPart(Part):
    unit: str
    """The survey's unit of time."""
    window: Number | None
    """In which recent partners are counted."""
    table: Frame
    """A row for each measure, group and level."""
    failures: list[str]
    simulated: bool


def build(
    section: None, context: Context, people: Partnered, survey: Respondents, fit_partnerships: StudyFit | None
) -> Callable[[], GoodnessOfFit] | None:
    """The comparison, still to be made."""
    if fit_partnerships is not None:
        return lambda: fit_partnerships.fitted.goodness_of_fit
    time_unit = context.study.time_unit
    if survey.section.recent is None or time_unit is None:
        return None
    read_answers(survey.survey, Questions(**survey.questions, current=None, layers=None))
    factor = YEAR[survey.section.time_unit(time_unit)] / YEAR[time_unit]
    in_survey_unit = RetimedPartnerships(people.people, factor)
    return partial(goodness_of_fit, in_survey_unit, survey.survey, **survey.questions, seed=context.seed)


def check(compare: Callable[[], GoodnessOfFit], context: Context) -> str:
    return "Set the partnerships beside the survey"


def summarise(compare: Callable[[], GoodnessOfFit], context: Context) -> GoodnessOfFitPart | None:
    context.progress("Setting the partnerships beside the survey")
    try:
        found = compare()
    except SelmixError as error:
        notice(f"The comparison of the partnerships with the survey is left out. {error}")
        return None
    keys = context.study.survey
    return GoodnessOfFitPart(
        unit=keys.time_unit(context.study.time_unit),
        window=keys.recent[1] if keys.recent else None,
        table=found.table.astype({"inside": int, "missed": int}).reset_index(),
        failures=list(found.failures),
        simulated=found.simulated,
    )


STEP = Step(
    key="goodness_of_fit",
    needs=("people", "survey"),
    uses=("fit_partnerships",),
    build=build,
    errors_at="survey",
    check=check,
    part=GoodnessOfFitPart,
    summarise=summarise,
    tables=(CsvTable("goodness_of_fit.csv", lambda part: part.table, optional=True),),
)
