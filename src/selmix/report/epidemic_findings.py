"""The findings about the epidemic on the matrix, in sentences."""

import math
from collections.abc import Iterator

import pandas as pd

from selmix.report.intervals import Style, estimate
from selmix.report.models import has_other_layers, when
from selmix.report.wording import number, per_hundred, percent
from selmix.study.results import Results
from selmix.study.steps.epidemic import EpidemicCourse, EpidemicPart


def epidemic_findings(results: Results) -> Iterator[str]:
    if results.epidemic is None or has_other_layers(results):
        return
    if results.partnerships is None:
        yield from _as_the_studys_own(results, results.epidemic)
    else:
        yield _as_a_comparison(results, results.epidemic.selective)


def _curve(course: EpidemicCourse) -> pd.Series:
    return course.overall_prevalence["prevalence"]


def _has_peaked(course: EpidemicCourse) -> bool:
    curve = _curve(course)
    return curve.iloc[-1] < 0.8 * course.peak and course.peak_time > curve.index[0] and course.trend != "rising"


def _dies_out(results: Results, course: EpidemicCourse) -> bool:
    """R0 is that of one date, and says nothing of infection from outside."""
    curve = _curve(course)
    imported = len(course.who_infected_whom) > len(course.groups)
    falls = curve.iloc[-1] < curve.iloc[0] and course.trend != "rising"
    return course.r0 < 1 and falls and not imported and not results.timeline


def _last(results: Results, course: EpidemicCourse, suffix: str = "") -> str:
    text = estimate(results, _curve(course).iloc[-1], f"last prevalence{suffix}", percent)
    return f"{text} and still {course.trend}" if course.trend else text


def _outcome(results: Results, course: EpidemicCourse, suffix: str = "") -> str:
    """To follow the word prevalence."""
    if _has_peaked(course):
        return f"peaks at {estimate(results, course.peak, f'peak{suffix}', percent)} {when(results, course.peak_time)}"
    return f"{when(results, _curve(course).index[-1])} is {_last(results, course, suffix)}"


def _as_a_comparison(results: Results, own: EpidemicCourse) -> str:
    return (
        "The matrix equations treat partnerships as very short, so they serve only as a comparison. By them, R0 is "
        f"{estimate(results, own.r0, 'R0', number)} and prevalence {_outcome(results, own)}."
    )


def _as_the_studys_own(results: Results, epidemic: EpidemicPart) -> Iterator[str]:
    own = epidemic.selective
    even = epidemic.proportionate
    groups = own.groups[own.groups["first_size"] > 0]
    end = when(results, _curve(own).index[-1])
    dated = f" at {results.timeline.date:g}" if results.timeline else ""
    opening = (
        f"For {epidemic.name}, R0{dated} is {estimate(results, own.r0, 'R0', number)} under the {epidemic.basis} "
        f"mixing and {estimate(results, even.r0, 'R0 if proportionate', number)} under proportionate mixing."
    )
    if own.r0 == math.inf:
        opening = f"For {epidemic.name}, R0 is infinite, since some infectious people never recover or leave."
    left = groups["last_size"].sum() / groups["first_size"].sum()
    if left < 0.01:
        yield f"{opening} The population itself all but dies out, so its prevalence means little."
        return
    if _dies_out(results, own):
        yield f"{opening} Under the {epidemic.basis} mixing it dies out: prevalence {end} is {_last(results, own)}."
    else:
        yield (
            f"{opening} Prevalence {_outcome(results, own)}. Under proportionate mixing, prevalence "
            f"{_outcome(results, even, ' if proportionate')}."
        )
        if own.trend:
            yield (
                f"The infection has neither ended nor settled when the run stops {end}, so these figures are only "
                "those so far."
            )
        if _has_peaked(own):
            period = "So far" if own.trend or even.trend else "Over the whole run"
            measure = f"{period}, the number of cases per 100 people at the start"
            cases = even.groups["final_size"][groups.index]
            yield _spread(results, "final size", measure, groups["final_size"], cases, per_hundred)
        else:
            living = groups.index[groups["last_size"] > 0.01 * groups["first_size"]]
            last = own.prevalence.iloc[-1][living]
            if len(living) > 1:
                others = even.prevalence.iloc[-1][living]
                yield _spread(results, "last prevalence", f"Prevalence {end}", last, others, percent)
        yield from _widest_gap(results, epidemic)
    if left < 0.75 and not results.timeline:
        yield f"The population shrinks to {percent(left)} of its starting size."


def _spread(results: Results, key: str, measure: str, values: pd.Series, others: pd.Series, style: Style) -> str:
    if style(values.min()) == style(values.max()):
        return f"{measure} is {style(values.max())} in every group."
    low, high = (
        f"{estimate(results, values[name], f'{key}: {name}', style)} in “{name}”"
        for name in (values.idxmin(), values.idxmax())
    )
    return (
        f"{measure} runs from {low} to {high}. Under proportionate mixing the range is {style(others.min())} to "
        f"{style(others.max())}."
    )


def _widest_gap(results: Results, epidemic: EpidemicPart) -> Iterator[str]:
    """Where mixing changes the timing, which the end of the run does not show."""
    own, even = epidemic.selective, epidemic.proportionate
    lasting = (own.groups["last_size"] > 0.01 * own.groups["first_size"]) & (
        even.groups["last_size"] > 0.01 * even.groups["first_size"]
    )
    gaps = (own.prevalence - even.prevalence).abs().loc[:, lasting]
    if gaps.empty:
        return
    group = gaps.max().idxmax()
    time = gaps[group].idxmax()
    if gaps.at[time, group] > max(2 * gaps.iloc[-1].max(), 0.1 * own.groups.at[group, "peak"]):
        yield (
            f"Mixing matters most {when(results, time)}, when prevalence in “{group}” is "
            f"{percent(own.prevalence.at[time, group])}, "
            f"against {percent(even.prevalence.at[time, group])} under proportionate mixing."
        )
