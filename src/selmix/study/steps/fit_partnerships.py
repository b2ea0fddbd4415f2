"""`[fit_partnerships]`: layers, durations and activity classes from the survey, as the study's partnerships.

The fit is in the survey's unit of time, in which tie ages are whole numbers. Its result is put into the study's.
"""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from selmix.core.demography import CANNOT_BE_STEADY, Demography
from selmix.core.errors import SelmixError, listed, listening, notice
from selmix.core.labels import SEPARATOR
from selmix.core.period import with_mean
from selmix.io.stored import Frame, Number
from selmix.networks.dynamics.retiming import RetimedPartnerships
from selmix.networks.survey_fit.answers import ONE_OFF
from selmix.networks.survey_fit.fit import DEFAULT_PEOPLE, MOST_CLASSES, fit_partnerships
from selmix.networks.survey_fit.fitted import FittedPartnerships
from selmix.study.fields import Amount, Condition, Positive, Section, Share, by_form, default_of
from selmix.study.header import YEAR
from selmix.study.partnered import RUNS, Partnered, Runs
from selmix.study.periods import PeriodSection, law_or
from selmix.study.quantities import Quantities, Quantity
from selmix.study.step import Context, CsvTable, Part, Step
from selmix.study.steps.contacts import Balanced
from selmix.study.steps.survey import Respondents

MOST_SWEPT = 10
_OF_THE_SURVEY = {"by", "bands", "tie_age", "recent", "top"}

_Length = Annotated[Positive | PeriodSection, law_or(Positive)]
_ByLayer = dict[str, _Length]


def _is_by_layer(value: Any) -> bool:
    return isinstance(value, dict) and not isinstance(value.get("distribution"), str)


class FitPartnershipsSection(Section):
    current: dict[str, Condition] = Field(default={})
    layers: dict[str, dict[str, Condition]] = Field(default={})
    duration: Annotated[_Length | _ByLayer, by_form(_is_by_layer, _ByLayer, _Length)] | None = None
    classes: Annotated[int, Field(ge=1, le=MOST_CLASSES)] | None = None
    h: Share = default_of(fit_partnerships, "h")
    sweep: Annotated[list[Share], Field(max_length=MOST_SWEPT)] = Field(default=[0.0, 0.3, 0.6])
    people: Annotated[int, Field(ge=2)] = DEFAULT_PEOPLE
    acts: dict[str, Amount] = Field(default={})
    transmission: dict[str, Amount] = Field(default={})
    runs: Runs = RUNS
    illustrative: bool = True

    @model_validator(mode="before")
    @classmethod
    def _in_their_place(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and (misplaced := sorted(keys.keys() & _OF_THE_SURVEY)):
            raise ValueError(f"the whole study shares {listed(misplaced)}. Move that to [survey].")
        return keys


@dataclass(frozen=True, eq=False)
class StudyFit:
    section: FitPartnershipsSection
    fitted: FittedPartnerships
    """In the survey's unit of time."""
    unit: str
    partnered: Partnered
    """In the study's."""

    @property
    def has_classes(self) -> bool:
        return bool(self.partnered.pools)


class FitPartnershipsPart(Part):
    unit: str
    """The survey's unit of time, which is that of this part."""
    h: Number
    assumptions: list[str]
    durations: Frame
    """By lasting layer: open ties per person, their mean age, and the law and mean of a new tie's duration."""
    classes: Frame
    """By class, over all groups: its share of people, and its means per person."""


def build(
    section: FitPartnershipsSection,
    context: Context,
    survey: Respondents,
    contacts: Balanced,
    demography: Demography | None,
) -> StudyFit | None:
    time_unit = context.study.time_unit
    if time_unit is None or not context.sound("demography"):
        return None
    if survey.section.kind != "ties":
        raise SelmixError('The survey counts contacts, which have no duration. Partnerships need kind = "ties".')
    context.progress("Fitting partnerships to the survey")
    unit = survey.section.time_unit(time_unit)
    factor = YEAR[time_unit] / YEAR[unit]
    if demography is not None:
        sizes = contacts.matrix.sizes
        assert sizes is not None
        demography = context.study.demography.among(section.people, sizes, time_unit, unit)
    with listening(partial(_pass_on, unit=unit if factor != 1 else None)) if demography else nullcontext():
        fitted = fit_partnerships(
            survey.survey,
            sizes=survey.sizes,
            **survey.questions,
            layers=section.layers or None,
            duration=_stretched(section.duration, 1 / factor),
            classes=section.classes,
            h=section.h,
            people=section.people,
            acts={name: acts if name == ONE_OFF else acts * factor for name, acts in section.acts.items()},
            transmission=section.transmission,
            demography=demography,
            seed=context.seed,
        )
    people = fitted if factor == 1 else RetimedPartnerships(fitted, factor)
    return StudyFit(section, fitted, unit, Partnered(people, section.runs, pools=_pools(fitted)))


def _pass_on(message: str, unit: str | None) -> None:
    """Notices of a demography quote times and rates. The study's own has told of any drift, in the study's unit."""
    if not message.startswith(CANNOT_BE_STEADY):
        notice(message if unit is None else f"Fitting in {unit}s: {message}")


def _stretched(duration: Any, factor: float) -> Any:
    if isinstance(duration, dict):
        return {layer: _stretched(each, factor) for layer, each in duration.items()}
    if isinstance(duration, PeriodSection):
        period = duration.period()
        return with_mean(period, period.mean * factor)
    return None if duration is None else duration * factor


def _pools(fitted: FittedPartnerships) -> dict[str, str]:
    classes = fitted.classes.index
    if len(classes.unique("class")) == 1:
        return {}
    return {f"{group}{SEPARATOR}{name}": group for group, name in classes}


def check(fit: StudyFit, context: Context) -> str:
    line = f"Fit the layers {listed(fit.fitted.layers.index)} to the survey"
    recent = context.study.survey.recent
    return f"{line}, and to its partners in {recent[1]:g} {fit.unit}s" if recent else line


def summarise(fit: StudyFit, context: Context) -> FitPartnershipsPart:
    """Over all groups, since one group's layer or class may rest on few respondents."""
    return FitPartnershipsPart(
        unit=fit.unit,
        h=fit.section.h,
        assumptions=list(fit.fitted.assumptions),
        durations=_durations(fit.fitted),
        classes=_classes(fit.fitted),
    )


def _durations(fitted: FittedPartnerships) -> pd.DataFrame:
    rows = {}
    for name, pairs in fitted.durations.groupby("layer", sort=False):
        rows[name] = {
            "per_person": 2 * pairs["ties"].sum() / fitted.sizes.sum(),
            "mean_age": np.average(pairs["mean_age"], weights=pairs["ties"]),
            "law": pairs["law"].iloc[0],
            "mean": fitted.layers.at[name, "duration"],
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _classes(fitted: FittedPartnerships) -> pd.DataFrame:
    """The first two columns are the people and their share. A layer may have any name, so positions are used."""
    table = fitted.classes
    people = table.iloc[:, 0]
    by_class = people.groupby("class", sort=False).sum()
    means = table.iloc[:, 2:].mul(people, axis=0).groupby("class", sort=False).sum().div(by_class, axis=0)
    return pd.concat([(by_class / by_class.sum()).rename("share of people"), means], axis=1).rename_axis(None)


def mean_duration(layer: str) -> Quantity:
    """Of new ties, in the survey's unit of time."""
    return Quantity("mean duration", "time", case=layer)


def quantities(fit: StudyFit, context: Context) -> Quantities:
    durations = fit.fitted.layers["duration"].drop(ONE_OFF, errors="ignore")
    return {mean_duration(name): mean for name, mean in durations.items()}


def _illustrative(section: FitPartnershipsSection) -> str | None:
    """What the study gives beside the survey."""
    given = {"durations": section.duration, "acts": section.acts, "layers' transmission": section.transmission}
    assumed = [name for name, value in given.items() if value]
    return ", ".join(assumed) if section.illustrative else None


STEP = Step(
    key="fit_partnerships",
    section=FitPartnershipsSection,
    can_vary=True,
    illustrative=_illustrative,
    needs=("survey", "contacts"),
    uses=("demography",),
    build=build,
    check=check,
    part=FitPartnershipsPart,
    summarise=summarise,
    tables=(
        CsvTable("fitted_durations.csv", lambda part: part.durations, "layer"),
        CsvTable("activity_classes.csv", lambda part: part.classes, "class"),
    ),
    quantities=quantities,
)
