"""A study's replicates: running them, and what their spread says."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, counted, listening, notice
from selmix.core.times import recorded_times
from selmix.epidemics.manner import running
from selmix.study import results
from selmix.study.calibration.result import Calibration
from selmix.study.execution.runner import Outcome, Runner
from selmix.study.uncertainty.chain import Chain, pack, sampled
from selmix.study.uncertainty.headlines import CURVE, headlines
from selmix.study.uncertainty.parameters import QUANTILES, drawn, value_of
from selmix.study.work import Work
from selmix.survey.resampling import resample

SOURCES = ("survey", "parameters", "chance")
_FEWEST_HELD = 20
_NOTICES = "notices"


def check_uncertainty(work: Work) -> None:
    section = work.study.uncertainty
    if section is None:
        return
    for key, each in section.parameters.items():
        with work.attempt(f"uncertainty.parameters.{key}"):
            if not work.sound(key.partition(".")[0]):
                continue
            if (
                not QUANTILES[each.distribution](each, 0.001)
                <= (value := value_of(work.study, key))
                <= QUANTILES[each.distribution](each, 0.999)
            ):
                notice(
                    f"The study's own {key}, {value:g}, lies outside its distribution, so the intervals may "
                    "miss its results."
                )
            if work.study.calibration and key in work.study.calibration.parameters:
                raise SelmixError("It is calibrated, and gets its uncertainty from that. Remove it here.")
    work.plan.append(f"Do it all again for {counted(section.replicates, 'replicate')}, to give intervals")


def replicate(chain: Chain, task: dict[str, Any]) -> dict[str, Any]:
    """The sources of error that come before `first` in `SOURCES` are held at the study's own values."""
    assert chain.study.uncertainty is not None
    number, first, values = task["number"], task["first"], {}
    if first <= SOURCES.index("parameters"):
        values = (
            drawn(chain.study.uncertainty.parameters, np.random.default_rng([chain.seed, 1, number]))
            | task["calibrated"]
        )
    seed = int(np.random.SeedSequence([chain.seed, 2, number, first]).generate_state(1)[0])
    heard: list[str] = []
    with listening(heard.append), running("rough"):
        found = headlines(chain.work(values, None if first else number), seed, task["whole"])
    return found | {_NOTICES: list({_kind(message): message for message in heard}.values())}


def _kind(message: str) -> str:
    """A notice without its numbers and labels."""
    return re.sub(r"'[^']*'|[\W\d]|s\b|\band\b|more", "", message)


def _pass_on(rows: list[dict[str, Any]], known: list[str]) -> None:
    """What was done in replicates and not in the study itself, once for each kind of notice."""
    heard, kinds = [message for row in rows for message in row[_NOTICES]], set(map(_kind, known))
    for kind, count in Counter(map(_kind, heard)).items():
        if kind not in kinds:
            notice(
                f"In {count:,} of {len(rows):,} replicates, such as: "
                f"{next(each for each in heard if _kind(each) == kind)}"
            )


def uncertainty_results(
    work: Work, seed: int, runner: Runner, calibration: Calibration | None, notices: list[str]
) -> results.Uncertainty | None:
    section = work.study.uncertainty
    if section is None:
        if calibration is not None and work.changes:
            notice(
                "The scenarios use the calibration's estimates alone. Add [uncertainty] to carry its error into them."
            )
        return None
    chain, inputs = pack(work, seed)
    calibrated = list(calibration.draws(section.replicates, 4 * seed + 3)) if calibration else [{}] * section.replicates
    present = _has_sampling_error(chain), bool(section.parameters or calibrated[0]), bool(work.people and work.disease)
    if not any(present):
        notice("Nothing in this study varies, so it has no intervals. Give its parameters distributions.")
        return None
    firsts, held = np.flatnonzero(present).tolist(), min(section.replicates, max(_FEWEST_HELD, section.replicates // 5))
    tasks = [
        {"number": k, "first": first, "whole": first == firsts[0], "calibrated": calibrated[k]}
        for first in firsts
        for k in range(section.replicates if first == firsts[0] else held)
    ]
    outcomes = runner.map(replicate, chain, tasks, inputs=inputs, what="replicates")
    arms = {
        SOURCES[first]: {
            task["number"]: each.value
            for task, each in zip(tasks, outcomes, strict=True)
            if task["first"] == first and each.value
        }
        for first in firsts
    }
    failures = _failures(outcomes[: section.replicates], outcomes[section.replicates :])
    _pass_on(list(arms[SOURCES[firsts[0]]].values()), notices)
    tables = {
        name: pd.DataFrame.from_dict(rows, orient="index").drop(columns=[CURVE, _NOTICES], errors="ignore")
        for name, rows in arms.items()
    }
    values, curves = (
        tables[SOURCES[firsts[0]]],
        [row[CURVE] for row in arms[SOURCES[firsts[0]]].values() if CURVE in row],
    )
    described = {
        key: ", ".join(f"{name} {x:g}" if name != "distribution" else x for name, x in each if x is not None)
        for key, each in section.parameters.items()
    }
    return results.Uncertainty(
        replicates=section.replicates,
        failures=failures,
        sources=list(arms),
        parameters=pd.Series(described, name="distribution", dtype=object).to_frame() if described else None,
        intervals=_middle(values.to_numpy(float), values.columns).join(_shares(tables)),
        values=values,
        prevalence=_middle(np.array(curves), _times(work)) if curves else None,
    )


def _times(work: Work) -> pd.Index:
    assert work.study.epidemic is not None
    return pd.Index(recorded_times(None, work.study.epidemic.until, work.start)[0], name="time")


def _has_sampling_error(chain: Chain) -> bool:
    try:
        for source in sampled(chain.estimates, chain.study).values():
            resample(source, 1, 0)
    except SelmixError as error:
        notice(f"The intervals leave out the error in the data. {error}")
        return False
    return True


def _failures(whole: list[Outcome], held: list[Outcome]) -> dict[str, int]:
    failures = Counter(each.error for each in whole if each.error is not None)
    if failures.total() > len(whole) / 2:
        raise SelmixError(
            f"{failures.total():,} of {len(whole):,} replicates failed, so there are no intervals. "
            f"{failures.most_common(1)[0][0]}"
        )
    if failures:
        notice(
            f"{failures.total():,} of {len(whole):,} replicates failed. The intervals rest on the others, and may be "
            f"too narrow. The commonest cause: {failures.most_common(1)[0][0]}"
        )
    if others := [each.error for each in held if each.error is not None]:
        notice(f"{counted(len(others), 'run')} that apportion the spread failed, and are left out of that. {others[0]}")
    return dict(failures.most_common())


def _middle(values: Floats, names: pd.Index) -> pd.DataFrame:
    """Ranks are (n + 1) p, so that the interval holds a further replicate 95% of the time even when n is small."""
    rows = []
    for column in values.T:
        known = np.minimum(column[~np.isnan(column)], 1e300)
        found = np.quantile(known, [0.5, 0.025, 0.975], method="weibull") if len(known) else np.full(3, np.nan)
        rows.append([*np.where(found > 1e290, np.inf, found), len(known)])
    return pd.DataFrame(rows, names, ["median", "lower", "upper", "replicates"])


def _shares(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table varies the source that it is named for and all later ones, with the same draws of parameters."""
    tables = {name: table.replace([np.inf, -np.inf], np.nan) for name, table in tables.items()}
    whole = next(iter(tables.values()))
    tables = {name: table.reindex(columns=whole.columns) for name, table in tables.items()}
    chance = tables["chance"].var() if "chance" in tables else 0.0
    parts = {"chance": chance} if "chance" in tables else {}
    if "parameters" in tables:
        parts["parameters"] = tables["parameters"].var() - chance
    if "survey" in tables:
        parts["survey"] = (
            (whole - tables["parameters"]).var() - 2 * chance if "parameters" in tables else whole.var() - chance
        )
    variances = pd.DataFrame(parts)[list(tables)].clip(lower=0)
    varies = whole.std() > 1e-5 * whole.abs().mean()
    return variances.div(variances.sum(axis=1, skipna=False).where(varies), axis=0)
