"""A study's epidemics, run and summarised."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import ratio
from selmix.core.errors import listening, located
from selmix.epidemics.invasion.reproduction_number import r0
from selmix.epidemics.on_matrix import Tabled
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.settling import notice_unsettled, without_unsettled_notices
from selmix.mixing.schemes import proportionate
from selmix.study import results
from selmix.study.levels import OF_RUNS, level_of_percentiles, outside
from selmix.study.work import Work


def _run(work: Work, matrices: Mapping[str, Tabled]) -> dict[str, Outbreak]:
    """On one set of times, which is made finer if it would miss the top of a wave."""

    def run(times: list[float] | None) -> dict[str, Outbreak]:
        outbreaks = {}
        for name, contacts in matrices.items():
            work.progress(f"Running the epidemic: {name}")
            with located(f"The epidemic ({name})"):
                outbreaks[name] = work.outbreak(contacts, times)
        return outbreaks

    outbreaks = run(None)
    missed = [
        time
        for out in outbreaks.values()
        for time in out.peaks["time"][out.prevalence.max() < 0.99 * out.peaks["prevalence"]]
    ]
    if not missed:
        return outbreaks
    times = next(iter(outbreaks.values())).prevalence.index.to_numpy()
    finer = np.linspace(times[0], min(3 * max(missed) - 2 * times[0], times[-1]), 301)
    return run([*finer, *times[times > finer[-1] * (1 + 1e-9)]])


def _course(work: Work, contacts: Tabled, outbreak: Outbreak) -> results.Course:
    totals = {
        "infections": outbreak.infections.iloc[-1],
        "deaths": outbreak.deaths.iloc[-1],
        "final_size": outbreak.final_size,
        "peak": outbreak.peaks["prevalence"],
        "first_size": outbreak.sizes.iloc[0],
        "last_size": outbreak.sizes.iloc[-1],
    }
    return results.Course(
        r0=r0(contacts, outbreak.disease, work.demography, at=work.date),
        peak=outbreak.overall_peak["prevalence"],
        peak_time=outbreak.overall_peak["time"],
        prevalence=outbreak.prevalence,
        overall_prevalence=outbreak.overall_prevalence.to_frame(),
        incidence=outbreak.incidence,
        who_infected_whom=outbreak.who_infected_whom,
        groups=pd.DataFrame(totals),
        trend=outbreak.trend,
    )


def both_mixings(work: Work) -> tuple[Tabled, Tabled]:
    assert work.contacts is not None and work.driver is not None
    with listening(lambda message: None):
        return work.driver, work.driven(proportionate(work.contacts))


def band(runs: pd.DataFrame) -> pd.DataFrame:
    """The mean, and the 10th and 90th percentiles, with how often those hold a further run."""
    table = pd.DataFrame(
        {"mean": runs.mean(axis=1), "low": runs.quantile(0.1, axis=1), "high": runs.quantile(0.9, axis=1)}
    )
    table["level"] = float(level_of_percentiles(runs.shape[1], OF_RUNS))
    table["outside"] = outside(table["mean"], table["low"], table["high"])
    return table


def epidemic(work: Work) -> results.Epidemic | None:
    study = work.study
    if work.contacts is None or work.data is None or study.epidemic is None or study.disease is None:
        return None
    matrices = dict(zip((f"{work.basis} mixing", "proportionate mixing"), both_mixings(work), strict=True))
    with without_unsettled_notices():
        outbreaks = _run(work, matrices)
        selective, even = (_course(work, matrices[name], outbreak) for name, outbreak in outbreaks.items())
    # Scenarios speak for their own baseline, and partnerships for their own epidemic.
    if work.people is None and not work.changes:
        notice_unsettled({"": outbreaks[f"{work.basis} mixing"].trend}, study.epidemic.until)
    balancing = f"trust {study.mixing.trust}" if study.mixing.trust else study.mixing.balance
    return results.Epidemic(
        name=study.disease.name,
        parameters=pd.Series(_parameters(work), name="value", dtype=object).to_frame(),
        rule=study.epidemic.rule,
        basis=work.basis,
        balancing=None
        if work.data.balanced or not work.contacts.balanced or study.reconcile or study.closure
        else balancing,
        per_person=work.contacts.per_person,
        selective=selective,
        proportionate=even,
    )


def over_the_sweep(work: Work) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The epidemic in the target groups, without the outside groups and at each rate: outcomes, and curves."""
    if work.closure is None or work.sweep is None or work.disease is None:
        return None, None
    matrices = {"no outside": work.closure.without_outside}
    matrices |= {f"outside rate {each.rate:g}": each.matrix for each in work.sweep.closures}
    target = work.closure.sizes.drop(list(work.closure.outside))
    outcomes, curves = {}, {}
    with without_unsettled_notices():
        outbreaks = _run(work, matrices)
        final_sizes = {name: outbreak.final_size for name, outbreak in outbreaks.items()}
    for name, outbreak in outbreaks.items():
        alive = outbreak.sizes[target.index]
        shares = ratio((outbreak.prevalence[target.index] * alive).sum(axis=1), alive.sum(axis=1))
        curves[name] = pd.Series(shares, index=alive.index)
        outcomes[name] = {
            "r0": r0(matrices[name], work.disease, work.demography),
            "last_prevalence": shares[-1],
            "final_size": final_sizes[name][target.index] @ target / target.sum(),
            "unsettled": int(outbreak.trend is not None),
        }
    return pd.DataFrame.from_dict(outcomes, orient="index"), pd.DataFrame(curves)


def _parameters(work: Work) -> dict[str, str]:
    study, disease, demography = work.study, work.disease, work.demography
    assert disease is not None and work.data is not None and study.disease and study.epidemic
    rate = f"per {study.time_unit}"
    unit = "chance per contact" if work.data.kind == "contacts" else f"per tie {rate}"
    if study.disease.r0 is not None:
        unit += ", set from R0" if work.people is None else ", set from the matrix's R0"
    values: dict[str, Any] = {
        "Compartments": ", ".join(disease.compartments),
        "Counted in prevalence": ", ".join(disease.infected),
        f"Transmission, {unit}": disease.transmission,
        "Relative infectiousness": disease.infectious if list(disease.infectious.values()) != [1] else None,
        **{f"Susceptibility, {a} → {b}": value for a, b, value in disease.infections if value != 1},
        **{f"{a} → {b}, {rate}": value for a, b, value in disease.transitions},
        **{f"Deaths in {name}, {rate}": value for name, value in disease.mortality.items()},
        f"Infection from outside, {rate}": disease.external or None,
        "Share infectious at the start": study.epidemic.initial,
    }
    if demography and study.demography:
        values[f"Entry, people {rate}"] = (
            "as many as keep any group from shrinking" if demography.entry == "steady" else demography.entry
        )
        values[f"Exit, {rate}"] = study.demography.exit
        values[f"Movement between groups, {rate}"] = (
            "ageing through the bands" if study.demography.ageing else demography.moves
        )
    return {name: _in_words(value) for name, value in values.items() if value is not None}


def _in_words(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        value = {f"{row} → {column}": x for row in value.index for column, x in value.loc[row].items() if x}
    if isinstance(value, Mapping):
        return "; ".join(f"{name} {number:.4g}" for name, number in value.items())
    return value if isinstance(value, str) else f"{value:.4g}"
