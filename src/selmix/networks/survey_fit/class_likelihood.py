"""Activity classes fitted to respondents' counts of recent partners, by penalised likelihood.

Respondents fall in cells by their count and, if it is two or more, by their current partners. That is what tells a
class's ties from its one-off contacts. The penalty is a normal prior on each parameter's mean over the groups, and on
each group's departure from that mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from selmix.core.arrays import Floats, Ints, indicators, ratio
from selmix.core.errors import notice
from selmix.networks.survey_fit.answers import SurveyAnswers
from selmix.networks.survey_fit.classes import ActivityClasses, least_share
from selmix.networks.survey_fit.current_ties import CurrentTies
from selmix.networks.survey_fit.joint_shares import nearest_state
from selmix.networks.survey_fit.sides import agreed_counts
from selmix.networks.survey_fit.window import PersonChain

_SHARE_SD = 1.0
_FACTOR_SD = 1.5
_SLOPE_SD = 1.5
_RATE_SD = 1.0
_GROUP_SLOPE_SD = 0.7
_GROUP_RATE_SD = 0.5
_SLOPE_SPAN = 3
"""A slope is per tie, or where degrees run higher than this, per such a part of their range."""
_FURTHEST = 4.0
"""No parameter lies more standard deviations than this from its prior's centre."""
_MOST_RATE = 3.0
"""No class has more one-off contacts in the window than this times the top code."""
_OVERALL_WEIGHT = 20.0
"""How many more times the counts of all groups together are fitted, so that where groups miss, the misses cancel."""
_STATUS_WEIGHT = 0.25
"""Of the likelihood of current partners given the count. The counts themselves matter more."""
_SIDES_SD = 0.01
"""Of the log ratio of the two sides' one-off contacts. What is left of it is scaled away afterwards."""
_STABLE_DISPERSION = 1.8
"""A variance of degree above about twice the mean would let ties run away."""
_SCARCEST_SINGLES = 10.0
"""People without a tie are at most about so many times rarer in a class than in its group."""
_EXCESS_SD = 0.1
_STEP = 1e-5
_ROUGH = 1e-2
_FINE = 1e-4
"""A descent stops when a step gains less than this share of the deviance."""
_MOST_EVALUATIONS = 200


class _Predictions(NamedTuple):
    """By alternative and group."""

    cells: Floats
    one_off: Floats
    """Per person and unit time, with a last axis of one."""
    excesses: Floats
    """How far each class lies beyond each soft limit, in standard deviations of the penalty."""


class _Prior(NamedTuple):
    """For one group's parameters: those that all groups share, and then its own."""

    centre: Floats
    sd: Floats
    group_sd: Floats
    """Of its own only."""
    highest: Floats


def fit_classes(answers: SurveyAnswers, ties: CurrentTies, chain: PersonChain, classes: int) -> ActivityClasses:
    """The classes have the same shares in every group, so that people can keep theirs as they age."""
    likelihood = _CountLikelihood(answers, ties, chain, classes)
    prior = likelihood.prior
    lowest = likelihood.for_all_groups(prior.centre - _FURTHEST * prior.sd)
    bounds = optimize.Bounds(lowest, likelihood.for_all_groups(prior.highest))

    def descend(start: Floats, tolerance: float) -> optimize.OptimizeResult:
        return optimize.least_squares(
            likelihood.residuals, start, likelihood.jacobian, bounds, ftol=tolerance, max_nfev=_MOST_EVALUATIONS
        )

    rough = [descend(likelihood.for_all_groups(start), _ROUGH) for start in _starts(prior, classes)]
    found = descend(min(rough, key=lambda each: each.cost).x, _FINE)
    if not found.success:
        notice("The fit of the classes stopped before it had settled. Look at goodness_of_fit, or use fewer classes.")
    return likelihood.classes(found.x[likelihood.places])


def _prior(classes: int, layers: int, top: int) -> _Prior:
    """At its centre, each class is a quarter of the one before, and has more ties in later layers and more contacts."""
    rank = np.arange(1.0, classes)
    slopes = np.outer(rank / max(classes - 1, 1), np.where(np.arange(layers) == layers - 1, 1.0, -1.0)).ravel()
    log_rates = np.linspace(np.log(0.02), np.log(top / 2), classes) if classes > 1 else np.log([0.3])
    centre = np.r_[-np.log(4) * rank, np.log(0.15), slopes, log_rates]
    sd = np.repeat([_SHARE_SD, _FACTOR_SD, _SLOPE_SD, _RATE_SD], [len(rank), 1, len(slopes), classes])
    highest = centre + _FURTHEST * sd
    highest[len(rank)] = 0
    highest[-classes:] = np.log(_MOST_RATE * top)
    return _Prior(centre, sd, np.repeat([_GROUP_SLOPE_SD, _GROUP_RATE_SD], [len(slopes), classes]), highest)


def _starts(prior: _Prior, classes: int) -> list[Floats]:
    """The likelihood often has two peaks: a top class that pauses while partnered, and a smaller that does not."""
    pausing = prior.centre.copy()
    pausing[classes - 1] = np.log(0.03)
    pausing[-1] -= 0.5
    persisting = prior.centre.copy()
    persisting[classes - 1] = np.log(0.6)
    persisting[-1] += 0.5
    return [pausing, persisting]


def _cells(states: Ints, top: int) -> Ints:
    """The cell of each state and count. Counts below two have one each, since some current partners are not recent."""
    status = np.select([states[:, 0] > 0, states.any(axis=1)], [1, 2], default=0)
    counts = np.arange(top + 1)
    return np.asarray(np.unique(3 * counts + np.outer(status, counts >= 2), return_inverse=True)[1]).reshape(
        -1, top + 1
    )


class _CountLikelihood:
    def __init__(self, answers: SurveyAnswers, ties: CurrentTies, chain: PersonChain, classes: int) -> None:
        assert answers.recent is not None
        self._ties = ties
        self._chain = chain
        self._classes = classes
        self._slope_units = np.maximum(ties.joint.states.max(axis=0) / _SLOPE_SPAN, 1)
        self._least_share = least_share(ties.sizes)
        self._window = answers.recent.window
        groups = len(ties.groups)
        self.prior = _prior(classes, len(answers.layers), chain.top)
        own = len(self.prior.group_sd)
        self._shared = len(self.prior.centre) - own
        own_places = self._shared + np.arange(groups * own).reshape(groups, own)
        self.places = np.hstack([np.tile(np.arange(self._shared), (groups, 1)), own_places])
        """Where each group's parameters are among all."""

        cell = _cells(ties.joint.states, chain.top)
        self._to_cells = indicators(cell.ravel(), cell.max() + 1).toarray()
        counts = np.zeros(cell.max() + 1, dtype=np.intp)
        counts[cell] = np.arange(chain.top + 1)
        self._to_counts = indicators(counts, chain.top + 1).toarray()
        self._respondents = answers.effective_respondents(answers.recent.counts >= 0)
        people = self._reported_people(answers)
        self._across = None
        if ties.sides is not None and (self._respondents > 0).all():
            people = agreed_counts(people, counts.astype(float), ties.sides.crossing(ties.totals[-1]), ties.sides)
        if ties.sides is not None:
            on_side = np.column_stack([ties.sides.sign > 0, ties.sides.sign < 0])
            self._across = on_side * (ties.sizes * ties.sides.crossing(ties.totals[-1]))[:, None]
        self._observed = people / ties.sizes[:, None]
        self._group_shares = people.sum(axis=1) / people.sum()

    def _reported_people(self, answers: SurveyAnswers) -> Floats:
        """Group by cell. Respondents are weighted to the fitted joint degrees, which the sides have agreed on."""
        assert answers.recent is not None
        joint = self._ties.joint
        used = answers.recent.counts >= 0
        state = nearest_state(answers.degrees[used], joint.states)
        count = np.minimum(answers.recent.counts[used], self._chain.top).astype(np.intp)
        weights = np.zeros((*joint.shares.shape, self._chain.top + 1))
        np.add.at(weights, (answers.group[used], state, count), answers.weighting.weights[used])
        by_state = ratio(weights, weights.sum(axis=2, keepdims=True)) * joint.shares[..., None]
        shares = by_state.reshape(len(weights), -1) @ self._to_cells
        return ratio(shares, shares.sum(axis=1, keepdims=True)) * self._ties.sizes[:, None]

    def for_all_groups(self, of_one: Floats) -> Floats:
        values = np.zeros(self.places.max() + 1)
        values[self.places] = of_one
        return values

    def classes(self, by_group: Floats) -> ActivityClasses:
        log_odds, log_factor, slopes, log_rates = np.split(
            by_group, [self._shared - 1, self._shared, -self._classes], -1
        )
        first = np.zeros((*by_group.shape[:-1], 1))
        layers = self._ties.joint.states.shape[1]
        slopes = np.concatenate([first.repeat(layers, axis=-1), slopes], axis=-1)
        free_shares = special.softmax(np.concatenate([first, log_odds], axis=-1), axis=-1)
        return ActivityClasses(
            shares=self._least_share + (1 - self._classes * self._least_share) * free_shares,
            slopes=slopes.reshape(*log_rates.shape, layers) / self._slope_units,
            rates=np.exp(log_rates) / self._window,
            factor=np.exp(log_factor[..., 0]),
        )

    def residuals(self, values: Floats) -> Floats:
        return np.asarray(self._residuals(values[None], self._predict(values[None, self.places]))[0])

    def jacobian(self, values: Floats) -> Floats:
        """By differences. A group's predictions rest only on its own parameters, so all groups move at once."""
        groups, each = self.places.shape
        steps = _STEP * np.vstack([np.zeros(each), np.eye(each)])
        moved = self._predict(values[self.places] + steps[:, None])
        # For no parameter and then for each, the alternative that gives each group's predictions when it moves.
        alternative = np.zeros((len(values) + 1, groups), dtype=np.intp)
        alternative[self.places + 1, np.arange(groups)[:, None]] = np.arange(1, each + 1)
        predictions = _Predictions(*(part[alternative, np.arange(groups)] for part in moved))
        residuals = self._residuals(np.vstack([values, values + _STEP * np.eye(len(values))]), predictions)
        return np.asarray((residuals[1:] - residuals[0]).T / _STEP)

    def _predict(self, by_group: Floats) -> _Predictions:
        states = self._ties.joint.states
        classes = self.classes(by_group)
        shares = classes.degree_shares(self._ties.joint)
        one_off = classes.one_off_rates(states)
        group = np.broadcast_to(np.arange(len(self.places))[:, None], classes.shares.shape)
        law = self._chain.counts(group.ravel(), shares.reshape(-1, len(states)), one_off.reshape(-1, len(states)))
        cells = law.reshape(*group.shape, -1) @ self._to_cells
        means = shares @ states
        dispersion = shares @ states**2 / means - means
        scarcity = np.log(self._ties.joint.shares[:, None, :1] / shares[..., :1] / _SCARCEST_SINGLES)
        excesses = np.concatenate([dispersion - _STABLE_DISPERSION, scarcity], axis=-1) / _EXCESS_SD
        return _Predictions(
            cells=(classes.shares[..., None] * cells).sum(axis=-2),
            one_off=(classes.shares * (shares * one_off).sum(axis=-1)).sum(axis=-1, keepdims=True),
            excesses=np.logaddexp(0, excesses).reshape(*by_group.shape[:-1], -1),
        )

    def _residuals(self, values: Floats, predictions: _Predictions) -> Floats:
        """A row for each alternative. Its sum of squares is the deviance plus the penalty."""
        respondents = self._respondents[:, None]
        observed = self._observed @ self._to_counts
        expected = predictions.cells @ self._to_counts
        given_count = predictions.cells * (ratio(observed, expected) @ self._to_counts.T)
        overall = _OVERALL_WEIGHT * self._respondents.sum() * self._group_shares
        own = values[:, self.places[:, self._shared :]]
        means = np.hstack([values[:, : self._shared], own.mean(axis=1)])
        parts = [
            _deviance_residuals(respondents * observed, respondents * expected),
            _deviance_residuals(overall @ observed, overall @ expected),
            _deviance_residuals(respondents * self._observed, respondents * given_count) * np.sqrt(_STATUS_WEIGHT),
            (means - self.prior.centre) / self.prior.sd,
            (own - own.mean(axis=1, keepdims=True)) / self.prior.group_sd,
            predictions.excesses,
        ]
        if self._across is not None:
            parts.append(np.diff(np.log(predictions.one_off[..., 0] @ self._across)) / _SIDES_SD)
        return np.hstack([part.reshape(len(values), -1) for part in parts])


def _deviance_residuals(observed: Floats, expected: Floats) -> Floats:
    # Without this floor, a cell that rounding has emptied would have no finite deviance.
    expected = expected + 1e-6
    return np.asarray(np.sign(expected - observed) * np.sqrt(2 * np.maximum(special.kl_div(observed, expected), 0)))
