"""A study's calibration, whose estimates then stand in for the study's own values."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from selmix.core.errors import SelmixError, counted, listening, located
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.simulation import simulate
from selmix.inference.fitting import fit, set_up
from selmix.inference.problem import Problem
from selmix.inference.refitting import refitted
from selmix.inference.result import Calibration
from selmix.io.text import holding
from selmix.parallel.runner import Runner
from selmix.study import results, schema
from selmix.study.uncertainty.chain import Chain, pack, use_values
from selmix.study.uncertainty.parameters import value_of
from selmix.study.work import Work


def _run(chain: Chain, values: dict[str, float], times: list[float], seed: int) -> Outbreak:
    with holding(chain.files):
        return _rerun(chain.work(), values, times, seed)


def _rerun(work: Work, values: dict[str, float], times: list[float], seed: int) -> Outbreak:
    use_values(work, values)
    assert work.disease is not None and work.driver is not None
    if work.people is None:
        return work.outbreak(work.driver, times)
    options: dict[str, Any] = work.options | {"until": None}
    return simulate(work.people, work.disease, times=times, seed=seed, **options)


def problem_of(work: Work, seed: int) -> Problem | None:
    """What a replicate needs to calibrate again. Among people that would take too long."""
    section = work.study.calibration
    if section is None or work.people is not None:
        return None
    run, data, parameters = _arguments(pack(work, seed)[0], section)
    with listening(lambda message: None):
        return replace(set_up(run, data, parameters, section.reporting, section.dispersion), run=_detached)


def _detached(values: dict[str, float], times: list[float], seed: int) -> Outbreak:
    raise AssertionError("a worker gives the problem the run of its own chain")


def recalibrated(chain: Chain, work: Work, values: dict[str, float]) -> dict[str, float]:
    """A draw from the fit to the data themselves, moved so that this replicate agrees with the observations as well."""
    if chain.problem is None or not values:
        return values
    return refitted(replace(chain.problem, run=partial(_run, chain)), partial(_rerun, work), values)


def _arguments(chain: Chain, section: schema.Calibration) -> tuple[Any, ...]:
    return partial(_run, chain), section.file, section.parameters


def check_calibration(work: Work) -> None:
    section = work.study.calibration
    if section is None:
        return
    for key in section.parameters:
        with work.attempt(f"calibration.parameters.{key}"):
            if work.sound(key.partition(".")[0]):
                value_of(work.study, key)
            if key.startswith("scenarios."):
                raise SelmixError("The baseline is what is fitted, so a scenario's numbers cannot be.")
    if not work.file.problems:
        with work.attempt("calibration"):
            run, data, parameters = _arguments(pack(work, 0)[0], section)
            set_up(run, data, parameters, section.reporting, section.dispersion)
            work.plan.append(
                f"Calibrate {counted(len(parameters), 'parameter')} first, and use the estimates throughout"
            )


def simulated(function: Callable[[Any], Any], task: list[Any]) -> Any:
    return function((np.array(task[0]), task[1]))


def _spread(runner: Runner, inputs: str, function: Callable[[Any], Any], tasks: list[Any]) -> list[Any]:
    outcomes = runner.map(simulated, function, tasks, inputs=inputs, what="calibration runs")
    for each in outcomes:
        if each.error is not None:
            raise SelmixError(each.error)
    return [each.value for each in outcomes]


def calibrate_study(work: Work, seed: int, runner: Runner) -> Calibration | None:
    section = work.study.calibration
    if section is None:
        return None
    work.progress("Calibrating")
    (chain, inputs), stochastic = pack(work, seed), work.people is not None
    options = section.model_dump(include={"reporting", "dispersion", "budget", "starts"})
    if stochastic:
        options["map"] = partial(_spread, runner, inputs)
    with located("calibration"):
        found = fit(*_arguments(chain, section), stochastic=stochastic, seed=seed, **options)
        use_values(work, found.values)
    return found


def calibration_results(found: Calibration | None) -> results.Calibration | None:
    if found is None:
        return None
    return results.Calibration(method=found.method, runs=found.runs, estimates=found.estimates, fitted=found.fitted)
