"""The fitted population: whole people in classes, with their joint degrees and every layer's ties."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.errors import SelmixError, listed, located, notice, quoted
from selmix.core.labels import SEPARATOR, Labels
from selmix.networks.ergm.rescaling import largest_remainders
from selmix.networks.survey_fit.answers import ONE_OFF, SurveyAnswers
from selmix.networks.survey_fit.class_likelihood import fit_classes
from selmix.networks.survey_fit.classes import FEWEST_PEOPLE, ActivityClasses, least_share
from selmix.networks.survey_fit.current_ties import CurrentTies, with_ends
from selmix.networks.survey_fit.duration_law import LayerDurations
from selmix.networks.survey_fit.sides import TwoSides
from selmix.networks.survey_fit.window import PersonChain, tie_kinds

_NOTABLE_SURPLUS = 1.25


class OneOffContacts(NamedTuple):
    totals: Floats
    """Per unit time, by pair of groups."""
    rates: Floats
    """Per person and unit time, group by class."""
    factor: float
    """On the rate of those who have a tie in the first layer."""
    recent_partners: Floats
    """The mean in the survey's window, lasting ones included, group by class."""


class FittedPopulation(NamedTuple):
    ties: CurrentTies
    layers: Labels
    durations: list[LayerDurations]
    sizes: Ints
    """Group by class."""
    degree_shares: Floats
    """Group by class by state."""
    one_off: OneOffContacts | None

    @property
    def class_names(self) -> Labels:
        return tuple(f"class {number}" for number in range(1, self.sizes.shape[1] + 1))

    @property
    def labels(self) -> Labels:
        """Of every class of every group. A single class is not named."""
        if len(self.class_names) == 1:
            return self.ties.groups
        return tuple(f"{group}{SEPARATOR}{name}" for group in self.ties.groups for name in self.class_names)


def check_people(shares: Floats, people: int, groups: Labels, classes: int) -> None:
    """Several classes need room to differ in size."""
    needed = FEWEST_PEOPLE if classes == 1 else 5 * classes * FEWEST_PEOPLE
    few = shares * people < needed
    if few.any():
        raise SelmixError(
            f"There would be fewer than {needed} people in {listed(np.array(groups)[few])}. Raise people to "
            f"{np.ceil(needed / shares.min()) + 1:,.0f} or more, or use fewer groups or classes."
        )


def without_classes(layers: Labels, ties: CurrentTies, durations: list[LayerDurations]) -> FittedPopulation:
    return FittedPopulation(ties, layers, durations, ties.sizes[:, None], ties.joint.shares[:, None], one_off=None)


def with_classes(
    answers: SurveyAnswers, ties: CurrentTies, durations: list[LayerDurations], count: int, assumptions: list[str]
) -> FittedPopulation:
    """Fitted to the count of recent partners. The classes rise in their mean of that count."""
    assert answers.recent is not None
    window = answers.recent.window
    kinds = [
        tie_kinds(totals, each.means, each.law, window) for totals, each in zip(ties.totals, durations, strict=True)
    ]
    chain = PersonChain(ties.joint.states, kinds, window, answers.recent.ceiling)
    classes = fit_classes(answers, ties, chain, count)
    order = np.argsort(ties.sizes @ _recent_partners(classes, ties, chain).means)
    classes = ActivityClasses(
        classes.shares[:, order], classes.slopes[:, order], classes.rates[:, order], classes.factor
    )

    sizes = np.array([largest_remainders(classes.shares[0] * people) for people in ties.sizes])
    if classes.shares.min() < 1.5 * least_share(ties.sizes):
        notice(
            f"A class needs {FEWEST_PEOPLE} people in {quoted(ties.groups[ties.sizes.argmin()])}, so class "
            f"{classes.shares[0].argmin() + 1} is larger than the survey would make it. Raise people."
        )
    classes = classes._replace(shares=sizes / ties.sizes[:, None])
    degree_shares = classes.degree_shares(ties.joint)

    rates = (degree_shares * classes.one_off_rates(ties.joint.states)).sum(axis=2)
    agreeing = _agreeing((rates * sizes).sum(axis=1), ties.totals[-1], ties.sides)[:, None]
    classes = classes._replace(rates=classes.rates * agreeing)
    rates *= agreeing
    with located(f"Layer {quoted(ONE_OFF)}"):
        totals = with_ends(ties.totals[-1], (rates * sizes).sum(axis=1), ties.groups)
    recent = _recent_partners(classes, ties, chain)
    one_off = OneOffContacts(totals, rates, float(classes.factor[0]), recent.means)
    _notice_surplus(answers, recent, sizes)
    assumptions.extend(_one_off_assumptions(answers, ties, one_off.factor))
    assumptions.append(_top_assumption(recent, sizes))
    return FittedPopulation(ties, answers.layers, durations, sizes, degree_shares, one_off)


def _agreeing(contacts: Floats, mixing: Floats, sides: TwoSides | None) -> Floats:
    """By group, the factor on its contacts that gives the two sides as many with each other."""
    if sides is None:
        return np.ones(len(contacts))
    totals = sides.totals(contacts * sides.crossing(mixing))
    return sides.spread(totals.mean() / totals)


class _RecentPartners(NamedTuple):
    means: Floats
    """Group by class."""
    shares: Floats
    """Group by class by count."""


def _recent_partners(classes: ActivityClasses, ties: CurrentTies, chain: PersonChain) -> _RecentPartners:
    groups, count = classes.shares.shape
    group = np.arange(groups).repeat(count)
    shares = classes.degree_shares(ties.joint).reshape(len(group), -1)
    one_off = classes.one_off_rates(ties.joint.states).reshape(len(group), -1)
    return _RecentPartners(
        means=chain.mean_counts(group, shares, one_off).reshape(groups, count),
        shares=chain.counts(group, shares, one_off).sum(axis=1).reshape(groups, count, -1),
    )


def _notice_surplus(answers: SurveyAnswers, recent: _RecentPartners, sizes: Ints) -> None:
    """Classes can add partners to those of the lasting ties, but never take any away."""
    assert answers.recent is not None
    shares = np.tensordot(sizes / sizes.sum(), recent.shares)
    modelled = shares @ np.arange(len(shares))
    used = answers.recent.counts >= 0
    counts = np.minimum(answers.recent.counts[used], len(shares) - 1)
    reported = np.average(counts, weights=answers.weighting.weights[used])
    if modelled > _NOTABLE_SURPLUS * reported:
        notice(
            f"People have {modelled:.3g} recent partners in the model, but count {reported:.3g}. Check that the count "
            "includes current partners, and that its window is in the same unit of time as the durations."
        )


def _one_off_assumptions(answers: SurveyAnswers, ties: CurrentTies, factor: float) -> list[str]:
    sentences = [
        "Recent partners whom the lasting ties do not explain are one-off contacts. They mix as the ties in "
        f"{quoted(answers.layers[-1])} do. A tie in {quoted(answers.layers[0])} multiplies a person's rate of them by "
        f"{factor:.2g}."
    ]
    assert answers.recent is not None
    silent = answers.effective_respondents(answers.recent.counts >= 0) == 0
    if silent.any():
        sentences.append(
            f"Nobody in {listed(np.array(ties.groups)[silent])} counts their recent partners, so the classes there "
            "are like those of the other groups."
        )
    elif ties.sides is not None:
        sentences.append(
            "Both sides must have as many recent partners in all, so their counts were moved to meet. Every count "
            "keeps its share of the whole population."
        )
    return sentences


def _top_assumption(recent: _RecentPartners, sizes: Ints) -> str:
    shares = np.tensordot(sizes / sizes.sum(), recent.shares)
    top = len(shares) - 1
    above = np.average(recent.means, weights=sizes) - shares[:-1] @ np.arange(top)
    mean = above / shares[-1] if shares[-1] > 1e-9 else top
    return (
        f"The fit does not tell counts of {top} or more apart. In the model, those people have {mean:.3g} recent "
        "partners on average. That rests on the lower counts and on a penalty against very active classes. If they "
        "have more, R0 is higher. Since it rests on so few people, R0 is less well known than prevalence."
    )
