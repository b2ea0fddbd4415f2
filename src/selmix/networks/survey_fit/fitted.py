"""`FittedPartnerships`: a fitted population as partnerships, with what the fit has to say."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount
from selmix.core.demography import Demography
from selmix.core.errors import counted, notice, silently
from selmix.core.matrix import MixingMatrix
from selmix.core.period import law_name
from selmix.networks.dynamics.partnerships import Partnerships, partnerships, process_of, schedule_of
from selmix.networks.layers.layer import Layer
from selmix.networks.survey_fit.answers import ONE_OFF
from selmix.networks.survey_fit.class_demography import for_classes
from selmix.networks.survey_fit.classes import mixing_of_classes
from selmix.networks.survey_fit.duration_law import mean_age
from selmix.networks.survey_fit.goodness import GoodnessOfFit, compare_figures
from selmix.networks.survey_fit.population import FittedPopulation
from selmix.networks.survey_fit.survey_figures import SurveyFigures


class SurveyFit(NamedTuple):
    """All that is kept of a fit. It holds no respondent's answers, so it may be sent to other processes."""

    population: FittedPopulation
    figures: SurveyFigures
    assumptions: tuple[str, ...]
    acts: Mapping[str, float]
    transmission: Mapping[str, float]
    demography: Demography | None
    seed: int | None


class FittedPartnerships(Partnerships):
    """Partnerships that were fitted to a survey. Make them with `fit_partnerships`."""

    def __init__(self, fit: SurveyFit, h: float) -> None:
        self._fit = fit
        self._h = amount(h, "h", most=1)
        population = fit.population
        if self._h and len(population.class_names) == 1:
            notice("h has no effect, since there is only one class. Leave it out.")
        ties = partnerships(_layers(fit, self._h), joint_degrees=_joint_degrees(population))
        super().__init__(process_of(ties), schedule_of(ties), for_classes(fit.demography, population))

    @property
    def h(self) -> float:
        """The share of each class's ties and contacts that is kept within the class."""
        return self._h

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the fit assumed or changed, in plain sentences."""
        classes = len(self._fit.population.class_names)
        if classes == 1:
            return self._fit.assumptions
        mixing = "they mix proportionately"
        if self._h:
            mixing = (
                f"{100 * self._h:.3g}% of ties and contacts are kept within the class, where the other end has room"
            )
        return (
            *self._fit.assumptions,
            f"People stay in one of {classes} classes of activity, which have the same shares in every group. The "
            "classes are a device to fit the counts, and not real kinds of people.",
            f"The survey does not say how the classes mix. Here {mixing}.",
        )

    @property
    def classes(self) -> pd.DataFrame:
        """By group and class: its `people`, its `share` of the group, and its mean degree in each lasting layer. With
        a count of recent partners, also its `one-off` contacts per unit time, and its mean of `recent partners`."""
        population = self._fit.population
        sizes = population.sizes
        columns = [("people", sizes), ("share", sizes / sizes.sum(axis=1, keepdims=True))]
        degrees = np.moveaxis(population.degree_shares @ population.ties.joint.states, -1, 0)
        columns += zip(population.layers, degrees, strict=True)
        if population.one_off is not None:
            columns += [(ONE_OFF, population.one_off.rates), ("recent partners", population.one_off.recent_partners)]
        index = pd.MultiIndex([population.ties.groups, population.class_names], np.indices(sizes.shape).reshape(2, -1))
        table = pd.concat([pd.Series(values.ravel(), name=name) for name, values in columns], axis=1)
        return table.set_axis(index.set_names(["group", "class"]))

    @property
    def durations(self) -> pd.DataFrame:
        """By layer and pair of groups: its open `ties`, their `mean_age`, and the `law`, `mean` and `sd` of a new
        tie's duration."""
        population = self._fit.population
        groups = population.ties.groups
        totals = population.ties.totals
        layer, first, second = np.nonzero(np.triu(totals))
        laws = [each.law for each in population.durations]
        means = np.array([each.means for each in population.durations])[layer, first, second]
        columns = {
            "ties": totals[layer, first, second] / np.where(first == second, 2, 1),
            "mean_age": means * np.array([mean_age(law) / law.mean for law in laws])[layer],
            "law": [law_name(laws[each]) for each in layer],
            "mean": means,
            "sd": means * np.array([law.sd / law.mean for law in laws])[layer],
        }
        index = pd.MultiIndex([population.layers, groups, groups], [layer, first, second])
        return pd.DataFrame(columns, index.set_names(["layer", "group", "partner"]))

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        """The survey's figures and intervals beside the model's."""
        return compare_figures(self, self._fit.figures, self._fit.seed)

    def with_class_mixing(self, h: float) -> "FittedPartnerships":
        """The same fit, with a share `h` of ties and contacts kept within the class. It fits the survey as well."""
        return FittedPartnerships(self._fit, h)

    def _heading(self) -> str:
        return f"{super()._heading()}, fitted to a survey with {counted(len(self.assumptions), 'assumption')}"


def _layers(fit: SurveyFit, h: float) -> dict[str, Layer]:
    population = fit.population
    labels = list(population.labels)
    sizes = population.sizes

    def matrix(totals: Floats, per_person: Floats, kind: str) -> MixingMatrix:
        table = pd.DataFrame(mixing_of_classes(totals, per_person * sizes, h), labels, labels)
        # It would take a table of very few one-off contacts for one of shares.
        with silently():
            return MixingMatrix(table, pd.Series(sizes.ravel(), labels), kind=kind)

    degrees = population.degree_shares @ population.ties.joint.states
    layers = {}
    for layer, name in enumerate(population.layers):
        law, means = population.durations[layer]
        layers[name] = Layer(
            matrix(population.ties.totals[layer], degrees[..., layer], "ties"),
            duration=pd.DataFrame(means.repeat(sizes.shape[1], axis=0).repeat(sizes.shape[1], axis=1), labels, labels),
            law=law,
            transmission=fit.transmission.get(name, 1.0),
            acts=fit.acts.get(name),
        )
    if population.one_off is not None:
        layers[ONE_OFF] = Layer(
            matrix(population.one_off.totals, population.one_off.rates, "contacts"),
            duration=0,
            given={population.layers[0]: population.one_off.factor},
            transmission=fit.transmission.get(ONE_OFF, 1.0),
            acts=fit.acts.get(ONE_OFF),
        )
    return layers


def _joint_degrees(population: FittedPopulation) -> dict[str, pd.Series]:
    states = pd.MultiIndex.from_arrays(list(population.ties.joint.states.T), names=population.layers)
    shares = population.degree_shares.reshape(-1, len(states))
    return {label: pd.Series(own, states) for label, own in zip(population.labels, shares, strict=True)}
