"""A study's partnerships, and its epidemic on them beside three other populations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.demography import Demography
from selmix.core.errors import SelmixError, choose, listed, listening, located, notice
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.hosts import make_hosts
from selmix.epidemics.invasion.extinction import extinction
from selmix.epidemics.invasion.reproduction_number import r0
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.settling import notice_unsettled, without_unsettled_notices
from selmix.epidemics.simulation import first_date, simulate
from selmix.io.matrices import read_labelled, read_matrix
from selmix.mixing.timeline import Timeline
from selmix.networks.dynamics.partnerships import Partnerships, partnerships
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.ergm.variants import least_concurrent, mixing_proportionately
from selmix.networks.layers.layer import Duration, Layer
from selmix.study import building, results, schema
from selmix.study.networks import network_source
from selmix.study.outbreaks import band, both_mixings
from selmix.study.work import Work

MAIN, FITTED, MATRIX = "main", "fitted", "matrix equations"
VARIANTS = {"proportionate mixing": mixing_proportionately, "least concurrency": least_concurrent}
_SPAN = 200
_MOST_TIES = 5e6
_MOST_TURNOVERS = 50
"""The diagnostic run lasts so many mean durations; or until so many ties have formed, or until the people have entered,
moved or left so many times each."""


def set_up_partnerships(work: Work) -> None:
    section = work.study.partnerships
    if section is None or work.contacts is None or work.driver is None or not work.sound("network", "demography"):
        return
    work.progress("Setting up the partnerships")
    with work.attempt("partnerships"):
        if work.contacts.kind == "contacts":
            raise SelmixError('The data count contacts, which have no duration. Partnerships need kind = "ties".')
        if work.study.epidemic and (work.study.epidemic.rule != "modified" or work.study.epidemic.anchor):
            raise SelmixError("They follow modified selection. Remove rule and anchor from [epidemic].")
        work.layers = make_layers(work)
        work.people = people = populate(work, work.layers)
        if work.disease is not None and work.study.epidemic:
            hosts = make_hosts(people, work.disease, None)
            people._check_length(work.study.epidemic.until - work.start, hosts.rates.turnover, hosts.pace)
        runs = f", and run the epidemic on them {section.runs:,} times" * (work.disease is not None)
        work.plan.append(f"Let partnerships form and end among {people.sizes.sum():,} people{runs}")


def make_layers(work: Work) -> dict[str, Layer]:
    section, network, contacts = work.study.partnerships, work.study.network or schema.Network(), work.contacts
    assert section is not None and contacts is not None
    people = section.people or network.people
    main = network_model(people=people, targets=network.targets, **network_source(work))
    layers = {
        MAIN: Layer(
            main, _duration(work, section.duration), timeline=work.driver if isinstance(work.driver, Timeline) else None
        )
    }
    for name, layer in section.layers.items():
        with located(f"layers.{name}"):
            if name == MAIN:
                raise SelmixError("The study's own ties are the layer of that name. Choose another.")
            kind = "contacts" if layer.duration == 0 else "ties"
            if layer.file is None:
                matrix = MixingMatrix(contacts.totals * layer.scale, contacts.sizes, kind=kind)
            else:
                given = read_matrix(layer.file, contacts.sizes, values="per_person", kind=kind)
                matrix = MixingMatrix(given.totals * layer.scale, contacts.sizes, kind=kind)
            degrees = None if layer.degrees is None else read_labelled(layer.degrees, "the degrees")
            model = matrix if kind == "contacts" and degrees is None else network_model(matrix, degrees, people)
            layers[name] = Layer(model, _duration(work, layer.duration), layer.transmission, layer.given)
    return layers


def _duration(work: Work, duration: float | str | dict[str, dict[str, float]]) -> Duration:
    if duration != "survey":
        return building.grid(duration, others=np.nan)
    found, survey, unit = work.durations, work.study.survey, work.study.time_unit
    if found is None or survey is None or unit is None:
        raise SelmixError('duration = "survey" needs tie_age in [survey].')
    factor = schema.YEAR[unit] / schema.YEAR[choose(survey.tie_age_unit.removesuffix("s"), schema.YEAR, "tie_age_unit")]
    return replace(found, by_pair=found.by_pair * factor, overall=found.overall * factor)


def populate(work: Work, layers: dict[str, Layer]) -> Partnerships:
    """Entry is scaled down with the people."""
    assert work.contacts is not None and work.contacts.sizes is not None
    demography, scale = work.demography, layers[MAIN].model.sizes.sum() / work.contacts.sizes.sum()  # type: ignore[union-attr]
    if demography is not None and demography.entry is not None and not isinstance(demography.entry, str):
        entry = demography.entry if isinstance(demography.entry, float) else pd.Series(dict(demography.entry))
        demography = Demography(entry * scale, demography.exit, demography.moves)
    return partnerships(layers, demography=demography)


def populations_of(work: Work) -> dict[str, Partnerships]:
    main = work.layers[MAIN]
    assert isinstance(main.model, NetworkModel) and work.people is not None
    found = {FITTED: work.people}
    for name, variant in VARIANTS.items() if work.disease else ():
        try:
            with listening(lambda message: None):
                line = both_mixings(work)[variant is mixing_proportionately] if main.timeline else None
                layer = replace(main, model=variant(main.model), timeline=line if isinstance(line, Timeline) else None)
                found[name] = populate(work, work.layers | {MAIN: layer})
        except SelmixError as error:
            notice(f"The comparison with {name} is left out. {error}")
    return found


def partnership_results(work: Work, seed: int) -> results.Partnerships | None:
    section = work.study.partnerships
    if section is None:
        return None
    populations = populations_of(work)
    fitted = populations[FITTED]
    work.progress("Letting partnerships form and end")
    span = _diagnostic_span(fitted)
    with located("partnerships"), without_unsettled_notices():
        history = fitted.simulate(seed=seed, times=first_date(fitted) + np.linspace(0, span, 101), spells=False)
        epidemics = _epidemics(work, populations, seed) if work.disease else {}
    if epidemics and work.study.epidemic and not work.changes:
        notice_unsettled({"on the partnerships": epidemics["trends"].get(FITTED)}, work.study.epidemic.until)
    if epidemics and section.layers:
        notice(
            "The matrix equations run on the main layer alone, so their R0 and prevalence leave out "
            f"{listed(section.layers)}. The epidemic on the partnerships has every layer."
        )
    trace = history.trace[history.trace["layer"] == MAIN]
    diagnostics = history.diagnostics
    return results.Partnerships(
        sizes=fitted.sizes.to_frame(),
        runs=section.runs,
        layers=fitted.layers,
        diagnostics=diagnostics.set_axis(
            [": ".join(key) if isinstance(key, tuple) else key for key in diagnostics.index]
        ),
        trace=trace.pivot(index="time", columns="statistic", values="value")[trace["statistic"].unique()],
        trace_targets=trace.pivot(index="time", columns="statistic", values="target")[trace["statistic"].unique()],
        **epidemics,
    )


def _diagnostic_span(people: Partnerships) -> float:
    moving = people.layers[people.layers["forming"] > 0]
    if moving.empty:
        return 1.0
    span = min(_SPAN * (moving["duration"].max() or 1.0), _MOST_TIES / moving["forming"].sum())
    flows = people._own_turnover
    changing = flows.entry.sum() + people.sizes @ (flows.exit + flows.moves.sum(axis=1))
    return min(span, _MOST_TURNOVERS * people.sizes.sum() / changing) if changing else span


def _epidemics(work: Work, populations: dict[str, Partnerships], seed: int) -> dict[str, Any]:
    section, disease, contacts = work.study.partnerships, work.disease, work.driver
    assert section and disease and contacts is not None
    outbreaks: dict[str, Outbreak] = {}
    outcomes = {}
    for name, people in populations.items():
        work.progress(f"Running the epidemic on partnerships: {name}")
        outbreaks[name] = simulate(people, disease, runs=section.runs, seed=seed, **work.options)
        number, dying = (
            r0(people, disease, at=work.date, seed=seed),
            extinction(people, disease, at=work.date, seed=seed, size=300),
        )
        shares = people._process.strata[0].shares
        outcomes[name] = {
            "concurrency": shares[:, 2:].sum(axis=1) @ people.sizes / people.sizes.sum(),
            **{"r0": number, "r0_se": number.se, "extinction": dying.chance, "extinction_se": dying.se},
        }
    if not section.layers:
        outbreaks[MATRIX] = work.outbreak(contacts)
        dying = extinction(contacts, disease, work.demography, at=work.date)
        outcomes[MATRIX] = {
            "r0": r0(contacts, disease, work.demography, at=work.date),
            "r0_se": 0.0,
            "extinction": dying.chance,
        }
    for name, outbreak in outbreaks.items():
        runs = outbreak.runs[["last_prevalence", "peak", "final_size"]]
        outcomes[name] |= runs.mean().to_dict() | runs.sem().add_suffix("_se").to_dict()
        if name != MATRIX:
            outcomes[name]["died_out"] = outbreak.runs["died_out"].mean()
    return {
        "outcomes": pd.DataFrame.from_dict(outcomes, orient="index", dtype=float),
        "curves": {name: band(outbreak.run_prevalence) for name, outbreak in outbreaks.items()},
        "last_prevalence": pd.DataFrame({name: outbreak.prevalence.iloc[-1] for name, outbreak in outbreaks.items()}),
        "trends": {name: outbreak.trend for name, outbreak in outbreaks.items() if outbreak.trend},
    }
