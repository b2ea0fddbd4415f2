"""A study's scenarios: on its partnerships if it has them, and otherwise on its matrix."""

import numpy as np
import pandas as pd

from selmix.core.errors import counted, located
from selmix.epidemics.effects import ESTIMATES
from selmix.epidemics.epochs import make_epochs, with_vaccine
from selmix.epidemics.hosts import make_hosts
from selmix.epidemics.interventions.change import Change
from selmix.epidemics.on_matrix import make_setting, moment, stretches
from selmix.epidemics.scenarios import Scenarios, scenario_names, scenarios
from selmix.study import results
from selmix.study.levels import LEVEL
from selmix.study.outbreaks import band
from selmix.study.work import Work


def set_up_scenarios(work: Work) -> None:
    for name, sections in work.study.scenarios.items():
        with work.attempt(f"scenarios.{name}"):
            scenario_names([name])
            work.changes[name] = [Change(**each.model_dump()) for each in sections]


def check_scenarios(work: Work) -> None:
    if work.disease is None or work.driver is None or not work.sound("epidemic", "partnerships") or not work.changes:
        return
    assert work.study.epidemic is not None
    span, response = (work.start, work.study.epidemic.until), (work.study.epidemic.rule, work.study.epidemic.anchor)
    for name, changes in work.changes.items():
        with work.attempt(f"scenarios.{name}"):
            disease = with_vaccine(work.disease, changes)
            if work.people is None:
                setting = make_setting(moment(work.driver, work.start), disease, work.demography)
                start = setting.rates.mortality * 0 + setting.sizes[:, None]
                stretches(work.driver, setting, make_epochs(changes, setting.rates, (), span), start, span[1], response)
            else:
                hosts = make_hosts(work.people, disease, None)
                hosts.changed(make_epochs(changes, hosts.rates, hosts.process.names, span))
    work.plan.append(f"Compare {counted(len(work.changes), 'scenario')} with the baseline")


def run_scenarios(work: Work, runs: int, seed: int) -> Scenarios:
    assert work.disease is not None and work.driver is not None
    with located("scenarios"):
        if work.people is None:
            return scenarios(work.driver, work.disease, work.changes, demography=work.demography, **work.options)
        return scenarios(work.people, work.disease, work.changes, runs=runs, seed=seed, **work.options)


def scenario_results(work: Work, seed: int) -> results.Scenarios | None:
    if not work.changes:
        return None
    work.progress("Running the scenarios")
    runs = work.study.partnerships.runs if work.study.partnerships else 1
    found = run_scenarios(work, runs, seed)
    effects = found.effects
    averted = found.averted.join(effects.xs("infections", level="measure")[["since", "until"]])
    # Without replicates, the only intervals are those of a mean of several runs among people.
    has_intervals = work.people is not None and runs > 1
    if not has_intervals:
        averted[["se", "lower", "upper"]] = np.nan
        effects[[f"{name}_{end}" for name in ESTIMATES for end in ("lower", "upper")]] = np.nan
    averted["level"] = LEVEL if has_intervals else np.nan
    for name in ESTIMATES:
        effects[f"{name}_level"] = np.where(effects[f"{name}_lower"].notna(), LEVEL, np.nan)
    described = {
        name: "; ".join(_in_words(each.model_dump(exclude_defaults=True)) for each in sections) or "nothing changes"
        for name, sections in work.study.scenarios.items()
    }
    return results.Scenarios(
        engine="matrix equations" if work.people is None else "partnerships",
        runs=runs,
        people=found.outbreaks["baseline"].sizes.iloc[0].sum(),
        changes=pd.Series(described, name="changes", dtype=object).to_frame(),
        averted={name: averted.loc[name] for name in work.changes},
        curves={name: band(outbreak.run_prevalence) for name, outbreak in found.outbreaks.items()},
        effects=effects.reset_index(),
        periods=found._periods(),
        trends={name: outbreak.trend for name, outbreak in found.outbreaks.items() if outbreak.trend},
    )


def _in_words(keys: dict[str, object]) -> str:
    def shown(value: object) -> str:
        return (
            " and ".join(value) if isinstance(value, list) else f"{value:g}" if isinstance(value, float) else str(value)
        )

    return ", ".join(f"{key} {shown(value)}" for key, value in keys.items())
