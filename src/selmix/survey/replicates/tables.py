"""Parametric replicates of the tables behind `reconcile` and `close_population`, each estimated afresh."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.survey.closure.census import Census
from selmix.survey.closure.result import Closure, census_of, kind_of
from selmix.survey.reconciliation.newton import maximise
from selmix.survey.reconciliation.problem import ReconcileOptions, set_up
from selmix.survey.reconciliation.reports import Reports
from selmix.survey.reconciliation.result import Reconciliation, problem_of

_FROM_A_SURVEY = (
    "This result came from a survey, whose design its tables do not show. Resample the survey, and call {} on each "
    "replicate."
)


def of_reconciliation(result: Reconciliation) -> Callable[[np.random.Generator], Reconciliation]:
    problem = problem_of(result)
    if problem.reports.covariance is not None:
        raise SelmixError(_FROM_A_SURVEY.format("reconcile"))
    return partial(_reconciled, problem.reports, problem.options)


def of_closure(result: Closure) -> Callable[[np.random.Generator], Closure]:
    census = census_of(result)
    if census.sample.ledger is not None:
        raise SelmixError(_FROM_A_SURVEY.format("close_population"))
    return partial(_closed, census, result.rate, kind_of(result))


def _reconciled(reports: Reports, options: ReconcileOptions, rng: np.random.Generator) -> Reconciliation:
    """As the conditional likelihood has it: respondents fall into degrees, and then their partners into groups."""
    degrees = _multinomial(reports.degrees, reports.respondents, rng)
    k = np.arange(degrees.shape[1])
    reported_ties = reports.degrees @ k
    growth = np.where(reported_ties > 0, ratio(degrees @ k, reported_ties), 1.0)
    partners = _multinomial(reports.partners, reports.partners.sum(axis=1) * growth, rng)
    drawn = Reports(replace(reports.cells, values=partners), degrees)
    return Reconciliation(maximise(set_up(drawn, options)))


def _closed(census: Census, rate: float, kind: str | None, rng: np.random.Generator) -> Closure:
    """The sampled are active or not. The active have one partner and a Poisson number more, who fall into groups."""
    sampled = census.groups["sampled"].to_numpy()
    active = census.groups["active"].to_numpy()
    inactive = np.maximum(sampled - active, 0)
    counts = census.partners.to_numpy()
    drawn_active, _ = _multinomial(np.c_[active, inactive], sampled, rng).T
    further_partners = np.maximum(counts.sum(axis=1) / active - 1, 0)
    named = drawn_active + rng.poisson(drawn_active * further_partners)
    groups = census.groups.assign(active=drawn_active)
    partners = pd.DataFrame(_multinomial(counts, named, rng), census.partners.index, census.partners.columns)
    sample = replace(census.sample, respondents=groups["active"].reindex(partners.columns, fill_value=0).to_numpy())
    return Closure(replace(census, groups=groups, partners=partners, sample=sample, resampled=True), rate, kind)


def _multinomial(counts: Floats, totals: Floats, rng: np.random.Generator) -> Floats:
    """Multinomial rows with these totals, in the shares of the counts. A total need not be a whole number."""
    whole = np.where(counts.any(axis=1), np.maximum(totals.round(), 1), 0).astype(np.int64)
    shares = ratio(counts, counts.sum(axis=1, keepdims=True))
    return rng.multinomial(whole, shares) * (counts > 0) * ratio(totals, whole)[:, None]
