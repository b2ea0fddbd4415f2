"""A `MatrixSystem` as the arrays that the compiled equations take.

Every array is writable and in C order, since any other kind would have the solver compiled again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.labels import Labels
from selmix.epidemics.copies import originals
from selmix.epidemics.engines.matrix_system import ContactPlan, MatrixSystem
from selmix.epidemics.kernels import matrix_slopes as kernel
from selmix.epidemics.kernels.matrix_slopes import MatrixEquations
from selmix.epidemics.kernels.raking_factors import COLUMN, ROW, VECTORS, Raking
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import CountColumns
from selmix.mixing.projection import anchor_members


class _Route(NamedTuple):
    """A way out of a compartment."""

    source: int
    driver: int
    rates: Floats
    """By group."""
    credited: list[int]
    """The rows of the state that gain those who take it."""


def compiled_equations(system: MatrixSystem) -> tuple[MatrixEquations, Raking | None]:
    """Only pure drive has a raking, and only if sizes change."""
    plan = system.plan
    rates = system.rates
    groups, compartments = system.start.shape
    by_group = _by_group(system)
    flows = []
    flow_rates = []
    for route in _routes(rates, leaving=plan.steered or by_group[kernel.EXIT].any()):
        flows += [(target, route.source, route.driver) for target in [route.source, *route.credited]]
        flow_rates += [-route.rates, *(route.rates for _ in route.credited)]
    origins, destinations = rates.turnover.moves.nonzero()

    is_raked = plan.sizes_change and plan.rule == "drive"
    coefficients = _tables(system, is_raked)
    tables = coefficients[0].copy()
    changing = coefficients if len(coefficients) > 1 else coefficients[:0]
    ends = 2 if system.model.roles else 1
    equations = MatrixEquations(
        by_group=by_group,
        everybody=np.ones(compartments),
        infectiousness=rates.infectiousness.astype(float),
        flows=np.array(flows, dtype=np.int64).reshape(len(flows), 3),
        flow_rates=np.array(flow_rates, dtype=float).reshape(len(flows), groups),
        moves=np.array([origins, destinations], dtype=np.int64).T.copy(),
        move_rates=rates.turnover.moves[origins, destinations].astype(float),
        forces=tables[:ends],
        factors=np.ones((2, groups)),
        per_person=ratio(np.ones((2, groups)), plan.sizes),
        sizes_change=plan.sizes_change,
        is_modified=plan.rule == "modified",
        coefficients=changing.reshape(len(changing), tables.size),
        cells=tables.reshape(-1),
        basis=np.zeros(len(changing)),
        middle=float(plan.totals.middle - plan.start),
        half_width=float(plan.totals.half_width),
    )
    return equations, _raking(plan, system.model.roles, tables[ends:]) if is_raked else None


def _routes(rates: Rates, leaving: bool) -> Iterator[_Route]:
    """With those out of the group, if anybody is `leaving`."""
    compartments = len(rates.compartments)
    rows = CountColumns.of(np.arange(CountColumns.width(compartments)))
    original = originals(rates.compartments)
    for source, target in np.argwhere(rates.infection.any(axis=0)).tolist():
        credited = [target, rows.entries[target], int(rows.infections)]
        yield _Route(source, kernel.FORCE, rates.infection[:, source, target], credited)
    for source, target in np.argwhere(rates.transition.any(axis=0)).tolist():
        credited = [target]
        if original[source] != original[target]:
            credited.append(rows.entries[target])
        elif target > source:
            credited.append(int(rows.vaccinations))
        yield _Route(source, kernel.BY_ITSELF, rates.transition[:, source, target], credited)
    for source in np.flatnonzero(rates.mortality.any(axis=0)).tolist():
        yield _Route(source, kernel.BY_ITSELF, rates.mortality[:, source], [int(rows.deaths)])
    if leaving:
        for source in range(compartments):
            yield _Route(source, kernel.LEAVING, np.ones(len(rates.groups)), [])


def _by_group(system: MatrixSystem) -> Floats:
    plan = system.plan
    turnover = system.rates.turnover
    leaving = turnover.exit + turnover.moves.sum(axis=1)
    table = np.zeros((kernel.BY_GROUP, len(leaving)))
    table[kernel.BY_ITSELF] = 1
    table[kernel.FLOOR] = system.floor
    table[kernel.EXTERNAL] = system.rates.external
    table[kernel.PLANNED] = plan.sizes
    table[kernel.PLANNED_SLOPE] = plan.size_slopes
    table[kernel.EXIT] = leaving
    table[kernel.ENTRY] = turnover.entry
    table[kernel.BIRTHS] = turnover.births
    table[kernel.NEWBORN] = turnover.newborn
    if plan.steered:
        # Each group's loss for each person in the row's group, as in `Turnover.keeping`.
        losses = np.diag(leaving) - turnover.moves - np.outer(turnover.births, turnover.newborn)
        table[kernel.ENTRY] = plan.size_slopes + plan.sizes @ losses
        table[kernel.ENTRY_SLOPE] = plan.size_slopes @ losses
    if plan.rule == "modified":
        table[kernel.ANCHOR] = 1
    elif plan.rule == "selection" and plan.anchor is not None:
        table[kernel.ANCHOR, anchor_members(plan.cells, plan.anchor)] = 1
    return table


def _tables(system: MatrixSystem, is_raked: bool) -> Floats:
    """By order of the polynomials: the forces at each end that is infected, and for raking the totals by end."""
    plan = system.plan
    by_end = [plan.totals.coefficients.transpose(0, 2, 1), plan.totals.coefficients]
    weights = plan.factors.T * system.rates.transmission
    if system.model.roles:
        tables = [factor * weights * totals for factor, totals in zip(system.model.by_role, by_end, strict=True)]
    else:
        tables = [weights * by_end[ROW]]
    if is_raked:
        tables += by_end
    return np.array(tables, dtype=float).swapaxes(0, 1).copy()


def _raking(plan: ContactPlan, roles: Labels, totals: Floats) -> Raking:
    groups = len(plan.sizes)
    blocks = np.zeros((2, groups), dtype=np.int64)
    row_say = [1.0]
    if roles:
        row_say = [_say(roles[ROW], plan.anchor)]
    elif plan.cells.halves is not None:
        first, second = plan.cells.halves
        blocks[ROW, second.members] = 1
        blocks[COLUMN, first.members] = 1
        row_say = [_say(first.name, plan.anchor), _say(second.name, plan.anchor)]
    return Raking(
        totals=totals,
        blocks=blocks,
        row_say=np.array(row_say),
        wanted=np.zeros((2, groups)),
        inverse=np.zeros((groups, groups)),
        vectors=np.ones((VECTORS, groups)),
    )


def _say(party: str, anchor: str | None) -> float:
    """The weight of a side or a role in the total that both must come to."""
    return 0.5 if anchor is None else float(anchor == party)
