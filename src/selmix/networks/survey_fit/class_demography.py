"""A demography that names the survey's groups, for the classes of those groups."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from selmix.core.demography import Demography
from selmix.core.errors import SelmixError
from selmix.networks.survey_fit.population import FittedPopulation


def for_classes(demography: Demography | None, population: FittedPopulation) -> Demography | None:
    """People keep their class when they move, and those who enter have the classes' shares."""
    if demography is None or len(population.class_names) == 1:
        return demography
    if not isinstance(demography, Demography):
        raise SelmixError(f"Expected a Demography, not a {type(demography).__name__}.")
    groups = list(population.ties.groups)
    labels = list(population.labels)
    classes = len(population.class_names)
    shares = population.sizes / population.sizes.sum(axis=1, keepdims=True)

    def names_groups(value: object) -> bool:
        return isinstance(value, Mapping) and set(value) <= set(groups)

    def by_group(value: Mapping[str, float]) -> np.ndarray:
        return np.array([value.get(group, 0.0) for group in groups])

    changes = {}
    if names_groups(demography.entry):
        changes["entry"] = pd.Series((by_group(demography.entry)[:, None] * shares).ravel(), labels)
    if names_groups(demography.exit):
        changes["exit"] = pd.Series(by_group(demography.exit).repeat(classes), labels)
    moves = demography.moves
    if moves is not None and {*moves.index, *moves.columns} <= set(groups):
        square = moves.reindex(index=groups, columns=groups, fill_value=0.0).to_numpy()
        changes["moves"] = pd.DataFrame(np.kron(square, np.eye(classes)), labels, labels)
    return replace(demography, **changes)
