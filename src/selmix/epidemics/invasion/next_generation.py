"""Invasion on a matrix: the next-generation matrix, and the branching process behind it."""

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.graphs import reachable
from selmix.epidemics.rates import Rates

LEAK = 1e-13
"""A rate of ending, beside the fastest, that makes an endless infection's sums finite and changes no other."""


def spectral_radius(offspring: Floats) -> float:
    return float(np.abs(linalg.eigvals(offspring)).max())


def matrix_r0(totals: Floats, sizes: Floats, rates: Rates) -> float:
    carrying = rates.carrying
    time, endless = _infectious_time(rates)
    # New cases in group i for each unit of infectious time in group j: x_ij τ_ji / N_j.
    force = ratio(totals * rates.transmission.T, sizes)
    entering = linalg.block_diag(*rates.infection[:, :1, carrying])
    offspring = force @ (entering @ time).T
    unbounded = force @ (entering @ endless).T > 0
    _, component = csgraph.connected_components((offspring > 0) | unbounded, connection="strong")
    linked = np.equal.outer(component, component)
    if (unbounded & linked).any():
        return np.inf
    return spectral_radius(np.where(linked, offspring, 0.0))


def _infectious_time(rates: Rates) -> tuple[Floats, Flags]:
    """From each state (group and compartment), the time that will be spent in each group, times infectiousness.

    The second array marks where that is infinite.
    """
    groups = len(rates.groups)
    flows, ending = carrier_flows(rates)
    weights = np.kron(np.eye(groups), rates.infectiousness[rates.carrying, None])
    reaches = reachable(flows)
    trapped = (reaches <= reaches.T).all(axis=1) & ~reaches[:, ending > 0].any(axis=1)
    passing = np.ix_(~trapped, ~trapped)
    time = np.zeros(weights.shape)
    time[~trapped] = np.linalg.solve((np.diag(flows.sum(axis=1) + ending) - flows)[passing], weights[~trapped])
    return np.where(reaches @ weights > 0, time, 0.0), reaches[:, trapped] @ weights[trapped] > 0


def carrier_flows(rates: Rates) -> tuple[Floats, Floats]:
    """Between the states (group and compartment) that carry infection: the rates, and the rates of leaving them all."""
    carrying = rates.carrying
    within = linalg.block_diag(*rates.transition[:, carrying][:, :, carrying])
    ending = rates.transition[:, carrying][:, :, ~carrying].sum(axis=2) + rates.mortality[:, carrying]
    between = np.kron(rates.turnover.moves, np.eye(carrying.sum()))
    return within + between, (ending + rates.turnover.exit[:, None]).ravel()


def matrix_extinction(totals: Floats, sizes: Floats, rates: Rates) -> Floats:
    """By the first case's group: the least root of the branching process, which Newton's steps reach from zero."""
    groups = len(sizes)
    flows, ending = carrier_flows(rates)
    weights = np.kron(np.eye(groups), rates.infectiousness[rates.carrying, None])
    entering = linalg.block_diag(*rates.infection[:, :1, rates.carrying])
    births = weights @ ratio(totals * rates.transmission.T, sizes).T @ entering
    ending = ending + LEAK * (max(flows.max(), ending.max(), births.max()) or 1.0)
    staying = flows - np.diag(flows.sum(axis=1) + ending)
    # In terms of the chance of surviving, which keeps its precision near the threshold.
    surviving = np.ones(len(ending))
    for _ in range(200):
        spreading = births @ surviving
        slope = staying + (1 - surviving)[:, None] * births - np.diag(spreading)
        step = np.linalg.solve(slope, staying @ surviving + (1 - surviving) * spreading)
        surviving = np.clip(surviving - step, 0, 1)
        if np.abs(step).max() < 1e-14:
            break
    seeded_among_carrying = rates.carrying[: rates.seeded].sum()
    return 1 - surviving.reshape(groups, -1)[:, seeded_among_carrying]
