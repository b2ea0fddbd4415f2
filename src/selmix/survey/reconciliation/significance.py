"""Tests of a reconciliation: of its terms, and of the two ends' disagreement. For a survey, Rao and Scott's."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from selmix.core.arrays import Floats, ratio
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, notice
from selmix.mixing.significance import rao_scott, tail
from selmix.survey.jacobians import SparseEntries, from_entries
from selmix.survey.reconciliation.newton import ProfileMaximum, maximise
from selmix.survey.reconciliation.problem import ReconcileOptions, ReconciliationProblem, set_up
from selmix.survey.reconciliation.reports import Reports
from selmix.survey.reconciliation.sampling_error import design_errors, inverse_root, reported_covariance


class GeneralisedEffects(NamedTuple):
    """The generalised design effects of a test."""

    mean: float
    number: float
    """By Satterthwaite's rule."""


class DisagreementTest(NamedTuple):
    statistic: float
    df: int
    design_effect: float
    p: float


def design_effects(assumed: Floats, actual: Floats) -> GeneralisedEffects:
    """Between the covariance that a test assumes, and the actual one."""
    scale = ratio(1, np.sqrt(np.abs(assumed.diagonal())))
    values, vectors = linalg.eigh(assumed * np.outer(scale, scale))
    positive = values > 1e-8
    whitening = scale[:, None] * vectors[:, positive] / np.sqrt(values[positive])
    effects = whitening.T @ actual @ whitening
    total = float(np.trace(effects))
    if total > 0:
        return GeneralisedEffects(mean=total / len(effects), number=total**2 / float((effects**2).sum()))
    return GeneralisedEffects(np.nan, np.nan)


def restriction_effects(larger: ProfileMaximum, smaller_span: sparse.csr_array) -> GeneralisedEffects:
    """The design effects of the test of a smaller model within a larger."""
    restrictions = linalg.null_space(smaller_span[larger.problem.places].toarray().T)
    errors = design_errors(larger)
    root = inverse_root(larger) @ restrictions
    # Only the directions in which the larger model can move are tested.
    _, singular_values, directions = linalg.svd(root, full_matrices=False)
    tested = directions[singular_values > 1e-7].T
    root = root @ tested
    actual = errors.sources.mapped(errors.logs @ restrictions @ tested)
    return design_effects(root.T @ root, actual.matrix().toarray())


def disagreement(reports: Reports) -> dict[str, DisagreementTest]:
    """Tests that the two ends' reports differ by more than chance."""
    problem = set_up(reports, ReconcileOptions("conditional"))
    differences = _differences(problem)
    covariance = reported_covariance(reports, by_design=True).mapped(differences)
    tests = {}
    if reports.cells.halves is not None and differences.shape[1]:
        tests["total"] = _wald_test_of_total(reports, differences, covariance)
    tests["pairs of groups"] = _likelihood_ratio_test(problem, differences, covariance)
    return tests


def _differences(problem: ReconciliationProblem) -> sparse.csr_array:
    """Cells by the pairs that are reported from two ends: one end's account, less the other's."""
    groups = len(problem.heard)
    two_ends = (problem.first != problem.second) & problem.heard[problem.first] & problem.heard[problem.second]
    first = problem.first[two_ends]
    second = problem.second[two_ends]
    pairs = np.arange(len(first))
    ones = np.ones(len(first))
    entries = [
        SparseEntries(ones, first * groups + second, pairs),
        SparseEntries(-ones, second * groups + first, pairs),
    ]
    return from_entries(entries, shape=(groups**2, len(pairs))).tocsr()


def _wald_test_of_total(reports: Reports, differences: sparse.csr_array, covariance: Covariance) -> DisagreementTest:
    gap = (reports.own_totals.ravel() @ differences).sum()
    variance = covariance.mapped(np.ones((differences.shape[1], 1))).variances().item()
    statistic = gap**2 / variance if variance else np.nan
    design_df = np.inf if reports.covariance is None else reports.covariance.df
    return DisagreementTest(statistic, df=1, design_effect=1.0, p=tail(statistic, 1, design_df))


def _likelihood_ratio_test(
    problem: ReconciliationProblem, differences: sparse.csr_array, covariance: Covariance
) -> DisagreementTest:
    reports = problem.reports
    df = differences.shape[1]
    unconstrained = special.xlogy(reports.partners, reports.shares).sum()
    try:
        deviance = max(0.0, 2 * (unconstrained - maximise(problem).point.log_likelihood))
    except SelmixError as error:
        notice(f"There is no test by pairs of groups, which needs everybody's reports to count. {error}")
        deviance = np.nan
    if reports.covariance is None or not df:
        return DisagreementTest(deviance, df, design_effect=1.0, p=tail(deviance, df))
    assumed = reported_covariance(reports, by_design=False).mapped(differences)
    effects = design_effects(assumed.matrix().toarray(), covariance.matrix().toarray())
    p = rao_scott(deviance, df, effects.mean, effects.number, reports.covariance.df)
    return DisagreementTest(deviance, df, effects.mean, p)
