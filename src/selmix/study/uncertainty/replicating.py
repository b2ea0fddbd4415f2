"""A study's replicates: checking, running and counting them."""

import re
import textwrap
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.errors import SelmixError, counted, listening, located, notice
from selmix.core.times import recorded_times
from selmix.epidemics.manner import running
from selmix.epidemics.settling import UNSETTLED, without_unsettled_notices
from selmix.inference.result import Calibration
from selmix.io.text import holding
from selmix.parallel.runner import Outcome, Runner
from selmix.study import results, schema
from selmix.study.levels import ENOUGH_REPLICATES, LEVEL, level_in_words, level_of_replicates
from selmix.study.uncertainty.calibrated import problem_of, recalibrated
from selmix.study.uncertainty.chain import Chain, pack, sampled, use_values
from selmix.study.uncertainty.headlines import CURVE, CUT_SHORT, SCENARIO_CURVES, headlines
from selmix.study.uncertainty.parameters import QUANTILES, drawn, value_of
from selmix.study.uncertainty.spread import middle, shares
from selmix.study.work import Work
from selmix.survey.resampling import resample

SOURCES = ("survey", "parameters", "chance")
_FEWEST_HELD = 20
_NOTICES = "notices"
_NOT_NUMBERS = [CURVE, SCENARIO_CURVES, CUT_SHORT, _NOTICES]


def check_uncertainty(work: Work) -> None:
    section = work.study.uncertainty
    if section is None:
        return
    chain = None if work.file.problems else pack(work, 0)[0]
    for key, each in section.parameters.items():
        with work.attempt(f"uncertainty.parameters.{key}"):
            if work.sound(key.partition(".")[0]):
                _check_parameter(work.study, key, each, chain)
    work.plan.append(f"Do it all again for {counted(section.replicates, 'replicate')}, to give intervals")


def _check_parameter(study: schema.Study, key: str, given: schema.Distribution, chain: Chain | None) -> None:
    value, quantile = value_of(study, key), QUANTILES[given.distribution]
    if study.calibration and key in study.calibration.parameters:
        raise SelmixError("It is calibrated, and gets its uncertainty from that. Remove it here.")
    for end in (given.low, given.high) if chain else ():
        assert chain is not None
        with located(f"At {end:g}"), listening(lambda message: None):
            use_values(chain.work(), {key: end})
    if not quantile(given, 0.001) <= value <= quantile(given, 0.999):
        notice(
            f"The study's own {key}, {value:g}, lies outside its distribution, so the intervals may miss its results."
        )


def replicate(chain: Chain, task: dict[str, Any]) -> dict[str, Any]:
    """The sources of error that come before `first` in `SOURCES` are held at the study's own values."""
    assert chain.study.uncertainty is not None
    number, first, heard = task["number"], task["first"], list[str]()
    values, calibrated = {}, {}
    if first <= SOURCES.index("parameters"):
        values, calibrated = (
            drawn(chain.study.uncertainty.parameters, np.random.default_rng([chain.seed, 1, number])),
            task["calibrated"],
        )
    seed = int(np.random.SeedSequence([chain.seed, 2, number, first]).generate_state(1)[0])
    with listening(heard.append), holding(chain.files):
        work = chain.work(None if first else number)
        use_values(work, values | calibrated)
        if chain.problem is not None:
            calibrated = recalibrated(chain, work, calibrated)
            use_values(work, calibrated)
        with running("rough"), without_unsettled_notices():
            found = headlines(work, seed, task["whole"])
    found |= {f"calibrated: {key}": value for key, value in calibrated.items()}
    return found | {_NOTICES: list({_kind(message): message for message in heard}.values())}


def _kind(message: str) -> str:
    """A notice without its numbers and labels."""
    return re.sub(r"'[^']*'|[\W\d]|s\b|\band\b|more|^Durations", "", message)


def _pass_on(rows: list[dict[str, Any]], known: list[str]) -> None:
    """What was done in replicates and not in the study itself, once for each kind of notice."""
    heard, kinds = [message for row in rows for message in row[_NOTICES]], set(map(_kind, known))
    for kind, count in Counter(map(_kind, heard)).items():
        if kind not in kinds:
            example = textwrap.shorten(next(each for each in heard if _kind(each) == kind), 200, placeholder=" …")
            notice(f"In {count:,} of {len(rows):,} replicates, such as: {example}")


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
    chain.problem = problem_of(work, seed)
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
    whole = list(arms[SOURCES[firsts[0]]].values())
    _pass_on(whole, notices)
    _notice_few(len(whole))
    _notice_cut_short(whole, notices)
    tables = {
        name: pd.DataFrame.from_dict(rows, orient="index").drop(columns=_NOT_NUMBERS, errors="ignore")
        for name, rows in arms.items()
    }
    values = tables[SOURCES[firsts[0]]]
    # Curves can be compared only if every replicate has the same times.
    has_curves = CURVE in whole[0] and not {"epidemic.start", "epidemic.until"} & section.parameters.keys()
    scenario_curves = {
        name: middle(np.array([row[SCENARIO_CURVES][name] for row in whole]), _times(work))
        for name in whole[0].get(SCENARIO_CURVES, ())
        if has_curves
    }
    described = {
        key: ", ".join(f"{name} {x:g}" if name != "distribution" else x for name, x in each if x is not None)
        for key, each in section.parameters.items()
    }
    return results.Uncertainty(
        replicates=section.replicates,
        failures=failures,
        sources=list(arms),
        parameters=pd.Series(described, name="distribution", dtype=object).to_frame() if described else None,
        intervals=middle(values.to_numpy(float), values.columns).join(shares(tables)),
        values=values,
        prevalence=middle(np.array([row[CURVE] for row in whole]), _times(work)) if has_curves else None,
        scenario_prevalence=scenario_curves,
    )


def _notice_few(count: int) -> None:
    if count < ENOUGH_REPLICATES:
        notice(
            f"With {counted(count, 'replicate')}, an interval runs from the least to the greatest, so its level is "
            f"{level_in_words(float(level_of_replicates(count)))}, not 95%. For that, {ENOUGH_REPLICATES} or more "
            "must succeed: raise replicates."
        )


def _notice_cut_short(rows: list[dict[str, Any]], known: list[str]) -> None:
    """If there are enough to move an interval's end, and the study itself has not said as much."""
    count = sum(row.get(CUT_SHORT, False) for row in rows)
    if count > len(rows) * (1 - LEVEL) / 2 and not any(UNSETTLED in message for message in known):
        notice(
            f"In {count:,} of {len(rows):,} replicates the infection has {UNSETTLED} when the run stops, so the "
            "intervals rest partly on peaks and counts so far. Raise until to see them whole."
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
