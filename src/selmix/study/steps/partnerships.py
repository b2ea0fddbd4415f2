"""`[partnerships]`: people whose ties form and end, in one layer or several. `partnership_runs` runs them."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from selmix.core import limits
from selmix.core.demography import Demography
from selmix.core.errors import SelmixError, choose, located
from selmix.core.matrix import MixingMatrix
from selmix.io.matrices import read_labelled, read_matrix
from selmix.mixing.timeline import Timeline
from selmix.networks.dynamics.partnerships import Partnerships, partnerships
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.layers.layer import Duration, Layer
from selmix.study import fields
from selmix.study.fields import Amount, File, Positive, Rate, Section, as_table, default_of
from selmix.study.header import YEAR
from selmix.study.step import Context, Step
from selmix.study.steps.durations import SurveyDurations
from selmix.study.steps.tie_model import TieModel
from selmix.study.steps.timeline import ContactsOverTime

MAIN = "main"


class LayerSection(Section):
    duration: fields.Duration
    file: File | None = None
    scale: Positive = 1.0
    degrees: File | None = None
    transmission: Amount = default_of(Layer, "transmission")
    given: dict[str, Rate] = Field(default={})


class PartnershipsSection(Section):
    duration: fields.Duration
    illustrative: bool | None = None
    people: Annotated[int, Field(ge=2)] | None = None
    runs: Annotated[int, Field(ge=2, le=limits.STUDY_RUNS)] = 10
    layers: dict[str, LayerSection] = Field(default={})


@dataclass(frozen=True, eq=False)
class Partnered:
    section: PartnershipsSection
    people: Partnerships
    layers: dict[str, Layer]
    demography: Demography | None
    """With its entry scaled down to the people."""
    contacts: ContactsOverTime


def build(
    section: PartnershipsSection,
    context: Context,
    tie_model: TieModel,
    timeline: ContactsOverTime,
    demography: Demography | None,
    durations: SurveyDurations | None,
) -> Partnered | None:
    if not context.sound("demography", "durations"):
        return None
    epidemic = context.study.epidemic
    if epidemic and (epidemic.rule != "modified" or epidemic.anchor):
        raise SelmixError("They follow modified selection. Remove rule and anchor from [epidemic].")
    unit = context.study.time_unit
    line = timeline.contacts if isinstance(timeline.contacts, Timeline) else None
    layers = {MAIN: Layer(tie_model.model, _duration(section.duration, durations, unit), timeline=line)}
    matrix = timeline.balanced.matrix
    for name, keys in section.layers.items():
        with located(f"layers.{name}"):
            if name == MAIN:
                raise SelmixError("The study's own ties are the layer of that name. Choose another.")
            model = _layer_model(keys, matrix, tie_model.people)
            layers[name] = Layer(model, _duration(keys.duration, durations, unit), keys.transmission, keys.given)
    scale = tie_model.model.sizes.sum() / timeline.sizes.sum()
    scaled = None if demography is None else _scaled(demography, scale)
    return Partnered(section, partnerships(layers, demography=scaled), layers, scaled, timeline)


def _layer_model(keys: LayerSection, main: MixingMatrix, people: int | None) -> MixingMatrix | NetworkModel:
    """One-off contacts need no network, unless they have degrees."""
    kind = "contacts" if keys.duration == 0 else "ties"
    source = main if keys.file is None else read_matrix(keys.file, main.sizes, values="per_person", kind=kind)
    matrix = MixingMatrix(source.totals * keys.scale, main.sizes, kind=kind)
    degrees = None if keys.degrees is None else read_labelled(keys.degrees, "the degrees")
    if kind == "contacts" and degrees is None:
        return matrix
    return network_model(matrix, degrees, people)


def _duration(given: Any, survey: SurveyDurations | None, time_unit: str | None) -> Duration:
    if given != "survey":
        return as_table(given, others=np.nan)
    if survey is None or time_unit is None:
        raise SelmixError('duration = "survey" needs tie_age in [survey].')
    factor = YEAR[time_unit] / YEAR[choose(survey.unit.removesuffix("s"), YEAR, "tie_age_unit")]
    means = survey.means
    return replace(means, by_pair=means.by_pair * factor, overall=means.overall * factor)


def _scaled(demography: Demography, factor: float) -> Demography:
    """Entry counts people, so it is scaled down with them."""
    if demography.entry is None or isinstance(demography.entry, str):
        return demography
    entry = demography.entry if isinstance(demography.entry, float) else pd.Series(dict(demography.entry))
    return Demography(entry * factor, demography.exit, demography.moves)


def _illustrative(section: PartnershipsSection) -> str | None:
    """By default, durations are illustrative unless they are the survey's."""
    assumed = section.illustrative
    if assumed is None:
        assumed = section.duration != "survey" or bool(section.layers)
    return "durations" if assumed else None


STEP = Step(
    key="partnerships",
    section=PartnershipsSection,
    can_vary=True,
    illustrative=_illustrative,
    needs=("tie_model", "timeline"),
    uses=("demography", "durations"),
    build=build,
)
