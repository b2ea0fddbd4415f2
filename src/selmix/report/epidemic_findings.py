"""The findings about the epidemic, in sentences."""

import math
from collections.abc import Callable, Iterator

import pandas as pd

from selmix.report.intervals import around
from selmix.report.wording import number, percent
from selmix.study.results import Epidemic, Results


def epidemic_findings(results: Results) -> Iterator[str]:
    epidemic, unit = results.epidemic, results.about.time_unit
    if epidemic is None:
        return

    def when(time: float) -> str:
        if epidemic.selective.prevalence.index[0]:
            return f"{'on' if unit == 'day' else 'in'} {f'{unit} ' * bool(time < 1000)}{math.floor(time + 1e-9)}"
        return (
            f"{'on' if unit == 'day' else 'in'} {unit} {time:,.0f}"
            if time >= 10
            else f"after {number(time, 2)} {unit}s"
        )

    def said(value: float, name: str, style: Callable[[float], str] = percent) -> str:
        return style(value) + around(results, name, style)

    own, even = epidemic.selective, epidemic.proportionate
    curve, flat = own.overall_prevalence["prevalence"], even.overall_prevalence["prevalence"]
    groups, end = own.groups[own.groups["first_size"] > 0], when(curve.index[-1])
    dated = f" at {results.timeline.date:g}" if results.timeline else ""
    opening = (
        f"For {epidemic.name}, R0{dated} is {said(own.r0, 'R0', number)} under the {epidemic.basis} mixing and "
        f"{said(even.r0, 'R0 if proportionate', number)} "
        "under proportionate mixing."
    )
    if own.r0 == math.inf:
        opening = f"For {epidemic.name}, R0 is infinite, since nobody recovers or leaves."
    left = groups["last_size"].sum() / groups["first_size"].sum()
    cases = groups["final_size"], even.groups["final_size"][groups.index]
    if left < 0.01:
        yield f"{opening} The population itself all but dies out, so its prevalence means little."
    elif own.r0 < 1 and curve.iloc[-1] < curve.iloc[0] and not results.timeline:
        yield f"{opening} Below one it dies away: prevalence is {said(curve.iloc[-1], 'last prevalence')} {end}."
    elif curve.iloc[-1] < 0.8 * own.peak and own.peak_time > curve.index[0]:
        yield (
            f"{opening} Prevalence peaks at {said(own.peak, 'peak')} {when(own.peak_time)}, against "
            f"{said(even.peak, 'peak if proportionate')} {when(even.peak_time)}."
        )
        yield _spread(
            results,
            "final size",
            "Over the whole run, the number of infections per 100 people at the start",
            *cases,
            lambda share: number(100 * share),
        )
        yield from _widest_gap(epidemic, when)
    else:
        yield (
            f"{opening} Prevalence {end} is {said(curve.iloc[-1], 'last prevalence')}, against "
            f"{said(flat.iloc[-1], 'last prevalence if proportionate')}."
        )
        living = groups.index[groups["last_size"] > 0.01 * groups["first_size"]]
        yield _spread(
            results,
            "last prevalence",
            f"Prevalence {end}",
            own.prevalence.iloc[-1][living],
            even.prevalence.iloc[-1][living],
            percent,
        )
        yield from _widest_gap(epidemic, when)
    if 0.01 <= left < 0.75 and not results.timeline:
        yield f"The population shrinks to {percent(left)} of its starting size."


def _spread(
    results: Results, key: str, measure: str, values: pd.Series, others: pd.Series, style: Callable[[float], str]
) -> str:
    if style(values.min()) == style(values.max()):
        return f"{measure} is {style(values.max())} in every group."
    low, high = (
        f"{style(values[name])}{around(results, f'{key}: {name}', style)} in “{name}”"
        for name in (values.idxmin(), values.idxmax())
    )
    return (
        f"{measure} runs from {low} to {high}. Under proportionate mixing the range is {style(others.min())} to "
        f"{style(others.max())}."
    )


def _widest_gap(epidemic: Epidemic, when: Callable[[float], str]) -> Iterator[str]:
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
            f"Mixing matters most {when(time)}, when prevalence in “{group}” is "
            f"{percent(own.prevalence.at[time, group])}, "
            f"against {percent(even.prevalence.at[time, group])} under proportionate mixing."
        )
