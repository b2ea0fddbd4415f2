"""Parametric replicates of the tables behind `reconcile` and `close_population`, each estimated afresh."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError
from selmix.survey.closure.census import Census
from selmix.survey.closure.result import Closure
from selmix.survey.reconciliation.maximum import maximise
from selmix.survey.reconciliation.problem import set_up
from selmix.survey.reconciliation.reports import Reports
from selmix.survey.reconciliation.result import Reconciliation

_FROM_A_SURVEY = (
    "This result came from a survey, whose design its tables do not show. Resample the survey, and call {} on each "
    "replicate."
)


def of_reconciliation(result: Reconciliation) -> Callable[[np.random.Generator], Reconciliation]:
    if result._reports.covariance is not None:
        raise SelmixError(_FROM_A_SURVEY.format("reconcile"))
    return partial(_reconciled, result._reports, (result._likelihood, result._terms, result._trust))


def of_closure(result: Closure) -> Callable[[np.random.Generator], Closure]:
    if result._census.sample.ledger is not None:
        raise SelmixError(_FROM_A_SURVEY.format("close_population"))
    return partial(_closed, result._census, result.rate, result._kind)


def _reconciled(reports: Reports, options: tuple[str, str, str | None], rng: np.random.Generator) -> Reconciliation:
    """As the conditional likelihood has it: respondents fall into degrees, and then their partners into groups."""
    degrees = _dealt(reports.degrees, reports.respondents, rng)
    k = np.arange(degrees.shape[1])
    growth = np.where(reports.degrees @ k > 0, ratio(degrees @ k, reports.degrees @ k), 1.0)
    partners = _dealt(reports.partners, reports.partners.sum(axis=1) * growth, rng)
    drawn = Reports(replace(reports.cells, values=partners), degrees)
    return Reconciliation(maximise(set_up(drawn, *options)), *options)


def _closed(census: Census, rate: float, kind: str | None, rng: np.random.Generator) -> Closure:
    """The sampled are active or not. The active have one partner and a Poisson number more, who fall into groups."""
    sampled, active = (census.groups[name].to_numpy() for name in ("sampled", "active"))
    counts = census.partners.to_numpy()
    drawn = _dealt(np.c_[active, np.maximum(sampled - active, 0)], sampled, rng)[:, 0]
    named = drawn + rng.poisson(drawn * np.maximum(counts.sum(axis=1) / active - 1, 0))
    groups = census.groups.assign(active=drawn)
    partners = pd.DataFrame(_dealt(counts, named, rng), census.partners.index, census.partners.columns)
    sample = replace(census.sample, respondents=groups["active"].reindex(partners.columns, fill_value=0).to_numpy())
    return Closure(replace(census, groups=groups, partners=partners, sample=sample, resampled=True), rate, kind)


def _dealt(counts: Floats, totals: Floats, rng: np.random.Generator) -> Floats:
    """Multinomial rows with these totals, in the shares of the counts. A total need not be a whole number."""
    whole = np.where(counts.any(axis=1), np.maximum(totals.round(), 1), 0).astype(np.int64)
    shares = ratio(counts, counts.sum(axis=1, keepdims=True))
    return rng.multinomial(whole, shares) * (counts > 0) * ratio(totals, whole)[:, None]
