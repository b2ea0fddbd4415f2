"""Partners per person, c_ij: a ratio of weighted totals, after the gaps in each group's reports are filled.

Each group has a run of totals: its partners at each point of the lattice, and last the weight of its respondents.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats
from selmix.survey.design import SurveyEstimate, ratios
from selmix.survey.lattice import Lattice
from selmix.survey.tally import Tally


def contributions(counts: Tally) -> sparse.csr_array:
    """Respondents by totals: what each adds to their own group's run, before weighting."""
    run = counts.lattice.size + 1
    is_counted = sparse.csr_array((counts.group >= 0).astype(float)[:, None])
    own = sparse.hstack([counts.partners, is_counted], format="csr")
    group_of_entry = np.repeat(counts.group, np.diff(own.indptr))
    columns = own.indices + group_of_entry * run
    shape = (own.shape[0], len(counts.grouping.labels) * run)
    return sparse.csr_array((own.data, columns, own.indptr), shape=shape)


def per_person(counts: Tally) -> SurveyEstimate:
    """Weighted means by group: NaN for a group that has no respondents, or describes none of its partners."""
    lattice = counts.lattice
    groups = len(counts.grouping.labels)
    totals = counts.weighting.totals(contributions(counts))
    partners, _ = _partners_and_weights(lattice, totals.values)
    if partners[:, ~lattice.complete].any():
        totals = _redistributed(lattice, totals)
    starts = np.arange(groups) * (lattice.size + 1)
    numerators = np.add.outer(starts, lattice.groups).ravel()
    denominators = np.repeat(starts + lattice.size, groups)
    rates, covariance = ratios(totals, numerators, denominators)
    rates = np.where(describes_nobody(lattice, partners)[:, None], np.nan, rates.reshape(groups, groups))
    unknown = np.repeat(counts.weighting.unmeasured(counts.members), groups)
    return SurveyEstimate(rates, replace(covariance, unknown=unknown))


def per_person_from_totals(lattice: Lattice, totals: Floats) -> Floats:
    """What `per_person` gives, without the covariance, from the weighted sums of `contributions`."""
    partners, weights = _partners_and_weights(lattice, totals)
    known = (weights > 0) & ~describes_nobody(lattice, partners)
    return lattice.filled(partners)[:, lattice.groups] / np.where(known, weights, np.nan)[:, None]


def describes_nobody(lattice: Lattice, partners: Floats) -> Flags:
    """From groups by points, the groups that have partners but describe none of them in full."""
    described = partners[:, lattice.complete]
    return np.asarray(partners.any(axis=1) & ~described.any(axis=1))


def _partners_and_weights(lattice: Lattice, totals: Floats) -> tuple[Floats, Floats]:
    runs = totals.reshape(-1, lattice.size + 1)
    return runs[:, :-1], runs[:, -1]


def _redistributed(lattice: Lattice, totals: SurveyEstimate) -> SurveyEstimate:
    """With each group's incomplete partners shared out."""
    unchanged = sparse.eye_array(1, format="coo")
    runs = []
    slopes = []
    for partners, weight in zip(*_partners_and_weights(lattice, totals.values), strict=True):
        filled, filled_slopes = lattice.redistribute(partners)
        runs.append(np.r_[filled, weight])
        slopes += [filled_slopes, unchanged]
    return SurveyEstimate(np.concatenate(runs), totals.covariance.mapped(sparse.block_diag(slopes, format="csr")))
