"""`[survey]`: respondents and their partners, filtered and weighted, and without any answers that are withheld."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import Field

from selmix.core.cells import KINDS
from selmix.core.errors import silently
from selmix.core.labels import ByGroup, Labels
from selmix.study import disclosure
from selmix.study.fields import (
    Code,
    Codes,
    Condition,
    File,
    Limits,
    Names,
    Pair,
    Positive,
    Section,
    Sizes,
    default_of,
    either,
    one_of,
)
from selmix.study.header import Study
from selmix.study.step import Context, Step
from selmix.survey.contacts import contact_matrix
from selmix.survey.design import SINGLE_CLUSTER
from selmix.survey.grouping import RANGES
from selmix.survey.reading import UNMATCHED_RULES, read_survey
from selmix.survey.survey import Survey
from selmix.survey.tally import MISSING


class CountSection(Section):
    column: str
    top: Annotated[int, Field(ge=1)] | None = None
    top_mean: Positive | None = None


class DayWeightsSection(Section):
    column: str = default_of(Survey.weight_by_day, "column")
    weekend: list[Code] = Field(default=list(default_of(Survey.weight_by_day, "weekend")))


class PoststratifySection(Section):
    sizes: Sizes
    by: Names
    bands: dict[str, Limits] | None = None


class SurveySection(Section):
    respondents: File
    partners: File | None = None
    kind: Annotated[str, one_of(KINDS)]
    id: Names = default_of(read_survey, "id")
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    attributes: dict[str, Pair] = Field(default={})
    bounds: dict[str, Pair] = Field(default={})
    numbered: Annotated[str | dict[str, str], either("a pattern, or a table of patterns")] | None = None
    no_partner: list[Code] = Field(default=[])
    missing_codes: Codes = Field(default=[])
    unmatched: Annotated[str, one_of(UNMATCHED_RULES)] = default_of(read_survey, "unmatched")
    single_cluster: Annotated[str, one_of(SINGLE_CLUSTER)] = default_of(read_survey, "single_cluster")
    recode: dict[str, dict[str, Code]] = Field(default={})
    where: dict[str, Condition] = Field(default={})
    where_partners: dict[str, Condition] = Field(default={})
    count: CountSection | None = None
    day_weights: DayWeightsSection | None = None
    poststratify: PoststratifySection | None = None
    cap_weights: Positive | None = None
    by: Names
    bands: dict[str, Limits] = Field(default={})
    missing: Annotated[str, one_of(MISSING)] = default_of(contact_matrix, "missing")
    ranges: Annotated[str, one_of(RANGES)] = default_of(contact_matrix, "ranges")
    settings: Names | None = None
    tie_age: str | None = None
    tie_age_unit: str = "units of the data"


@dataclass(frozen=True, eq=False)
class Respondents:
    survey: Survey
    section: SurveySection
    sizes: ByGroup | None
    withheld: Labels
    """The groups whose own reports are not used."""

    @property
    def matrix_options(self) -> dict[str, Any]:
        """For `contact_matrix`, and the functions that take the same."""
        return {**self.section.arguments_of(contact_matrix), "sizes": self.sizes}


def build(section: SurveySection, context: Context, population: ByGroup | None) -> Respondents:
    whole = read_survey(**section.arguments_of(read_survey)).recode(**section.recode).where(**section.where)
    # These notices count everybody's answers. They are given below, for those who are left.
    with silently():
        decision = disclosure.to_withhold(_adjusted(whole, section), _estimates(section, context.study))
    usable = _adjusted(disclosure.withholding(whole, decision), section)
    return Respondents(usable, section, population, decision.groups)


def _adjusted(survey: Survey, section: SurveySection) -> Survey:
    """With its partners filtered and counted, and its weights changed."""
    survey = survey.where_partners(**section.where_partners)
    if section.count:
        survey = survey.count_partners(**section.count.model_dump())
    if section.day_weights:
        survey = survey.weight_by_day(**section.day_weights.model_dump())
    if section.poststratify:
        survey = survey.poststratify(**section.poststratify.model_dump())
    if section.cap_weights is not None:
        survey = survey.cap_weights(section.cap_weights)
    return survey


def _estimates(section: SurveySection, study: Study) -> disclosure.Estimates:
    joint = study.reconcile or study.closure
    return disclosure.Estimates(
        by=section.by,
        bands=section.bands,
        missing=section.missing,
        ranges=section.ranges,
        settings=section.settings,
        sampled=joint.sampled if joint else None,
        active_only=study.closure is not None,
    )


STEP = Step(
    key="survey",
    section=SurveySection,
    uses=("population",),
    build=build,
    from_data=True,
    sample=lambda respondents: respondents.survey,
    with_sample=lambda respondents, survey: replace(respondents, survey=survey),
)
