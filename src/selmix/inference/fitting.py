"""Fit any function that runs an epidemic. `calibrate` and a study both come through here."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from selmix.core.arrays import generator, whole_number
from selmix.core.errors import SelmixError, as_dict, listed, listening, notice, quoted, silently
from selmix.core.labels import distinct
from selmix.inference.identifiability import notice_unidentified
from selmix.inference.method import Effort, Map
from selmix.inference.methods import METHODS, default_method
from selmix.inference.methods.abc_smc import LEAST_BUDGET as LEAST_BUDGET
from selmix.inference.observations import Observations, read_observations
from selmix.inference.observer import Observer
from selmix.inference.parameter_space import Bounds, ParameterSpace, Setting, checked_bounds
from selmix.inference.problem import CalibrationProblem, Run
from selmix.inference.result import Calibration
from selmix.inference.series_parameter import SeriesParameter
from selmix.io.table import Source

BySeries: TypeAlias = Setting | Mapping[str, Setting]


def fit(
    run: Run,
    data: Source | Observations,
    parameters: Mapping[str, Bounds],
    *,
    stochastic: bool,
    reporting: BySeries = 1.0,
    dispersion: BySeries | None = None,
    budget: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    map: Map = map,
) -> Calibration:
    """`run` gets the values of `parameters` alone. If `map` sends work to other processes, `run` must pickle."""
    name = default_method(stochastic)
    method = METHODS[name]
    effort = _checked_effort(method.effort, budget=budget, starts=starts)
    if seed is None and not stochastic:
        # A fit to equations has one answer, so it should not change from one call to the next.
        seed = 0
    rng = generator(seed)
    heard: list[str] = []
    with listening(heard.append):
        problem = set_up(run, data, parameters, reporting, dispersion)
        solution = method.solve(problem, effort, rng, map)
        # One more run, for what the model itself has to say at the estimate.
        problem.outbreak(solution.estimate)
        notice_unidentified(problem.space, solution)
    notices = distinct(heard)
    for message in notices:
        notice(message)
    return Calibration(name, problem.space, problem.observations, solution, notices)


def set_up(
    run: Run,
    data: Source | Observations,
    parameters: Mapping[str, Bounds],
    reporting: BySeries,
    dispersion: BySeries | None,
) -> CalibrationProblem:
    """Check everything, with one run in the middle of the bounds."""
    observations = data if isinstance(data, Observations) else read_observations(data)
    bounds = {name: checked_bounds(pair, name) for name, pair in as_dict(parameters, "parameters").items()}
    for name in bounds:
        if not isinstance(name, str):
            raise SelmixError(f"parameters has the key {quoted(name)}. Give each parameter's name as text.")
    fractions = SeriesParameter.of(reporting, "reporting", observations, default=1.0, most=1.0)
    dispersions = SeriesParameter.of(dispersion, "dispersion", observations, default=math.inf, most=1e9)
    reserved = [name for name in bounds if name.partition("[")[0] in ("reporting", "dispersion")]
    if reserved:
        raise SelmixError(f"{listed(reserved)} is not the disease's. Give its bounds on their own, not in parameters.")
    problem = CalibrationProblem(
        run=run,
        run_parameters=tuple(bounds),
        space=ParameterSpace.of(bounds | fractions.bounds | dispersions.bounds),
        observer=Observer(observations),
        reporting=fractions,
        dispersion=dispersions,
    )
    with silently():
        outbreak = problem.outbreak(np.full(len(problem.space), 0.5))
    problem.observer.check(outbreak)
    return problem


def _checked_effort(effort: Effort, **arguments: int | None) -> int:
    """The one of these arguments that the method takes. The others must be left out."""
    given = arguments.pop(effort.argument)
    for argument, value in arguments.items():
        if value is not None:
            raise SelmixError(f"budget is for runs among people, and starts for equations. Leave out {argument} here.")
    return whole_number(effort.default if given is None else given, effort.argument, effort.least, effort.most)
