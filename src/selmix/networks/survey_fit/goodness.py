"""`goodness_of_fit`: a survey's figures beside those of partnerships."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted, quoted
from selmix.networks.dynamics.partnerships import Partnerships
from selmix.networks.survey_fit.answers import Conditions, Questions, read_answers
from selmix.networks.survey_fit.model_figures import model_figures
from selmix.networks.survey_fit.survey_figures import (
    CURRENT,
    JOINT,
    RECENT,
    TIE_AGES,
    Statistic,
    SurveyFigure,
    SurveyFigures,
    survey_figures,
)
from selmix.survey.grouping import Bands, By
from selmix.survey.survey import Survey

_ALPHA = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Printable):
    """A survey beside a model. Make one with `goodness_of_fit`."""

    table: pd.DataFrame
    """By measure, group and level: the `survey`'s figure, its 95% interval from `low` to `high`, the `model`'s, whether
    that lies `inside` the interval, and whether it is `missed` by more than chance explains. The group "all" is
    everybody."""
    failures: tuple[str, ...]
    """Where the model misses the survey by more than chance explains."""
    simulated: bool
    """Whether the model's figures come from simulation, and not from a formula."""

    def _heading(self) -> str:
        verdict = self.failures or ("The model agrees with the survey, within its sampling error.",)
        return "\n".join(["The survey beside the model", *verdict])

    def _summary(self) -> pd.DataFrame:
        return self.table


def goodness_of_fit(
    partnerships: Partnerships,
    survey: Survey,
    by: By | None = None,
    bands: Bands | None = None,
    *,
    current: Conditions | None = None,
    layers: Mapping[str, Conditions] | None = None,
    tie_age: str | None = None,
    recent: Sequence[Any] | None = None,
    top: int | None = None,
    seed: int | None = 1,
) -> GoodnessOfFit:
    """Compare any partnerships with a survey: current partners, joint degrees, tie ages and recent partners.

    Args:
        partnerships: Each of their groups must lie within one of the survey's, and their unit of time must be that of
            `tie_age` and `recent`.
        survey, by, bands, current, tie_age, recent, top: As for `fit_partnerships`.
        layers: As there, with the names of the partnerships' lasting layers. Without it, all layers count together.
        seed: For partnerships that have no formula, such as those with a demography, which are simulated.
    """
    if not isinstance(partnerships, Partnerships):
        raise SelmixError(f"Expected partnerships, not a {type(partnerships).__name__}. Make them with partnerships.")
    answers = read_answers(survey, Questions(by, bands, current, layers, tie_age, recent, top))
    return compare_figures(partnerships, survey_figures(answers), seed)


def compare_figures(partnerships: Partnerships, survey: SurveyFigures, seed: int | None) -> GoodnessOfFit:
    model = model_figures(partnerships, survey, seed)
    low, high = survey.intervals(_ALPHA)
    groups: dict[int | None, str] = {None: "all"}
    if len(survey.groups) > 1:
        groups = {None: "all groups" if "all" in survey.groups else "all", **dict(enumerate(survey.groups))}
    figures = survey.figures
    columns = {
        "measure": pd.Categorical([each.statistic.measure for each in figures], [CURRENT, JOINT, TIE_AGES, RECENT]),
        "group": pd.Categorical([groups[each.group] for each in figures], list(groups.values())),
        "level": [each.statistic.level for each in figures],
        "survey": [each.estimate for each in figures],
        "low": low,
        "high": high,
        "model": model.values,
        "inside": ~_outside(model.values, low, high),
        "missed": _missed(survey, model.values),
    }
    table = _indexed(pd.DataFrame(columns).sort_values(["measure", "group"]), ["measure", "group", "level"])
    return GoodnessOfFit(table, tuple(_failures(survey, model.values)), model.simulated)


def _indexed(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """With these columns as its index, and its levels in the rows' order. Otherwise pandas would warn on `loc`."""
    codes, levels = zip(*(pd.factorize(table[name].astype(str)) for name in names), strict=True)
    return table.drop(columns=names).set_axis(pd.MultiIndex(list(levels), list(codes), names=names))


def _outside(values: Floats, low: Floats, high: Floats) -> np.ndarray:
    return (values < low - 1e-12) | (values > high + 1e-12)


def _families(survey: SurveyFigures) -> tuple[np.ndarray, np.ndarray]:
    """For each figure: whether it is everybody's, and a number for its measure and layer."""
    overall = np.array([figure.group is None for figure in survey.figures])
    measure, _ = pd.factorize(pd.Series([(each.statistic.measure, each.statistic.layer) for each in survey.figures]))
    return overall, measure


def _missed(survey: SurveyFigures, model: Floats) -> np.ndarray:
    """By more than chance explains. A measure has many figures by group, so those share one error rate (Bonferroni)."""
    overall, measure = _families(survey)
    tests = np.bincount(measure, ~overall)[measure]
    return _outside(model, *survey.intervals(_ALPHA / np.where(overall, 1, tests)))


def _failures(survey: SurveyFigures, model: Floats) -> list[str]:
    """A sentence for the worst miss in each measure: first overall, and then among the groups."""
    figures = survey.figures
    overall, measure = _families(survey)
    missed = _missed(survey, model)
    low, high = survey.intervals(_ALPHA)
    estimates = np.array([figure.estimate for figure in figures])
    too_low = model < estimates
    distance = np.abs(model - estimates) / np.maximum(np.where(too_low, estimates - low, high - estimates), 1e-12)

    sentences = []
    for among, each in itertools.product((overall, ~overall), np.unique(measure)):
        rows = np.flatnonzero(missed & among & (measure == each))
        if not len(rows):
            continue
        worst = rows[distance[rows].argmax()]
        sentence = _miss(figures[worst], model[worst], low[worst], high[worst], survey)
        groups = len({figures[row].group for row in rows})
        if groups > 1:
            sentence += f" In all, it misses {len(rows)} such figures in {groups} groups."
        elif len(rows) > 1:
            sentence += f" It misses {counted(len(rows) - 1, 'other such figure')} too."
        if len(set(too_low[rows])) == 2 and not missed[overall & (measure == each)].any():
            sentence += " These misses cancel overall, as they do when two sides disagree about the same partners."
        sentences.append(sentence)
    return sentences


def _miss(figure: SurveyFigure, model: float, low: float, high: float, survey: SurveyFigures) -> str:
    show = "{:.3g}".format if figure.statistic.is_mean else _percent
    where = "Overall" if figure.group is None else f"In {quoted(survey.groups[figure.group])}"
    return (
        f"{where}, {_subject(figure.statistic, survey)} is too {'low' if model < figure.estimate else 'high'} in the "
        f"model: {show(model)}, where the survey has {show(figure.estimate)} ({show(low)} to {show(high)})."
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 else f"{share:.2%}"


def _subject(statistic: Statistic, survey: SurveyFigures) -> str:
    if statistic.measure == JOINT:
        return f"the share whose current partners are {quoted(statistic.level)}"
    if statistic.measure == CURRENT:
        return f"the share with {statistic.least} or more current partners"
    if statistic.measure == RECENT:
        return f"the share with {statistic.least} or more recent partners"
    ties = "ties" if survey.layers is None else f"ties in {quoted(survey.layers[statistic.layer])}"
    if statistic.is_mean:
        return f"the mean age of {ties}"
    return f"the share of {ties} with an age under {statistic.under:g}"
