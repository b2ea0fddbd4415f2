"""R0: the spectral radius of the next-generation matrix."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from selmix.core.arrays import Flags, Floats, amount, ratio
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, located
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.epidemics.demography import Demography
from selmix.epidemics.disease import Disease
from selmix.epidemics.rates import Rates, bind


def r0(contacts: MixingMatrix, disease: Disease, demography: Demography | None = None) -> float:
    """The basic reproduction number, at the matrix's sizes with everybody susceptible.

    It counts one generation, so with two sides it is the geometric mean of the two directions.
    It is infinite if infectious people can stay so for ever.
    """
    cells, rates = _prepare(contacts, disease, demography)
    if cells.kind == "contacts":
        rates.check_chances(cells.values)
    return _radius(cells, rates, disease)


def with_r0(contacts: MixingMatrix, disease: Disease, r0: float, demography: Demography | None = None) -> Disease:
    """The same disease, with transmission scaled so that it has this R0 on these contacts."""
    wanted = amount(r0, "The wanted R0")
    cells, rates = _prepare(contacts, disease, demography)
    present = _radius(cells, rates, disease)
    if present == np.inf:
        raise SelmixError("R0 is infinite, since infection never ends. Add recovery, mortality or an exit rate.")
    if present == 0:
        raise SelmixError("R0 is zero, so no scaling can change it. Start from a transmission above zero.")
    if cells.kind == "contacts":
        with located(f"For R0 to be {wanted:g}"):
            replace(rates, transmission=rates.transmission * wanted / present).check_chances(cells.values)
    return replace(disease, transmission=disease.transmission * (wanted / present))


def _prepare(contacts: MixingMatrix, disease: Disease, demography: Demography | None) -> tuple[Cells, Rates]:
    cells = unwrap(contacts).square()
    cells.require_complete("R0")
    return cells, bind(disease, demography, cells.groups, cells.require_sizes("R0"))


def _radius(cells: Cells, rates: Rates, disease: Disease) -> float:
    carrying = np.isin(disease.compartments, disease.carrying)
    time, endless = _infectious_time(rates, carrying)
    # New cases in group i for each unit of infectious time in group j: x_ij τ_ji / N_j.
    force = ratio(cells.values * rates.transmission.T, cells.require_sizes("R0"))
    entering = linalg.block_diag(*rates.infection[:, :1, carrying])
    offspring = force @ (entering @ time).T
    unbounded = force @ (entering @ endless).T > 0
    _, component = csgraph.connected_components((offspring > 0) | unbounded, connection="strong")
    linked = np.equal.outer(component, component)
    if (unbounded & linked).any():
        return np.inf
    return float(np.abs(linalg.eigvals(offspring * linked)).max())


def _infectious_time(rates: Rates, carrying: Flags) -> tuple[Floats, Flags]:
    """From each state (group and compartment), the time that will be spent in each group, times infectiousness.

    The second array marks where that is infinite.
    """
    groups, stages = len(rates.groups), int(carrying.sum())
    flows = linalg.block_diag(*rates.transition[:, carrying][:, :, carrying]) + np.kron(
        rates.turnover.moves, np.eye(stages)
    )
    ending = rates.transition[:, carrying][:, :, ~carrying].sum(axis=2) + rates.mortality[:, carrying]
    ending = (ending + rates.turnover.exit[:, None]).ravel()
    weights = np.kron(np.eye(groups), rates.infectiousness[carrying, None])
    reaches = np.isfinite(csgraph.shortest_path(flows > 0, unweighted=True))
    trapped = (reaches <= reaches.T).all(axis=1) & ~reaches[:, ending > 0].any(axis=1)
    passing = np.ix_(~trapped, ~trapped)
    time = np.zeros(weights.shape)
    time[~trapped] = np.linalg.solve((np.diag(flows.sum(axis=1) + ending) - flows)[passing], weights[~trapped])
    return time * (reaches @ weights > 0), reaches[:, trapped] @ weights[trapped] > 0
