"""The ties that are open at one moment, in a closed population: joint degrees and mixing that agree."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError, listed, located, notice, quoted, silently
from selmix.core.labels import ByGroup, Labels
from selmix.io.datafile import PathLike
from selmix.mixing.raking import raked
from selmix.networks.survey_fit.answers import SurveyAnswers
from selmix.networks.survey_fit.joint_shares import (
    JointShares,
    attainable,
    estimate_joint_shares,
    reported_means,
    tilted,
)
from selmix.networks.survey_fit.sides import TwoSides, agreed_ends, find_sides
from selmix.survey.per_person import contributions, per_person_from_totals
from selmix.survey.population import group_sizes
from selmix.survey.tally import DEFAULT_MISSING, Tally, tally

_SPARE_PARTNERS = 0.5
"""Added to each group's reports and spread over the groups that it could pair with, so that raking finds no zeros."""


class CurrentTies(NamedTuple):
    groups: Labels
    sizes: Ints
    joint: JointShares
    totals: Floats
    """Tie ends: layer by group by group. Symmetric, and each row's sum is its group's size times its mean degree."""
    sides: TwoSides | None


def population_shares(answers: SurveyAnswers, sizes: ByGroup | PathLike | None) -> Floats:
    """Each group's share of the people, from `sizes` or else from the weights."""
    if not answers.grouping.axes:
        if sizes is not None:
            raise SelmixError("sizes are by group, and there are no groups. Give by, or give the total as people.")
        return np.ones(1)
    if sizes is None and not answers.records.has_population and len(answers.groups) > 1:
        notice("The groups' sizes are only their numbers of respondents. Give sizes to fit for a population.")
    everybody = group_sizes(sizes, answers.records, _tally(answers, 0)).people
    people = everybody[answers.sampled]
    if not (people > 0).all():
        empty = np.array(answers.groups)[~(people > 0)]
        raise SelmixError(f"The size of {listed(empty)} is zero, but it has respondents. Correct the sizes.")
    unsampled = np.setdiff1d(np.flatnonzero(everybody > 0), answers.sampled)
    if len(unsampled):
        names = listed(answers.grouping.labels[g] for g in unsampled)
        notice(f"No respondent's answers describe {names}, so those people are left out of the population.")
    return np.asarray(people / people.sum())


def estimate_current_ties(answers: SurveyAnswers, sizes: Ints, assumptions: list[str]) -> CurrentTies:
    """Degrees are kept as far as the two sides allow, and the mixing gives way to them."""
    joint = estimate_joint_shares(answers, assumptions)
    respondents = np.bincount(answers.group[answers.group >= 0])
    ends = attainable(reported_means(answers), joint.states, respondents) * sizes[:, None]
    reports = np.array([_reported_mixing(answers, layer, sizes) for layer in range(len(answers.layers))])
    sides = find_sides(answers.groups, reports.sum(axis=0))
    _say_unplaced(answers, assumptions)
    patterns = []
    for layer, name in enumerate(answers.layers):
        pattern = _pattern(reports[layer], ends[:, layer], sizes / respondents, sides)
        patterns.append(pattern)
        if sides is None:
            continue
        crossing = sides.crossing(pattern)
        before = sides.totals(ends[:, layer] * crossing)
        if not before.all():
            continue
        ends[:, layer] = agreed_ends(ends[:, layer], sizes * joint.states[:, layer].max(), crossing, sides)
        assumptions.append(_reconciled(name, sides, before, sides.totals(ends[:, layer] * crossing)))
    joint = tilted(joint, ends / sizes[:, None], answers.groups)
    totals = []
    for layer, name in enumerate(answers.layers):
        with located(f"Layer {quoted(name)}"):
            totals.append(with_ends(patterns[layer], ends[:, layer], answers.groups))
    return CurrentTies(answers.groups, sizes, joint, np.array(totals), sides)


def with_ends(pattern: Floats, ends: Floats, groups: Labels) -> Floats:
    """The symmetric table that has the pattern's odds ratios, and these row totals."""
    try:
        table = raked(pattern, ends, ends, groups, groups)
    except SelmixError:
        raise SelmixError(
            "The groups' numbers of partners are too far apart for every tie to have two ends. Check sizes, and that "
            "the respondents come from the same population as their partners."
        ) from None
    return (table + table.T) / 2


def _tally(answers: SurveyAnswers, layer: int) -> Tally:
    # Its notices would say that partners outside the bands are left out, but here they count.
    with silently():
        return tally(answers.records_of_layer(layer), answers.grouping, DEFAULT_MISSING, "spread")


def _reported_mixing(answers: SurveyAnswers, layer: int, sizes: Ints) -> Floats:
    """The ties that each group reports with each, of those that lie inside the groups."""
    if not answers.grouping.axes:
        return np.ones((1, 1))
    counts = _tally(answers, layer)
    rates = per_person_from_totals(counts.lattice, counts.weighting.weights @ contributions(counts))
    inside = np.nan_to_num(rates[np.ix_(answers.sampled, answers.sampled)])
    if not inside.any():
        raise SelmixError(
            f"No partner in the layer {quoted(answers.layers[layer])} is known to be in a group that has respondents. "
            "Check the partners' columns, or leave out of by any attribute in which the two ends never agree."
        )
    return inside * sizes[:, None]


def _pattern(reports: Floats, ends: Floats, stands_for: Floats, sides: TwoSides | None) -> Floats:
    """The mean of the two ends' reports. A side that reports no ties within itself has none."""
    possible = np.ones(reports.shape)
    if sides is not None:
        within = sides.totals((reports * (1 - sides.across)).sum(axis=1))
        possible = np.maximum(sides.across, sides.spread(within)[:, None] > 0)
    available = possible * ends
    spare = _SPARE_PARTNERS * stands_for[:, None] * available / available.sum(axis=1, keepdims=True)
    shares = ratio(reports + spare, (reports + spare).sum(axis=1, keepdims=True))
    own = shares * ends[:, None]
    return np.asarray((own + own.T) / 2)


def _say_unplaced(answers: SurveyAnswers, assumptions: list[str]) -> None:
    unplaced = answers.partner_group < 0
    if unplaced.any():
        assumptions.append(
            f"Of the {len(unplaced):,} current partners, {unplaced.sum():,} are outside the groups or lack an "
            "attribute. They count in their respondents' degrees, as if they were inside, so the population is closed."
        )


def _reconciled(layer: str, sides: TwoSides, before: Floats, after: Floats) -> str:
    first, second = (quoted(name) for name in sides.names)
    change = after / before - 1
    return (
        f"So that the two sides agree on the ties in {quoted(layer)}, those that {first} reports change by "
        f"{change[0]:+.1%}, and those of {second} by {change[1]:+.1%}."
    )
