"""The sections of a study, as the objects that the plain functions take."""

from typing import Any

import pandas as pd

from selmix.core.demography import Demography
from selmix.core.labels import Labels
from selmix.epidemics.disease import Disease
from selmix.io.datafile import DataFile
from selmix.io.matrices import read_grid
from selmix.mixing.loglinear.extras import Shared
from selmix.study import schema
from selmix.survey.reading import read_survey
from selmix.survey.survey import Survey

_READING = {"respondents", "partners", "id", "weight", "strata", "cluster", "attributes", "bounds", "numbered"}
_READING |= {"no_partner", "missing_codes", "unmatched", "single_cluster"}


def respondents(section: schema.Survey) -> Survey:
    """The survey, as far as it can be made without looking at anybody's partners."""
    return read_survey(**section.model_dump(include=_READING)).recode(**section.recode).where(**section.where)


def adjusted(survey: Survey, section: schema.Survey) -> Survey:
    """With its partners filtered and counted, and its weights changed."""
    s = survey.where_partners(**section.where_partners)
    if section.count:
        s = s.count_partners(**section.count.model_dump())
    if section.day_weights:
        s = s.weight_by_day(**section.day_weights.model_dump())
    if section.poststratify:
        s = s.poststratify(**section.poststratify.model_dump())
    return s if section.cap_weights is None else s.cap_weights(section.cap_weights)


def matrix_options(section: schema.Survey, sizes: Any) -> dict[str, Any]:
    return section.model_dump(include={"by", "bands", "missing", "ranges", "kind"}) | {"sizes": sizes}


def fit_options(section: schema.Mixing) -> dict[str, Any]:
    return section.model_dump(include={"offset", "constraints", "overdispersion", "undirected"}) | {
        "factors": Shared({name: read_grid(path, text=True) for name, path in section.factors.items()}),
        "covariates": Shared({name: read_grid(path) for name, path in section.covariates.items()}),
        "scores": Shared(section.scores),
    }


def disease(section: schema.Disease) -> Disease:
    """With a transmission of one where that is to be set from R0."""
    transmission = 1.0 if section.transmission is None else grid(section.transmission)
    keys = {"mortality", "external", *(key for keys in schema.MODEL_KEYS[section.model] for key in keys)}
    options = section.model_dump(include=keys, exclude_none=True)
    if section.model != "custom":
        return getattr(Disease, section.model)(transmission, **options)
    for key in ("infections", "transitions"):
        options[key] = [tuple(move.values()) for move in options[key]]
    return Disease(transmission=transmission, **options)


def demography(section: schema.Demography, groups: Labels, time_unit: str) -> Demography:
    if section.ageing:
        return Demography.ageing(groups, schema.YEAR[time_unit], section.entry, section.exit)
    return Demography(section.entry, section.exit, grid(section.moves))


def grid(value: Any, others: float = 0.0) -> Any:
    """A file or a table of tables as a DataFrame, in which pairs that are not given get `others`."""
    if isinstance(value, dict):
        labels = list(dict.fromkeys([*value, *(name for row in value.values() for name in row)]))
        return pd.DataFrame(
            [[value.get(row, {}).get(column, others) for column in labels] for row in labels], labels, labels
        )
    return read_grid(value) if isinstance(value, str | DataFile) else value
