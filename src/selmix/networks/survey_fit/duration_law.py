"""Each layer's law of duration, from the ages of its open ties.

In a steady state those ages have density S(a) / D. A pair of groups' mean age sets its scale, and the layer's ages on
those scales set one shape, by weighted likelihood. The shapes are mixtures of exponentials. A rising hazard is not
among them, since a survey with a highest age shows one even where there is none.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from selmix.core.arrays import Floats, amount, ratio
from selmix.core.errors import SelmixError, choose, counted, quoted, silently
from selmix.core.limits import FEWEST_RESPONDENTS
from selmix.core.period import Period, components_of, law_name
from selmix.networks.survey_fit.answers import SurveyAnswers
from selmix.networks.survey_fit.current_ties import CurrentTies
from selmix.survey.durations import durations
from selmix.survey.survey import Survey

_FEWEST_FOR_A_PAIR = 10
"""The respondents on whom a pair of groups' own mean must rest."""
_MOST_EXPONENTIALS = 2
_SHORTEST = 0.01
"""The least mean of an exponential, over the mean age. The likelihood has no bound where many ages are zero."""


class LayerDurations(NamedTuple):
    law: Period
    """Its shape is the layer's. Its own mean does not matter."""
    means: Floats
    """By pair of groups."""


class _Ages(NamedTuple):
    """Each over its pair's mean age."""

    low: Floats
    width: Floats
    """Zero for an exact age."""
    weights: Floats


class _AgeMixture(NamedTuple):
    """Of exponential ages, with mean one."""

    shares: Floats
    means: Floats

    def log_likelihoods(self, ages: _Ages) -> Floats:
        """Of each age, per unit of its width."""
        rates = 1 / self.means[:, None]
        terms = np.log(self.shares[:, None] * rates * special.exprel(-rates * ages.width)) - rates * ages.low
        return np.asarray(np.logaddexp.reduce(terms))

    @property
    def period(self) -> Period:
        """Open ties hold each exponential in proportion to its share of new ties times its mean."""
        if len(self.means) == 1:
            return Period.exponential(1.0)
        forming = self.shares / self.means
        shares: dict[float | Period, float] = {}
        for mean, share in zip(self.means.tolist(), forming / forming.sum(), strict=True):
            shares[mean] = shares.get(mean, 0.0) + share
        return Period.mixture(shares)


def mean_age(law: Period) -> float:
    """Of the open ties: E[T²] / 2D."""
    return (law.sd**2 + law.mean**2) / (2 * law.mean)


def is_memoryless_mixture(law: Period) -> bool:
    """Whether it is an exponential law, or a mixture of them."""
    return all(part.shape == 1 and part.power == 1 for part in components_of(law))


def layer_durations(
    answers: SurveyAnswers, ties: CurrentTies, duration: Any, assumptions: list[str]
) -> list[LayerDurations]:
    """Those that the user gives, and estimates for the other layers."""
    given = _given(duration, answers)
    found = []
    if answers.questions.tie_age is not None and answers.ties.rounding and set(answers.layers) - set(given):
        assumptions.append("The ages of ties are whole numbers, so they are taken as completed units of time.")
    for layer, name in enumerate(answers.layers):
        if name in given:
            found.append(LayerDurations(given[name], np.full(ties.totals[layer].shape, given[name].mean)))
            assumptions.append(
                f"Ties in {quoted(name)} last as given, with a mean of {given[name].mean:.3g} and the "
                f"{law_name(given[name])} law, for every pair of groups."
            )
        elif answers.questions.tie_age is None:
            raise SelmixError(
                f"Nothing says how long the ties in {quoted(name)} last. Give tie_age, the partners' column that says "
                "how long each has lasted so far, or give duration."
            )
        else:
            found.append(_estimate(answers, layer, ties.totals[layer], assumptions))
    return found


def _given(duration: Any, answers: SurveyAnswers) -> dict[str, Period]:
    if duration is None:
        return {}
    by_layer = dict(duration) if isinstance(duration, Mapping) else dict.fromkeys(answers.layers, duration)
    laws = {}
    for name, value in by_layer.items():
        choose(name, answers.questions.layer_names, "layer in duration:")
        if isinstance(value, Period):
            laws[name] = value
        else:
            laws[name] = Period.exponential(amount(value, f"The duration of {quoted(name)}", positive=True))
        if answers.recent is not None and not is_memoryless_mixture(laws[name]):
            raise SelmixError(
                f"The duration of {quoted(name)} has the {law_name(laws[name])} law, but recent can be fitted only "
                "with exponential laws and their mixtures. Give a mean or Period.mixture, or leave recent out."
            )
    return laws


def _estimate(answers: SurveyAnswers, layer: int, totals: Floats, assumptions: list[str]) -> LayerDurations:
    name = quoted(answers.layers[layer])
    ties = answers.ties
    used = (ties.layer == layer) & ~np.isnan(ties.age)
    owner = ties.owner[used]
    if len(np.unique(owner)) < FEWEST_RESPONDENTS:
        raise SelmixError(
            f"Fewer than {FEWEST_RESPONDENTS} respondents give the age of a tie in {name}. Give its duration."
        )
    weights = answers.weighting.weights[owner]
    overall = np.average(ties.age[used], weights=weights)
    if overall == 0:
        raise SelmixError(f"Every tie in {name} has an age of zero. Use a finer unit of time, or give its duration.")

    half = ties.rounding / 2
    by_pair, by_group = _mean_ages(answers, layer, totals, overall, assumptions)
    own = answers.group[owner]
    other = answers.partner_group[used]
    scales = half + np.where(other >= 0, by_pair[own, other], by_group[own])
    ages = _Ages(ties.age[used] / scales, ties.rounding / scales, weights / weights.sum())
    law = _best_mixture(ages, answers, owner).period

    # Raking moves ties between pairs, and some partners are in none. One factor restores the layer's mean age.
    pair_ages = (by_pair + half) * (overall + half) / np.average(by_pair + half, weights=totals)
    means = pair_ages * law.mean / mean_age(law)
    assumptions.append(_described(name, law, duration=totals.sum() / (totals / means).sum(), age=overall + half))
    return LayerDurations(law, means)


def _mean_ages(
    answers: SurveyAnswers, layer: int, totals: Floats, overall: float, assumptions: list[str]
) -> tuple[Floats, Floats]:
    """By pair of groups, and by the respondent's group."""
    questions = answers.questions
    assert questions.tie_age is not None
    survey = Survey(answers.records_of_layer(layer))
    estimate = partial(durations, survey, questions.tie_age, questions.by, questions.bands)
    groups = list(answers.groups)
    by_group = np.full(len(totals), overall)
    by_pair = np.full(totals.shape, np.nan)
    thin = np.ones(totals.shape, dtype=bool)
    # The column has been checked, so an error says only that no group has enough respondents.
    with silently(), suppress(SelmixError):
        # A few ties say more of their own group than everybody's do: the young cannot have old ones.
        means = estimate(fewest=FEWEST_RESPONDENTS).mean.reindex(groups)
        by_group = means.where(means > 0).fillna(overall).to_numpy()
        found = estimate(fewest=_FEWEST_FOR_A_PAIR)
        by_pair = found.by_pair.reindex(index=groups, columns=groups).to_numpy()
        thin = found.by_pair_se.reindex(index=groups, columns=groups).isna().to_numpy() | ~(by_pair > 0)
    pooled = np.triu(thin & (totals > 0)).sum()
    if pooled and len(totals) > 1:
        assumptions.append(
            f"In {quoted(answers.layers[layer])}, too few respondents give the age of a tie for "
            f"{counted(pooled, 'pair')} of groups. Each gets the harmonic mean of its two groups' ages of ties."
        )
    return np.where(thin, 2 / np.add.outer(1 / by_group, 1 / by_group), by_pair), by_group


def _best_mixture(ages: _Ages, answers: SurveyAnswers, owner: np.ndarray) -> _AgeMixture:
    """One more exponential is taken while it passes Schwarz's criterion, with the gain over its design effect."""
    best = _AgeMixture(np.ones(1), np.ones(1))
    weights = answers.weighting.weights[owner]
    respondents = len(answers.group)
    for count in range(2, _MOST_EXPONENTIALS + 1):
        richer = _likeliest(ages, count)
        gains = richer.log_likelihoods(ages) - best.log_likelihoods(ages)
        gain = ages.weights @ gains
        influence = np.bincount(owner, (gains - gain) / weights.sum(), minlength=respondents)
        (design_variance,) = answers.weighting.totals(sparse.csr_array(influence[:, None])).covariance.variances()
        # The unweighted sample in which the gain would be as precise. Few clusters can make that look too large.
        effective = min(float(ratio(ages.weights @ (gains - gain) ** 2, design_variance)), len(owner))
        effective = effective or 1 / (ages.weights**2).sum()
        if 2 * effective * gain <= 2 * np.log(max(effective, 8)):
            break
        best = richer
    return best


def _likeliest(ages: _Ages, count: int) -> _AgeMixture:
    distinct, which = np.unique(ages.low + 1j * ages.width, return_inverse=True)
    pooled = _Ages(distinct.real, distinct.imag, np.bincount(which, ages.weights).astype(float))

    def mixture(values: Floats) -> _AgeMixture:
        """From each later exponential's log odds against the first, and then its log ratio of means."""
        log_odds, log_ratios = np.split(values, 2)
        shares = special.softmax(np.r_[0, log_odds])
        means = np.exp(np.r_[0, log_ratios])
        return _AgeMixture(shares, np.maximum(means / (shares @ means), _SHORTEST))

    def deviance(values: Floats) -> float:
        return float(-2 * pooled.weights @ mixture(values).log_likelihoods(pooled))

    steps = np.arange(1.0, count)
    bounds = [(-5, 5)] * len(steps) + [(-7, 0)] * len(steps)
    start = np.r_[-0.5 * steps, -1.8 * steps]
    return mixture(optimize.minimize(deviance, start, method="L-BFGS-B", bounds=bounds, tol=1e-11).x)


def _described(name: str, law: Period, duration: float, age: float) -> str:
    count = len(components_of(law))
    if count == 1:
        return (
            f"Ties in {name} are taken to end at a constant rate, and last {duration:.3g} on average. That meets their "
            "mean age, but not always the shares that are young or old, which the goodness of fit shows."
        )
    return (
        f"The durations in {name} are a mixture of {count} exponentials. Open ties are {age:.3g} old on average, and "
        f"a new one lasts {duration:.3g}. That mean rests on the youngest ties, so it is poorly known."
    )
