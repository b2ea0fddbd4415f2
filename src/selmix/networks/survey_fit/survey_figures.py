"""The survey's side of a goodness of fit: its figures, overall and by group, with errors under the design."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from selmix.core.arrays import Flags, Floats, Ints, indicators, ratio
from selmix.core.labels import Labels
from selmix.networks.survey_fit.answers import SurveyAnswers
from selmix.networks.survey_fit.joint_shares import common_states
from selmix.networks.survey_fit.publishable import allows, choose_cuts
from selmix.survey.design import effective_sizes, ratios

CURRENT = "current partners"
JOINT = "joint degrees"
TIE_AGES = "tie ages"
RECENT = "recent partners"

_COUNTS_SHOWN = (1, 2, 4, 7, 3, 5, 6, 10, 15, 20, 30)
"""The most useful first."""
_DEGREES_SHOWN = 4
_STATES_SHOWN = 12
_AGE_QUANTILES = (0.15, 0.5, 0.85)


class Statistic(NamedTuple):
    """A share of people or of ties, or else the mean age of ties."""

    measure: str
    level: str
    least: int = 0
    """Of current or recent partners."""
    degrees: tuple[int, ...] = ()
    """In each layer, for joint degrees."""
    layer: int = 0
    under: float | None = None
    """For tie ages, the age that the layer's ties are under, or None for their mean."""

    @property
    def is_mean(self) -> bool:
        return self.measure == TIE_AGES and self.under is None


class SurveyFigure(NamedTuple):
    statistic: Statistic
    group: int | None
    """None for all groups together."""
    estimate: float
    se: float
    effective: float
    """For a share, the simple random sample that would be as precise (Korn and Graubard)."""


class SurveyFigures(NamedTuple):
    """It holds no respondent's answers."""

    figures: list[SurveyFigure]
    groups: Labels
    weights: Floats
    """Each group's share of the survey's weight."""
    layers: Labels | None
    """None if the survey's partners are not divided into layers."""
    window: float | None
    df: int

    def intervals(self, alpha: float | Floats) -> tuple[Floats, Floats]:
        """Clopper and Pearson's for a share, which hold near zero too, and Student's for a mean."""
        table = pd.DataFrame(self.figures, columns=list(SurveyFigure._fields))
        estimate = table["estimate"].to_numpy(float)
        reach = -special.stdtrit(self.df, alpha / 2)
        effective = table["effective"].to_numpy(float) * (special.ndtri(alpha / 2) / reach) ** 2
        inside = effective * np.clip(estimate, 0, 1)
        outside = effective - inside
        low = np.where(inside > 0, special.betaincinv(inside, outside + 1, alpha / 2), 0.0)
        high = np.where(outside > 0, special.betainccinv(inside + 1, outside, alpha / 2), 1.0)
        is_mean = np.array([figure.statistic.is_mean for figure in self.figures], dtype=bool)
        margin = reach * table["se"].to_numpy(float)
        return np.where(is_mean, np.maximum(estimate - margin, 0), low), np.where(is_mean, estimate + margin, high)


class _Tabulation(NamedTuple):
    """Answers in ordered cells, and the statistics that are sums of those cells."""

    owner: Ints
    cell: Ints
    wanted_cuts: Sequence[int]
    shares: dict[Statistic, Flags]
    means: dict[Statistic, Floats]
    """With a value for each answer."""


def survey_figures(answers: SurveyAnswers) -> SurveyFigures:
    tabulations = [_degrees(answers)]
    for layer in range(len(answers.layers)):
        used = (answers.ties.layer == layer) & ~np.isnan(answers.ties.age)
        if used.any():
            tabulations.append(_tie_ages(answers, layer, used))
    if answers.recent is not None:
        tabulations.append(_recent(answers))
    weights = indicators(answers.group, len(answers.groups)).T @ answers.weighting.weights
    return SurveyFigures(
        figures=[figure for tabulation in tabulations for figure in _figures(answers, tabulation)],
        groups=answers.groups,
        weights=weights / weights.sum(),
        layers=answers.layers if answers.questions.layers else None,
        window=None if answers.recent is None else answers.recent.window,
        df=max(answers.weighting.df, 1),
    )


def _degrees(answers: SurveyAnswers) -> _Tabulation:
    """Total and joint degrees share their cells, since one could be subtracted from the other."""
    owner = np.flatnonzero(answers.group >= 0)
    degrees = answers.degrees[owner]
    states = common_states(degrees)
    states = states[np.argsort(states.sum(axis=1), kind="stable")][:_STATES_SHOWN]
    states = states[states.sum(axis=1) < _DEGREES_SHOWN]
    # Each total has a cell for each of its states, and a last one for any others.
    totals = np.r_[states.sum(axis=1), np.arange(_DEGREES_SHOWN + 1)]
    order = np.argsort(totals, kind="stable")
    place = np.argsort(order)
    totals = totals[order]
    cell = place[len(states) + np.minimum(degrees.sum(axis=1), _DEGREES_SHOWN)]
    highest = min(max(states.sum(axis=1).max(), 2), _DEGREES_SHOWN)
    shares = {Statistic(CURRENT, f"{least}+", least): totals >= least for least in range(1, highest + 1)}
    for state, own_cell in zip(states.tolist(), place, strict=False):
        cell[(degrees == state).all(axis=1)] = own_cell
        if len(answers.layers) > 1:
            level = ", ".join(f"{name} {degree}" for name, degree in zip(answers.layers, state, strict=True))
            shares[Statistic(JOINT, level, degrees=tuple(state))] = np.arange(len(totals)) == own_cell
    between_totals_first = np.argsort(np.diff(totals) == 0, kind="stable") + 1
    return _Tabulation(owner, cell, between_totals_first.tolist(), shares, {})


def _tie_ages(answers: SurveyAnswers, layer: int, used: Flags) -> _Tabulation:
    ties = answers.ties
    ages = ties.age[used] + ties.rounding / 2
    rounded = np.array([float(f"{age:.1g}") for age in np.quantile(ages, _AGE_QUANTILES)])
    limits = np.unique(np.ceil(rounded) if ties.rounding else rounded[rounded > 0])
    prefix = f"{answers.layers[layer]}: " if len(answers.layers) > 1 else ""
    cells = np.arange(len(limits) + 1)
    return _Tabulation(
        owner=ties.owner[used],
        cell=np.searchsorted(limits, ages, side="right"),
        wanted_cuts=cells[1:].tolist(),
        shares={
            Statistic(TIE_AGES, f"{prefix}under {limit:g}", layer=layer, under=limit): cells <= k
            for k, limit in enumerate(limits.tolist())
        },
        means={Statistic(TIE_AGES, f"{prefix}mean", layer=layer): ages},
    )


def _recent(answers: SurveyAnswers) -> _Tabulation:
    assert answers.recent is not None
    owner = np.flatnonzero(answers.recent.counts >= 0)
    shown = [least for least in _COUNTS_SHOWN if least <= answers.recent.ceiling]
    limits = sorted(shown)
    cells = np.arange(len(limits) + 1)
    return _Tabulation(
        owner=owner,
        cell=np.searchsorted(limits, answers.recent.counts[owner], side="right"),
        wanted_cuts=[limits.index(least) + 1 for least in shown],
        shares={Statistic(RECENT, f"{least}+", least): cells > k for k, least in enumerate(limits)},
        means={},
    )


def _figures(answers: SurveyAnswers, table: _Tabulation) -> list[SurveyFigure]:
    group = answers.group[table.owner]
    groups = len(answers.groups)
    cuts = choose_cuts(table.owner, group, table.cell, groups, table.wanted_cuts)
    every_cell = np.ones(len(table.wanted_cuts) + 1, dtype=bool)
    values = table.means | {statistic: cells[table.cell] for statistic, cells in table.shares.items()}
    domains: dict[int | None, Flags] = {None: cuts.overall}
    if groups > 1:
        domains |= dict(enumerate(cuts.by_group))

    # Each domain has a run of totals: its answers, and then each statistic's sum over them.
    by_answer = np.column_stack([np.ones(len(group)), *values.values()])
    by_respondent = sparse.csr_array(indicators(table.owner, len(answers.group)).T @ by_answer)
    members = [np.ones(len(answers.group)) if each is None else answers.group == each for each in domains]
    runs = sparse.hstack([by_respondent * inside[:, None] for inside in members], format="csr")
    starts = np.arange(len(domains)) * by_answer.shape[1]
    numerators = np.add.outer(starts, np.arange(1, by_answer.shape[1]))
    estimates, covariance = ratios(answers.weighting.totals(runs), numerators.ravel(), starts.repeat(len(values)))
    answered = runs[:, starts]
    unmeasured = answers.weighting.unmeasured(answered).repeat(len(values))
    errors = np.where(unmeasured, np.nan, covariance.errors())
    # With no spread to go by, a share is taken to be as precise as the weights allow.
    by_weights = effective_sizes(answered, answers.weighting).repeat(len(values))
    by_design = np.minimum(ratio(estimates * (1 - estimates), errors**2), answered.sum(axis=0).repeat(len(values)))
    effective = np.where((errors > 1e-9) & (by_design > 0), by_design, by_weights)

    figures = []
    for k, statistic in enumerate(values):
        for d, (domain, own_cuts) in enumerate(domains.items()):
            row = d * len(values) + k
            if np.isfinite(estimates[row]) and allows(own_cuts, table.shares.get(statistic, every_cell)):
                figures.append(SurveyFigure(statistic, domain, estimates[row], errors[row], effective[row]))
    return figures
