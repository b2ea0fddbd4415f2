"""The engine "equations": differential equations on a mixing matrix (Morris 1991, eq. 19 to 27)."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import ROUNDING
from selmix.core.construction import disagreement
from selmix.core.errors import SelmixError, listed, notice
from selmix.epidemics import features
from selmix.epidemics.contacts import ContactKind
from selmix.epidemics.engines.engine import Engine, EngineRun, EpidemicProblem, Runner
from selmix.epidemics.engines.integration import Stretch, require_room, solve
from selmix.epidemics.engines.ode_system import OdeSystem, Steering
from selmix.epidemics.interventions.epoch import Epoch
from selmix.epidemics.matrix_model import MatrixModel
from selmix.epidemics.options import RULE, RunOptions
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import GONE, Trajectory
from selmix.mixing.projection import opportunity, projector
from selmix.mixing.timeline import path_of

Totals = Callable[[float, Floats], Floats]
"""The square matrix, from the time and the groups' living people."""


class MatrixSystem(OdeSystem):
    def __init__(self, rates: Rates, start: Floats, totals: Totals, steering: Steering | None) -> None:
        super().__init__(rates, start, steering)
        self.totals = totals

    def highest_force(self, time: float) -> float:
        sizes = np.maximum(self.start.sum(axis=1), self.floor)
        return float(self._forces(time, sizes).sum(axis=1).max() * self.rates.infectiousness.max())

    def exposures(self, time: float, state: Floats) -> Floats:
        """By λ_ij = c_ij(t) τ_ji I_j / N_j, with c(t) derived from those who are alive."""
        people = self.people(state)
        present = np.maximum(people, 0)
        sizes = np.maximum(present.sum(axis=1), self.floor)
        infectious = present @ self.rates.infectiousness / sizes
        return people[:, :, None] * (self._forces(time, sizes) * infectious)[:, None]

    def _forces(self, time: float, sizes: Floats) -> Floats:
        """On the row's group, were all of the column's infectious."""
        try:
            totals = self.totals(time, sizes)
        except SelmixError as error:
            raise SelmixError(f"At time {time:.4g} the rule can no longer be kept. {error}") from None
        return totals / sizes[:, None] * self.rates.transmission.T


def prepare(problem: EpidemicProblem) -> Runner:
    model = problem.model
    assert isinstance(model, MatrixModel)
    for epoch in problem.epochs:
        model.check_chances(epoch.rates, epoch.transmission[0])
    stretches = _stretches(problem, model)
    _notice_inputs(model)
    require_room(stretches, problem.times)

    def run(rng: np.random.Generator) -> EngineRun:
        trajectory = solve(stretches, problem.times, problem.options.precision)
        _notice_lost_groups(model, trajectory)
        if model.timeline is None:
            _notice_unanchored_sides(model, trajectory, problem.options)
            _notice_idle_rule(model, problem.options)
        return EngineRun(trajectory)

    return run


def _stretches(problem: EpidemicProblem, model: MatrixModel) -> list[Stretch]:
    """A new one begins with each epoch, and wherever a timeline turns."""
    options = problem.options
    steady = projector(model.cells, options.rule, options.anchor, "An epidemic", model.roles)
    turns = {epoch.start for epoch in problem.epochs}
    if model.timeline is not None:
        turns |= {time for time, _ in path_of(model.timeline).pieces if problem.start < time < problem.end}
    stretches = []
    for start, end in pairwise([*sorted(turns), problem.end]):
        epoch = next(epoch for epoch in reversed(problem.epochs) if epoch.start <= start)
        totals = _timeline_totals(model, options, start) if model.timeline else lambda time, living: steady(living)
        exposure = _exposure(model, totals, epoch)
        system = MatrixSystem(_with_screening(epoch), problem.first_counts, exposure, _steering(model, start, end))
        stretches.append(Stretch(start, end, system, coverage=epoch.coverage if epoch.start == start else None))
    return stretches


def _with_screening(epoch: Epoch) -> Rates:
    """To equations, screening is one more transition."""
    to_treated = np.eye(len(epoch.treated))[epoch.treated]
    return replace(epoch.rates, transition=epoch.rates.transition + epoch.screening[:, :, None] * to_treated)


def _exposure(model: MatrixModel, totals: Totals, epoch: Epoch) -> Totals:
    factors = epoch.contacts[0] * epoch.transmission[0]
    return lambda time, living: model.exposure(totals(time, living)) * factors


def _timeline_totals(model: MatrixModel, options: RunOptions, start: float) -> Totals:
    """Each date's matrix in the stretch from `start`, for the people who are alive."""
    assert model.timeline is not None
    path = path_of(model.timeline)
    planned = next(piece for time, piece in reversed(path.pieces) if time <= start)

    def totals(time: float, living: Floats) -> Floats:
        if options.rule == "modified" and options.anchor is None:
            return planned(time) * ratio(opportunity(living), opportunity(path.sizes_at(time)))
        cells = replace(path.cells, values=planned(time), sizes=path.sizes_at(time))
        return projector(cells, options.rule, options.anchor, "An epidemic", path.roles)(living)

    return totals


def _steering(model: MatrixModel, start: float, end: float) -> Steering | None:
    """The entry and exit that keep to a timeline's sizes, if it has them."""
    if model.timeline is None or not path_of(model.timeline).has_sizes:
        return None
    path = path_of(model.timeline)
    first = path.sizes_at(start)
    slope = (path.sizes_at(end) - first) / (end - start)
    return lambda time: model.rates.turnover.keeping(first + slope * (time - start), slope)


def _notice_inputs(model: MatrixModel) -> None:
    cells = model.cells
    flows = model.rates.turnover
    if not model.roles and not cells.balanced:
        notice(
            f"The matrix is not balanced: the two ends of its ties differ by {disagreement(cells)}. "
            "Each group's risk follows its own row. Use balance first for a consistent epidemic."
        )
    arrivals = flows.arrivals(model.sizes)
    filling = (model.sizes == 0) & (arrivals + flows.moves.sum(axis=0) > 0)
    if model.timeline is not None and path_of(model.timeline).has_sizes and arrivals.any():
        unused = "births are" if flows.births.any() else "own is"
        notice(f"The timeline has sizes, so entry is whatever keeps to them, and the demography's {unused} not used.")
    elif filling.any():
        notice(f"{listed(np.array(cells.groups)[filling])} starts empty, so those who join it have no partners.")


def _notice_lost_groups(model: MatrixModel, run: Trajectory) -> None:
    gone = run.counts[-1].sum(axis=1) < GONE * model.sizes
    if gone.any():
        names = listed(np.array(model.cells.groups)[gone])
        notice(f"{names} dies out, and from then on its prevalence is given as zero.")


def _notice_unanchored_sides(model: MatrixModel, run: Trajectory, options: RunOptions) -> None:
    cells = model.cells
    if options.rule != "drive" or options.anchor is not None or not cells.halves:
        return
    growth = ratio(run.counts.sum(axis=2), model.sizes) * cells.values.sum(axis=1)
    first, second = (growth[:, side.members].sum(axis=1) for side in cells.halves)
    # Rounding in a published table leaves the sides a little apart from the start.
    ends = [cells.values[side.members].sum() for side in cells.halves]
    imbalance_at_start = min(float(ratio(np.ptp(ends), min(ends))), ROUNDING)
    if not np.allclose(first, second, rtol=1e-6 + imbalance_at_start, atol=0):
        notice("The two sides cannot both keep their rates, so they meet at the geometric mean. Set anchor to choose.")


def _notice_idle_rule(model: MatrixModel, options: RunOptions) -> None:
    flows = model.rates.turnover
    gains = flows.arrivals(model.sizes) + model.sizes @ flows.moves
    losses = model.sizes * (flows.exit + flows.moves.sum(axis=1))
    if options.rule != RULE and not model.rates.mortality.any() and np.allclose(gains, losses, rtol=1e-9, atol=0):
        verb = "has" if options.anchor is None else "and its anchor have"
        notice(
            f"The rule {options.rule!r} {verb} no effect, since no group's size changes. A rule needs deaths or a "
            "demography."
        )


ENGINE = Engine(
    takes={
        ContactKind.MATRIX: frozenset(
            {features.OTHER_RULES, features.CHANGES, features.CONTACTS, features.VACCINATION, features.SCREENING}
        )
    },
    prepare=prepare,
    stochastic=False,
)
