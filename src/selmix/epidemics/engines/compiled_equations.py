"""A `MatrixSystem` as the arrays that the compiled equations take.

Every array is writable and in C order, since any other kind would have the solver compiled again.
"""

import numpy as np

from selmix.core.arrays import Floats
from selmix.epidemics.copies import originals
from selmix.epidemics.engines.matrix_system import ContactPlan, MatrixSystem
from selmix.epidemics.kernels import living_matrix, matrix_slopes
from selmix.epidemics.kernels.living_matrix import COLUMN, ROW, MatrixRule, MatrixScratch, PlannedMatrix
from selmix.epidemics.kernels.matrix_slopes import BY_ITSELF, FORCE, MatrixEquations, Migration, Routes
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import CountColumns
from selmix.mixing.projection import anchor_members

_RULES = {"modified": living_matrix.MODIFIED, "drive": living_matrix.DRIVE, "selection": living_matrix.SELECTION}
_NO_ROW = -1


def matrix_equations(system: MatrixSystem) -> MatrixEquations:
    groups, counted = system.shape
    planned = _planned(system)
    return MatrixEquations(
        routes=_routes(system.rates),
        migration=_migration(system),
        planned=planned,
        rule=_rule(system.plan, system.model.roles),
        floor=system.floor,
        counted=counted,
        scratch=_scratch(planned),
        by_group=np.ones((matrix_slopes.BY_GROUP, groups)),
    )


def _own(values: Floats | list[Floats]) -> Floats:
    return np.array(values, dtype=float, order="C")


def _routes(rates: Rates) -> Routes:
    counted = CountColumns.of(np.arange(CountColumns.width(len(rates.compartments))))
    original = originals(rates.compartments)
    rows = []
    by_group = []
    for source, target in np.argwhere(rates.infection.any(axis=0)).tolist():
        rows.append([source, FORCE, target, counted.entries[target], counted.infections])
        by_group.append(rates.infection[:, source, target])
    for source, target in np.argwhere(rates.transition.any(axis=0)).tolist():
        tally = counted.entries[target]
        if original[source] == original[target]:
            tally = counted.vaccinations if target > source else _NO_ROW
        rows.append([source, BY_ITSELF, target, tally, _NO_ROW])
        by_group.append(rates.transition[:, source, target])
    for source in np.flatnonzero(rates.mortality.any(axis=0)).tolist():
        rows.append([source, BY_ITSELF, counted.deaths, _NO_ROW, _NO_ROW])
        by_group.append(rates.mortality[:, source])
    return Routes(
        rows=np.array(rows, dtype=np.int64).reshape(len(rows), matrix_slopes.ROUTE_COLUMNS),
        rates=_own(by_group).reshape(len(rows), len(rates.groups)),
        infectiousness=_own(rates.infectiousness),
        external=_own(rates.external),
    )


def _migration(system: MatrixSystem) -> Migration:
    turnover = system.rates.turnover
    plan = system.plan
    leaving = turnover.exit + turnover.moves.sum(axis=1)
    origins, destinations = turnover.moves.nonzero()
    unsteered = Migration(
        entry=_own(turnover.entry),
        entry_slopes=np.zeros(len(leaving)),
        births=_own(turnover.births),
        newborn=_own(turnover.newborn),
        leaving=leaving,
        move_ends=np.array([origins, destinations], dtype=np.int64).T.copy(),
        move_rates=_own(turnover.moves[origins, destinations]),
    )
    if not plan.steered:
        return unsteered
    return unsteered._replace(
        entry=plan.size_slopes + plan.sizes * leaving - plan.sizes @ turnover.moves,
        entry_slopes=plan.size_slopes * leaving - plan.size_slopes @ turnover.moves,
        births=np.zeros(len(leaving)),
    )


def _planned(system: MatrixSystem) -> PlannedMatrix:
    plan = system.plan
    weights = plan.factors.T * system.rates.transmission
    by_end = system.model.by_role if system.model.roles else [1.0]
    return PlannedMatrix(
        coefficients=_own(plan.totals.coefficients).reshape(-1, weights.size),
        middle=float(plan.totals.middle - plan.start),
        half_width=float(plan.totals.half_width),
        sizes=_own(plan.sizes),
        size_slopes=_own(plan.size_slopes),
        weights=_own([factor * weights for factor in by_end]),
    )


def _rule(plan: ContactPlan, roles: tuple[str, ...]) -> MatrixRule:
    groups = len(plan.sizes)
    anchor = np.zeros(groups)
    blocks = np.zeros((2, groups), dtype=np.int64)
    row_say = [1.0]
    if plan.rule == "selection" and plan.anchor is not None:
        anchor[anchor_members(plan.cells, plan.anchor)] = 1
    elif plan.rule == "drive" and roles:
        row_say = [_say(roles[0], plan.anchor)]
    elif plan.rule == "drive" and plan.cells.halves is not None:
        first, second = plan.cells.halves
        blocks[ROW, second.members] = 1
        blocks[COLUMN, first.members] = 1
        row_say = [_say(first.name, plan.anchor), _say(second.name, plan.anchor)]
    return MatrixRule(_RULES[plan.rule], anchor, blocks, np.array(row_say))


def _say(party: str, anchor: str | None) -> float:
    """The weight of a side or a role in the total that both must come to."""
    return 0.5 if anchor is None else float(anchor == party)


def _scratch(planned: PlannedMatrix) -> MatrixScratch:
    groups = len(planned.sizes)
    return MatrixScratch(
        basis=np.zeros(len(planned.coefficients) + 1),
        cells=np.empty(groups * groups),
        totals=np.empty((2, groups, groups)),
        forces=np.empty(planned.weights.shape),
        margins=np.empty((2, groups)),
        factors=np.ones((2, groups)),
        wanted=np.empty((2, groups)),
        block_sums=np.empty((2, 2)),
        inverse=np.zeros((groups, groups)),
        vectors=np.zeros((living_matrix.VECTORS, groups)),
    )
