"""The model's side of a goodness of fit: the survey's statistics, for any partnerships."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.bands import parse_band
from selmix.core.errors import SelmixError, listed, quoted
from selmix.core.labels import SEPARATOR, Labels, folded
from selmix.networks.dynamics.partnerships import Partnerships, process_of
from selmix.networks.layers.process import TieProcess
from selmix.networks.survey_fit.model_laws import ModelLaws, by_formula, by_simulation
from selmix.networks.survey_fit.survey_figures import CURRENT, JOINT, RECENT, TIE_AGES, Statistic, SurveyFigures


class ModelFigures(NamedTuple):
    values: Floats
    """One for each of the survey's figures."""
    simulated: bool


def model_figures(partnerships: Partnerships, survey: SurveyFigures, seed: int | None) -> ModelFigures:
    """The overall figures give each group the weight that it has in the survey."""
    process = process_of(partnerships)
    within = _survey_groups(process.groups, survey.groups)
    layer_of = _survey_layers(process, survey.layers)
    statistics = {figure.statistic for figure in survey.figures}
    top = max((each.least for each in statistics if each.measure == RECENT), default=0)
    window = survey.window if top else None
    formula = by_formula(partnerships, window, top)
    laws = formula or by_simulation(partnerships, window, top, seed)

    members = np.equal.outer(np.arange(len(survey.groups)), within) * laws.people
    members = ratio(members, members.sum(axis=1, keepdims=True))
    per_person = {statistic: _per_person(statistic, laws, layer_of) for statistic in statistics}
    values = []
    for figure in survey.figures:
        weights = survey.weights @ members if figure.group is None else members[figure.group]
        numerator, denominator = per_person[figure.statistic]
        values.append(ratio(weights @ numerator, weights @ denominator))
    return ModelFigures(np.array(values), simulated=formula is None)


def _per_person(statistic: Statistic, laws: ModelLaws, layer_of: Ints) -> tuple[Floats, Floats]:
    """By the model's group, the two means of which the statistic is the ratio."""
    everybody = np.ones(len(laws.people))
    if statistic.measure == CURRENT:
        return laws.shares @ (laws.states.sum(axis=1) >= statistic.least), everybody
    if statistic.measure == JOINT:
        degrees = laws.states[:, np.argsort(layer_of)]
        return laws.shares @ (degrees == statistic.degrees).all(axis=1), everybody
    if statistic.measure == RECENT:
        return laws.recent[:, statistic.least :].sum(axis=1), everybody
    assert statistic.measure == TIE_AGES
    layers = np.flatnonzero(layer_of == statistic.layer)
    ties = laws.shares @ laws.states[:, layers].sum(axis=1)
    return np.sum([laws.tie_ages[layer](statistic.under) for layer in layers], axis=0), ties


def _survey_groups(own: Labels, groups: Labels) -> Ints:
    """For each of the model's groups, the position of the survey's group that holds it."""
    if groups == ("all",):
        return np.zeros(len(own), dtype=np.intp)
    positions = []
    for name in own:
        holding = [g for g, group in enumerate(groups) if f"{name}{SEPARATOR}".startswith(f"{group}{SEPARATOR}")]
        holding = holding or [g for g, group in enumerate(groups) if _holds(group, name)]
        if len(holding) != 1:
            raise SelmixError(
                f"The partnerships' group {quoted(name)} must lie within one of the survey's, which are "
                f"{listed(groups)}. Give by and bands that make those groups or wider ones, or leave by out."
            )
        positions.append(holding[0])
    if lacking := [group for g, group in enumerate(groups) if g not in positions]:
        raise SelmixError(f"The partnerships have nobody in {listed(lacking)}. Leave those respondents out with where.")
    return np.array(positions)


def _holds(group: str, name: str) -> bool:
    """Whether each of a group's attributes is one of the name's, or a band that holds one."""

    def matches(wide: str, narrow: str) -> bool:
        outer = parse_band(wide)
        inner = parse_band(narrow)
        if outer and inner:
            return outer.low <= inner.low and inner.high <= outer.high
        return wide == narrow

    pieces = folded(name).split(SEPARATOR)
    return all(any(matches(part, piece) for piece in pieces) for part in folded(group).split(SEPARATOR))


def _survey_layers(process: TieProcess, layers: Labels | None) -> Ints:
    """For each lasting layer of the model, its position among the survey's."""
    lasting = [layer.name for layer in process.layers if not layer.one_off]
    if not lasting:
        raise SelmixError("These partnerships have only one-off contacts, so no current partners. Add a lasting layer.")
    if layers is None:
        return np.zeros(len(lasting), dtype=np.intp)
    if set(layers) != set(lasting):
        raise SelmixError(
            f"layers names {listed(layers)}, but the partnerships' lasting layers are {listed(lasting)}. Use those "
            "names, or leave layers out to count all ties together."
        )
    return np.array([layers.index(name) for name in lasting])
