"""The study again with its activity classes mixing otherwise, since a survey does not say how they do."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from selmix.core.errors import listening, notice, silently
from selmix.epidemics.comparison import EVERYBODY
from selmix.epidemics.scenarios import BASELINE
from selmix.io.text import holding
from selmix.parallel.runner import Runner
from selmix.study.calibration import recalibrated
from selmix.study.epidemic_model import EpidemicModel
from selmix.study.packing import PackedStudy
from selmix.study.pipeline import Pipeline
from selmix.study.steps.class_mixing import ClassMixingPart, H
from selmix.study.steps.fit_partnerships import StudyFit
from selmix.study.steps.partnership_runs import FITTED, run_means

_REFIT_RUNS = 6
_OUTCOMES = ["r0", "r0_se", "last_prevalence", "last_prevalence_se"]


class MixingCase(NamedTuple):
    h: float
    calibrated_again: bool


class MixingOutcome(NamedTuple):
    numbers: dict[str, float]
    effects: list[dict[str, Any]]
    """A row for each scenario."""
    notices: list[str]


def other_class_mixing(pipeline: Pipeline) -> list[float]:
    """The values of h to try, beside the study's own."""
    fit: StudyFit | None = pipeline.outputs.get("fit_partnerships")
    if fit is None or not pipeline.study.disease or not fit.has_classes:
        return []
    if pipeline.study.calibration and H in pipeline.study.calibration.parameters:
        return []
    return sorted(set(fit.section.sweep) - {fit.section.h})


def check_class_mixing(pipeline: Pipeline) -> list[str]:
    """Returns its lines in the plan."""
    shares = [f"{h:g}" for h in other_class_mixing(pipeline)]
    return [f"Run it again with the classes mixing otherwise: h = {', '.join(shares)}"] if shares else []


def sweep_class_mixing(
    pipeline: Pipeline, packed: PackedStudy, runner: Runner, parts: dict[str, Any], calibrated: dict[str, float]
) -> ClassMixingPart:
    """`parts` has the study's own results, which make the first row."""
    cases = [MixingCase(h, calibrated_again=False) for h in other_class_mixing(pipeline)]
    if calibrated:
        cases += [case._replace(calibrated_again=True) for case in cases]
    found = {MixingCase(pipeline.study.fit_partnerships.h, calibrated_again=False): _own_outcome(parts, calibrated)}
    tasks = [[case, calibrated] for case in cases]
    outcomes = runner.map(with_other_mixing, packed, tasks, inputs=packed.digest, what="mixings of the classes")
    for case, outcome in zip(cases, outcomes, strict=True):
        if outcome.error is not None:
            notice(f"The comparison with h = {case.h:g} is left out. {outcome.error}")
            continue
        found[case] = MixingOutcome(*outcome.value)
        for message in found[case].notices:
            notice(f"With h = {case.h:g}: {message}")
    rows = [case._asdict() | outcome.numbers for case, outcome in found.items()]
    effects = [case._asdict() | row for case, outcome in found.items() for row in outcome.effects]
    return ClassMixingPart(outcomes=_table(rows), effects=_table(effects) if effects else None)


def with_other_mixing(packed: PackedStudy, task: list[Any]) -> MixingOutcome:
    """A worker's job, for a `MixingCase` and the calibrated values. They have come through JSON."""
    fields, values = task
    case = MixingCase(*fields)
    heard: list[str] = []
    with holding(packed.files), silently():
        steps = ["baseline", "scenarios"]
        pipeline = packed.data.with_values({H: case.h})
        if pipeline.study.disease.r0 is not None and not case.calibrated_again:
            # Built again, it would get the transmission that meets that R0 at this mixing.
            pipeline = pipeline.with_outputs({"disease": packed.whole.outputs["disease"]})
        pipeline = pipeline.build(steps)
        if case.calibrated_again:
            with listening(heard.append):
                values = recalibrated(packed, pipeline, values, _REFIT_RUNS)
            pipeline = pipeline.with_values(values).build(steps)
        baseline: EpidemicModel = pipeline.outputs["baseline"]
        effects = []
        # A scenario's effect means little where the baseline no longer meets the observations.
        if pipeline.study.scenarios and (case.calibrated_again or not values):
            scenarios = pipeline.outputs["scenarios"].run(replace(baseline.options, seed=pipeline.seed))
            outbreak = scenarios.outbreaks[BASELINE]
            effects = _effects(scenarios.effects.reset_index())
        else:
            outbreak = baseline.run(seed=pipeline.seed)
        r0 = baseline.r0(pipeline.seed)
        numbers = {"r0": r0, "r0_se": r0.se, **run_means(outbreak)}
    return MixingOutcome({name: float(numbers[name]) for name in _OUTCOMES} | values, effects, heard)


def _own_outcome(parts: dict[str, Any], calibrated: dict[str, float]) -> MixingOutcome:
    numbers = parts["partnerships"].outcomes.loc[FITTED, _OUTCOMES].to_dict()
    effects = _effects(parts["scenarios"].effects) if "scenarios" in parts else []
    return MixingOutcome(numbers | calibrated, effects, notices=[])


def _effects(effects: pd.DataFrame) -> list[dict[str, Any]]:
    """With an interval for the chance in the runs' mean difference."""
    rows = effects[(effects["group"] == EVERYBODY) & (effects["measure"] == "prevalence")]
    baseline = rows["baseline"].where(rows["baseline"] > 0)
    table = rows[["scenario", "share"]].assign(
        lower=rows["difference_lower"] / baseline, upper=rows["difference_upper"] / baseline
    )
    return list(table.to_dict("records"))


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows).astype({"calibrated_again": int})
