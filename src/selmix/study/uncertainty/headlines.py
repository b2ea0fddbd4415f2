"""The headline numbers of one pass through a study, by name."""

from collections.abc import Iterator
from typing import Any

from selmix.core.errors import listening
from selmix.epidemics.invasion.reproduction_number import r0, threshold
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.scenarios import BASELINE, Scenarios
from selmix.epidemics.simulation import simulate
from selmix.mixing.indices import within_shares
from selmix.study.outbreaks import both_mixings
from selmix.study.partnerships import FITTED, populations_of
from selmix.study.scenarios import run_scenarios
from selmix.study.uncertainty.spread import REPLICATED, effect_names
from selmix.study.work import Work

CURVE = "prevalence over time"
SCENARIO_CURVES = "prevalence over time by scenario"
CUT_SHORT = "cut short"
"""Whether an epidemic on the study's equations had neither ended nor settled."""
_ROUGH_NOISE = 1e-6
"""A replicate's equations are solved too roughly to tell whether a lower prevalence is rising."""
Named = Iterator[tuple[str, Any]]


def headlines(work: Work, seed: int, comparisons: bool) -> dict[str, Any]:
    """With `comparisons`, also the costly ones whose spread is not apportioned."""
    found = dict(_of_data(work))
    if work.disease is not None:
        with listening(lambda message: None):
            scenarios = run_scenarios(work, 1, seed) if work.changes else None
        baseline = scenarios.outbreaks[BASELINE] if scenarios else None
        found |= _on_matrix(work, baseline if work.people is None else None, comparisons)
        if work.people is not None:
            found |= _on_partnerships(work, baseline, seed, comparisons)
        if scenarios is not None:
            found |= _of_scenarios(scenarios)
            if work.people is None:
                found[CUT_SHORT] = any(map(_is_cut_short, scenarios.outbreaks.values()))
    return found


def _is_cut_short(outbreak: Outbreak) -> bool:
    return bool(outbreak.trend and outbreak.overall_prevalence.iloc[-1] > _ROUGH_NOISE)


def _of_scenarios(scenarios: Scenarios) -> Named:
    effects = scenarios.effects.reset_index()
    for row in effects[effects["measure"] == "infections"].itertuples():
        yield f"averted: {row.scenario}, {row.group}", 0.0 - row.difference
        yield f"share averted: {row.scenario}, {row.group}", 0.0 - row.share
    for column in REPLICATED:
        yield from zip(effect_names(effects, column), effects[column], strict=True)
    yield SCENARIO_CURVES, {name: each.overall_prevalence.to_numpy() for name, each in scenarios.outbreaks.items()}


def _of_data(work: Work) -> Named:
    data = work.closure.reported if work.closure and work.survey is None else work.data
    assert data is not None
    yield from ((f"within: {name}", share) for name, share in within_shares(data)["reported"].items())
    if reconciled := work.reconciled:
        yield "reconciled total", reconciled.matrix.totals.to_numpy().sum() / 2
        yield from ((f"concurrency: {group}", share) for group, share in reconciled.concurrency.items())


def _outcomes(outbreak: Outbreak, which: str) -> Named:
    run = outbreak.runs.iloc[0]
    yield from ((f"{name.replace('_', ' ')}{which}", run[name]) for name in ("peak", "last_prevalence", "final_size"))


def _on_matrix(work: Work, outbreak: Outbreak | None, comparisons: bool) -> Named:
    driver, disease, at = work.driver, work.disease, work.date
    assert driver is not None and disease is not None
    outbreak = outbreak or work.outbreak(driver)
    yield "R0", r0(driver, disease, work.demography, at=at)
    yield from _outcomes(outbreak, "")
    if work.people is None:
        yield CUT_SHORT, _is_cut_short(outbreak)
    yield CURVE, outbreak.overall_prevalence.to_numpy()
    yield from ((f"last prevalence: {group}", share) for group, share in outbreak.prevalence.iloc[-1].items())
    yield from ((f"final size: {group}", size) for group, size in outbreak.final_size.items())
    if work.study.timeline:
        yield "threshold rate", threshold(driver, disease, work.demography, at=at)
    if comparisons:
        even = both_mixings(work)[1]
        yield "R0 if proportionate", r0(even, disease, work.demography, at=at)
        yield from _outcomes(work.outbreak(even), " if proportionate")


def _on_partnerships(work: Work, baseline: Outbreak | None, seed: int, comparisons: bool) -> Named:
    assert work.people is not None and work.disease is not None
    if comparisons:
        yield "R0 on partnerships", r0(work.people, work.disease, at=work.date, seed=seed)
    for name, people in (populations_of(work) if comparisons else {FITTED: work.people}).items():
        outbreak = (name == FITTED and baseline) or simulate(people, work.disease, seed=seed, **work.options)
        yield from _outcomes(outbreak, f" on partnerships: {name}")
