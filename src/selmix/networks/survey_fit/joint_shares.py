"""Each group's shares of people by their degrees in all the layers at once. A row of degrees is a state."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.core.errors import SelmixError, counted, listed
from selmix.core.labels import Labels
from selmix.core.limits import FEWEST_RESPONDENTS
from selmix.networks.layers.degree_tables import MOST_STATES
from selmix.networks.layers.joint import tilted_jointly
from selmix.networks.survey_fit.answers import SurveyAnswers


class JointShares(NamedTuple):
    states: Ints
    """State by layer. With each state comes every state below it."""
    shares: Floats
    """Group by state."""


def common_states(degrees: Ints) -> Ints:
    """The states that enough of these respondents reach or pass in every layer, in rising order."""
    highest = np.sort(degrees, axis=0)[-FEWEST_RESPONDENTS]
    if np.prod(highest + 1.0) > MOST_STATES:
        raise SelmixError(
            f"Respondents have up to {highest.max():,} current partners in a layer, which makes more than "
            f"{MOST_STATES:,} combinations of degrees. Check the filter in current, or use fewer layers."
        )
    reaching = np.zeros(highest + 1, dtype=np.intp)
    np.add.at(reaching, tuple(np.minimum(degrees, highest).T), 1)
    for layer in range(degrees.shape[1]):
        reaching = np.flip(np.flip(reaching, layer).cumsum(layer), layer)
    return np.argwhere(reaching >= FEWEST_RESPONDENTS)


def nearest_state(degrees: Ints, states: Ints) -> Ints:
    """For each row, the position of the state that keeps most of its ties. Ties of earlier layers are kept first."""
    rows, row_of = np.unique(degrees, axis=0, return_inverse=True)
    within = (states <= rows[:, None]).all(axis=2)
    preference = states.sum(axis=1) * len(states) + np.arange(len(states))
    return np.asarray(np.where(within, preference, -1).argmax(axis=1)[row_of.ravel()])


def estimate_joint_shares(answers: SurveyAnswers, assumptions: list[str]) -> JointShares:
    """Every share is above zero, and none is the weight of one or two respondents."""
    taking_part = answers.group >= 0
    degrees = answers.degrees[taking_part]
    states = common_states(degrees)
    state = nearest_state(degrees, states)
    cell = (answers.group[taking_part], state)
    respondents = np.zeros((len(answers.groups), len(states)))
    np.add.at(respondents, cell, 1)
    weights = np.zeros(respondents.shape)
    np.add.at(weights, cell, answers.weighting.weights[taking_part])

    thin = respondents < FEWEST_RESPONDENTS
    mean_weight = weights.sum(axis=1) / respondents.sum(axis=1)
    weights = np.where(thin, _expected_if_thin(respondents) * mean_weight[:, None], weights)
    if (states[state] != degrees).any():
        assumptions.append(
            f"Nobody has a combination of current partners that fewer than {FEWEST_RESPONDENTS} respondents reach. "
            "Those who report one count at the nearest below it, and their group keeps its number of ties."
        )
    if thin.any():
        assumptions.append(
            f"In {counted(thin.sum(), 'cell')} of the {thin.size:,} by group and current partners, there are fewer "
            f"than {FEWEST_RESPONDENTS} respondents. Each gets the small share that the other groups suggest."
        )
    return JointShares(states, weights / weights.sum(axis=1, keepdims=True))


def _expected_if_thin(respondents: Floats) -> Floats:
    """The mean of a Poisson count with the share that all groups have together, given that the count is thin."""
    pooled = respondents.sum(axis=0)
    pooled = np.where(pooled < FEWEST_RESPONDENTS, 1.0, pooled)
    means = np.outer(respondents.sum(axis=1), pooled / pooled.sum())
    counts = np.arange(FEWEST_RESPONDENTS)
    chances = means[..., None] ** counts / np.cumprod(np.maximum(counts, 1))
    return np.asarray(chances @ counts / chances.sum(axis=-1))


def reported_means(answers: SurveyAnswers) -> Floats:
    """Mean degrees, group by layer."""
    taking_part = answers.group >= 0
    group = answers.group[taking_part]
    weights = answers.weighting.weights[taking_part]
    ends = [np.bincount(group, weights * degree) for degree in answers.degrees[taking_part].T]
    return np.column_stack(ends) / np.bincount(group, weights)[:, None]


def attainable(means: Floats, states: Ints, respondents: Ints) -> Floats:
    """Mean degrees, kept half a respondent away from the bounds at which some state would have no share."""
    margin = 0.5 / respondents[:, None]
    means = np.clip(means, margin, states.max(axis=0) - margin)
    room = states.sum(axis=1).max() - margin
    return np.asarray(means * np.minimum(room / means.sum(axis=1, keepdims=True), 1))


def tilted(joint: JointShares, means: Floats, groups: Labels) -> JointShares:
    """The shares p(d) exp(θ·d) that have these mean degrees. They keep the odds ratios between layers."""
    places = (slice(None), *joint.states.T)
    table = np.zeros((len(groups), *(joint.states.max(axis=0) + 1)))
    table[places] = joint.shares
    found = tilted_jointly(table, means)
    if not found.reached.all():
        raise SelmixError(
            f"For every tie to have two ends, {listed(np.array(groups)[~found.reached])} would need more current "
            "partners than any respondents have. Check sizes, and that the respondents come from the same population "
            "as their partners."
        )
    return JointShares(joint.states, found.shares[places])
