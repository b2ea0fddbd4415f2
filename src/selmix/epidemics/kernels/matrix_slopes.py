"""The equations on a matrix. Their plain twin is `MatrixSystem`, in engines/matrix_system.py.

A state has a column for each group. Its rows are those of a `CountColumns`. Where infections are attributed, further
rows hold those passed on, by the infector's compartment; and then those caught, by the infector's group and from outside.
"""

from typing import NamedTuple

from selmix.core.arrays import Floats, Ints
from selmix.core.compiled.decorators import inlined, step
from selmix.epidemics.kernels.living_matrix import MatrixRule, MatrixScratch, PlannedMatrix, set_date, set_factors
from selmix.epidemics.kernels.weighted_sum import weighted_sum

SOURCE, DRIVER, FIRST_CREDIT = range(3)
"""The columns of a route. People leave the source at its rate times its driver. They are added to the rows of the
state that the remaining columns name. A negative one names none."""
ROUTE_COLUMNS = FIRST_CREDIT + 3

BY_ITSELF, FORCE, SIZE, INFECTIOUS, OFFERED, RECEIVED, SUSCEPTIBLE = range(7)
"""The rows of `MatrixEquations.by_group`. The first two are the drivers: ones, and the force of infection."""
BY_GROUP = SUSCEPTIBLE + 1


class Routes(NamedTuple):
    """Every way out of a compartment that the disease or a change makes."""

    rows: Ints
    rates: Floats
    """By route and group."""
    infectiousness: Floats
    """By compartment."""
    external: Floats


class Migration(NamedTuple):
    """The demography. Arrays are by group, unless they are by move."""

    entry: Floats
    """People per unit time at the stretch's start. It is negative where a timeline's sizes need people to leave."""
    entry_slopes: Floats
    births: Floats
    newborn: Floats
    leaving: Floats
    """The rate of exit and of all moves."""
    move_ends: Ints
    """By move: where from, and where to."""
    move_rates: Floats


class MatrixEquations(NamedTuple):
    routes: Routes
    migration: Migration
    planned: PlannedMatrix
    rule: MatrixRule
    floor: Floats
    """The size below which a group is as good as gone."""
    counted: int
    """The rows of a state that come before any attribution."""
    scratch: MatrixScratch
    by_group: Floats


@step
def set_slopes(time: float, state: Floats, slopes: Floats, equations: MatrixEquations, is_first: bool) -> bool:
    """The state's derivative. False if the rule could not be kept."""
    planned = equations.planned
    scratch = equations.scratch
    routes = equations.routes
    by_group = equations.by_group
    groups = state.shape[1]

    for group in range(groups):
        size = 0.0
        infectious = 0.0
        for compartment in range(len(routes.infectiousness)):
            present = max(state[compartment, group], 0.0)
            size += present
            infectious += present * routes.infectiousness[compartment]
        by_group[SIZE, group] = max(size, equations.floor[group])
        by_group[INFECTIOUS, group] = infectious / by_group[SIZE, group]
        by_group[FORCE, group] = routes.external[group]
    if is_first or len(planned.coefficients) > 1:
        set_date(time, planned, scratch)
    if not set_factors(time, by_group[SIZE], planned, equations.rule, scratch):
        return False

    # λ_i = Σ_j x′_ij τ_ji I_j / (N_i N_j)
    for end in range(len(planned.weights)):
        for group in range(groups):
            by_group[OFFERED, group] = scratch.factors[1 - end, group] * by_group[INFECTIOUS, group]
        weighted_sum(by_group[RECEIVED], by_group[OFFERED], scratch.forces[end], groups, groups)
        for group in range(groups):
            by_group[FORCE, group] += scratch.factors[end, group] * by_group[RECEIVED, group] / by_group[SIZE, group]

    for row in range(len(slopes)):
        for group in range(groups):
            slopes[row, group] = 0.0
    _add_routes(state, slopes, routes, by_group)
    _add_migration(time, state, slopes, equations)
    if len(slopes) > equations.counted:
        _attribute(state, slopes, equations)
    return True


@inlined
def _add_routes(state: Floats, slopes: Floats, routes: Routes, by_group: Floats) -> None:
    groups = state.shape[1]
    for route in range(len(routes.rows)):
        source = routes.rows[route, SOURCE]
        driver = routes.rows[route, DRIVER]
        for group in range(groups):
            flow = routes.rates[route, group] * by_group[driver, group] * state[source, group]
            slopes[source, group] -= flow
            for column in range(FIRST_CREDIT, ROUTE_COLUMNS):
                credited = routes.rows[route, column]
                if credited >= 0:
                    slopes[credited, group] += flow


@inlined
def _add_migration(time: float, state: Floats, slopes: Floats, equations: MatrixEquations) -> None:
    migration = equations.migration
    compartments = len(equations.routes.infectiousness)
    groups = state.shape[1]
    planned = equations.planned
    born = 0.0
    everybody = 0.0
    for group in range(groups):
        born += migration.births[group] * equations.by_group[SIZE, group]
        everybody += planned.sizes[group] + time * planned.size_slopes[group]
    for group in range(groups):
        arriving = migration.entry[group] + time * migration.entry_slopes[group] + born * migration.newborn[group]
        leaving = migration.leaving[group]
        if arriving < 0:
            leaving -= arriving / max(planned.sizes[group] + time * planned.size_slopes[group], 1e-9 * everybody)
        elif arriving > 0:
            slopes[0, group] += arriving
            slopes[compartments, group] += arriving
        if leaving > 0:
            for compartment in range(compartments):
                slopes[compartment, group] -= leaving * state[compartment, group]
    for move in range(len(migration.move_rates)):
        origin = migration.move_ends[move, 0]
        destination = migration.move_ends[move, 1]
        for compartment in range(compartments):
            slopes[compartment, destination] += migration.move_rates[move] * state[compartment, origin]


@inlined
def _attribute(state: Floats, slopes: Floats, equations: MatrixEquations) -> None:
    routes = equations.routes
    scratch = equations.scratch
    by_group = equations.by_group
    compartments = len(routes.infectiousness)
    groups = state.shape[1]
    first_source = equations.counted + compartments
    for group in range(groups):
        susceptible = 0.0
        for route in range(len(routes.rows)):
            if routes.rows[route, DRIVER] == FORCE:
                susceptible += routes.rates[route, group] * max(state[routes.rows[route, SOURCE], group], 0.0)
        slopes[first_source + groups, group] = routes.external[group] * susceptible
        by_group[SUSCEPTIBLE, group] = susceptible / by_group[SIZE, group]
    for infector in range(groups):
        reach = 0.0
        for end in range(len(equations.planned.weights)):
            for group in range(groups):
                factor = scratch.factors[end, group] * scratch.factors[1 - end, infector]
                caught = factor * scratch.forces[end, infector, group] * by_group[SUSCEPTIBLE, group]
                slopes[first_source + infector, group] += caught * by_group[INFECTIOUS, infector]
                reach += caught
        for compartment in range(compartments):
            share = max(state[compartment, infector], 0.0) / by_group[SIZE, infector]
            slopes[equations.counted + compartment, infector] = reach * share * routes.infectiousness[compartment]
