"""Fit any function that runs an epidemic. `calibrate` and a study both come through here."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from selmix.core import limits
from selmix.core.arrays import generator, whole_number
from selmix.core.errors import SelmixError, as_dict, listed, listening, notice, quoted
from selmix.core.labels import distinct
from selmix.inference.data import Data, read_data
from selmix.inference.doubts import notice_doubts
from selmix.inference.likelihood import by_likelihood
from selmix.inference.noise import PerSeries
from selmix.inference.observing import Observer
from selmix.inference.problem import Map, Problem, Run
from selmix.inference.result import Calibration
from selmix.inference.simulating import LEAST_BUDGET, by_simulation
from selmix.inference.space import Bounds, Setting, Space, checked_bounds
from selmix.io.table import Source

BySeries: TypeAlias = Setting | Mapping[str, Setting]

BUDGET, STARTS = 2000, 4


def fit(
    run: Run,
    data: Source | Data,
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
    if (starts if stochastic else budget) is not None:
        raise SelmixError(
            "budget is for runs among people, and starts for equations. Leave out "
            f"{'starts' if stochastic else 'budget'} here."
        )
    budget = whole_number(BUDGET if budget is None else budget, "budget", LEAST_BUDGET, limits.RUNS)
    starts = whole_number(STARTS if starts is None else starts, "starts", most=limits.STARTS)
    # A fit to equations has one answer, so it should not change from one call to the next.
    rng, heard = generator(0 if seed is None and not stochastic else seed), list[str]()
    with listening(heard.append):
        problem = set_up(run, data, parameters, reporting, dispersion)
        solution = by_simulation(problem, budget, rng, map) if stochastic else by_likelihood(problem, starts, rng, map)
        # One more run, for what the model itself has to say at the estimate.
        problem.outbreak(solution.estimate, 0)
        notice_doubts(problem.space, solution)
    for message in distinct(heard):
        notice(message)
    return Calibration(problem.space, problem.observer.data, solution, distinct(heard))


def set_up(
    run: Run, data: Source | Data, parameters: Mapping[str, Bounds], reporting: BySeries, dispersion: BySeries | None
) -> Problem:
    """Check everything, with one run in the middle of the bounds."""
    data = data if isinstance(data, Data) else read_data(data)
    bounds = {name: checked_bounds(pair, name) for name, pair in as_dict(parameters, "parameters").items()}
    if unnamed := [name for name in bounds if not isinstance(name, str)]:
        raise SelmixError(f"parameters has the key {quoted(unnamed[0])}. Give each parameter's name as text.")
    reported = PerSeries.of(reporting, "reporting", data, 1.0, most=1.0)
    spread = PerSeries.of(dispersion, "dispersion", data, math.inf, most=1e9)
    if taken := [name for name in bounds if name.partition("[")[0] in ("reporting", "dispersion")]:
        raise SelmixError(f"{listed(taken)} is not the disease's. Give its bounds on their own, not in parameters.")
    space = Space.of(bounds | reported.bounds | spread.bounds)
    problem = Problem(run, tuple(bounds), space, Observer(data), reported, spread)
    with listening(lambda message: None):
        outbreak = problem.outbreak(np.full(len(space.names), 0.5), 0)
    problem.observer.check(outbreak)
    return problem
