"""A demography that names the survey's groups, for the classes of those groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.ageing import age_bands
from selmix.core.demography import Demography, turnover
from selmix.core.errors import SelmixError, silently
from selmix.networks.survey_fit.population import FittedPopulation


def for_classes(demography: Demography | None, population: FittedPopulation) -> Demography | None:
    """People keep their class when they move, and those who enter have the classes' shares.

    Whatever does not name the survey's groups, such as one rate or a table by class, stays as it is.
    """
    if demography is None or len(population.class_names) == 1:
        return demography
    if not isinstance(demography, Demography):
        raise SelmixError(f"Expected a Demography, not a {type(demography).__name__}.")
    groups = list(population.ties.groups)
    labels = list(population.labels)
    sizes = population.sizes

    def divided(value: Any, portions: np.ndarray) -> Any:
        if not isinstance(value, Mapping) or not set(value) <= set(groups):
            return value
        by_group = np.array([value.get(group, 0.0) for group in groups])
        return pd.Series((by_group[:, None] * portions).ravel(), labels)

    alike = np.ones(sizes.shape)
    entry = divided(demography.entry, sizes / sizes.sum(axis=1, keepdims=True))
    births = divided(demography.births, alike)
    moves = demography.moves
    # The user has had the notices of making it already.
    with silently():
        if moves is not None and {*moves.index, *moves.columns} <= set(groups):
            bands = turnover(replace(demography, entry=None, births=None), tuple(groups), sizes.sum(axis=1)).bands
            if bands is not None:
                years = age_bands(tuple(groups), 1.0, bands.other_exit).width
                year = np.median(bands.width[years < np.inf] / years[years < np.inf])
                other_exit = pd.Series(bands.other_exit.repeat(sizes.shape[1]), labels)
                return Demography.ageing(labels, float(year), entry, other_exit, births=births, exact=True)
            square = moves.reindex(index=groups, columns=groups, fill_value=0.0).to_numpy()
            moves = pd.DataFrame(np.kron(square, np.eye(sizes.shape[1])), labels, labels)
        return replace(demography, entry=entry, exit=divided(demography.exit, alike), moves=moves, births=births)
