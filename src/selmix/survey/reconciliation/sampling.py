"""The sampling error of a reconciliation, and the tests that rest on it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from selmix.core.arrays import Floats, by_row, ratio
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, notice
from selmix.mixing.significance import rao_scott, tail
from selmix.survey.reconciliation.empirical_likelihood import Tilt
from selmix.survey.reconciliation.maximum import Maximum, maximise
from selmix.survey.reconciliation.problem import FREE, set_up
from selmix.survey.reconciliation.reports import Reports


class Errors(NamedTuple):
    """How the estimates move with a set of sources of error."""

    sources: Covariance
    logs: Floats
    """Sources by pairs: the log totals."""
    counts: sparse.csr_array
    """Sources by degree counts, for their effect on the shares when the means are held."""
    sizes: Floats
    """Sources by groups: the sizes, where they are estimates."""


def likelihood_errors(maximum: Maximum) -> Errors:
    """From the observed information. The shares' error about their mean is independent of the totals'."""
    logs, degrees = _inverse_root(maximum), maximum.problem.reports.degrees.ravel()
    seen = np.flatnonzero(degrees)
    count = len(logs) + len(seen)
    counts = sparse.csr_array(
        (np.sqrt(degrees[seen]), (np.arange(len(logs), count), seen)), shape=(count, len(degrees))
    )
    sources = Covariance.of_independent(sparse.eye_array(count, format="csr"))
    return Errors(
        sources,
        np.vstack([logs, np.zeros((len(seen), logs.shape[1]))]),
        counts,
        np.zeros((count, len(maximum.problem.heard))),
    )


def _inverse_root(maximum: Maximum) -> Floats:
    """R such that RᵀR is the inverse information of the log totals."""
    design = maximum.problem.design
    try:
        lower = linalg.cholesky(maximum.information(), lower=True)
    except linalg.LinAlgError:
        raise SelmixError("The reports do not settle every total. Merge groups that have few respondents.") from None
    return linalg.solve_triangular(lower, np.eye(len(lower)) if design is None else design.T, lower=True)


def design_errors(maximum: Maximum) -> Errors:
    """By the delta method, from the design's covariance of the reports."""
    problem, point, reports = maximum.problem, maximum.point, maximum.problem.reports
    assert reports.covariance is not None
    n, pairs, width = len(reports.groups), len(point.totals), reports.degrees.shape[1]
    # The reports reach the score only through each pair's count and each group's price.
    cell = np.arange(n * n)
    own, pair = cell // n, problem.square(np.arange(1.0, pairs + 1)).ravel().astype(np.intp) - 1
    counted = problem.heard[own] & (pair >= 0)
    by_partner = -ratio(problem.heard * problem.conditional, problem.ends @ point.totals)[own]
    by_degree = ratio(problem.degrees.sum(axis=1), np.nan_to_num(reports.sizes))[:, None] * point.tilt.t_by_count
    # A larger size lowers the mean degree that the same ties imply.
    ties, sizes = problem.ends @ point.totals, np.where(problem.heard, reports.sizes, np.inf)
    by_size = (point.price + ties * point.stiffness) / sizes
    degree, group = np.arange(n * width), np.arange(n)
    entries = [
        (np.ones(counted.sum()), cell[counted], pair[counted]),
        (by_partner, cell, pairs + own),
        (by_degree.ravel(), n * n + degree, pairs + degree // width),
        (by_size, n * (n + width) + group, pairs + group),
        (np.ones(n * width + n), n * n + np.arange(n * width + n), pairs + n + np.arange(n * width + n)),
    ]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    shape = (n * (n + width + 1), pairs + n * (width + 2))
    sources = reports.covariance.mapped(sparse.csr_array((values, (rows, columns)), shape=shape))
    root = _inverse_root(maximum)
    inverse = root.T @ root
    logs = np.vstack([inverse, problem.ends * point.totals @ inverse, np.zeros((n * width + n, pairs))])
    return Errors(
        sources,
        logs,
        sparse.eye_array(shape[1], len(degree), k=-pairs - n, format="csr"),
        np.eye(shape[1], n, k=n - shape[1]),
    )


def share_loadings(errors: Errors, shares: Tilt, means: Floats) -> Floats:
    """Sources by group by degree, given how the sources move each group's mean."""
    direct = sparse.block_diag([sparse.csr_array(shares.shares_by_count(g)) for g in range(len(shares.t))], "csr")
    return (errors.counts @ direct).toarray().reshape(len(means), *shares.counts.shape) + means[
        :, :, None
    ] * shares.shares_by_mean


def design_effects(assumed: Floats, actual: Floats) -> tuple[float, float]:
    """The mean of the generalised design effects between two covariances, and their number by Satterthwaite's rule."""
    scale = ratio(1, np.sqrt(np.abs(assumed.diagonal())))
    values, vectors = linalg.eigh(assumed * np.outer(scale, scale))
    whitening = scale[:, None] * vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])
    effects = whitening.T @ actual @ whitening
    total = float(np.trace(effects))
    return (total / len(effects), total**2 / float((effects**2).sum())) if total > 0 else (np.nan, np.nan)


def restriction_effects(larger: Maximum, smaller_span: sparse.csr_array) -> tuple[float, float]:
    """The design effects of the test of a smaller model within a larger."""
    restrictions = linalg.null_space(smaller_span[larger.problem.places].toarray().T)
    errors, assumed = design_errors(larger), _inverse_root(larger) @ restrictions
    # Only the directions in which the larger model can move are tested.
    _, sizes, directions = linalg.svd(assumed, full_matrices=False)
    tested = directions[sizes > 1e-7].T
    assumed = assumed @ tested
    return design_effects(
        assumed.T @ assumed, errors.sources.mapped(errors.logs @ restrictions @ tested).matrix().toarray()
    )


def reported_covariance(reports: Reports, *, by_design: bool) -> Covariance:
    """Of each group's own account of the totals: size, times mean degree, times share."""
    n, width = reports.degrees.shape
    named = reports.partners.sum(axis=1)
    gaps = np.arange(width) - reports.mean_degree[:, None]
    per_report, per_respondent = ratio(reports.ends, named), ratio(np.nan_to_num(reports.sizes), reports.respondents)
    by_partner = [per_report[g] * (np.eye(n) - reports.shares[g]) for g in range(n)]
    by_degree = [per_respondent[g] * np.outer(gaps[g], reports.shares[g]) for g in range(n)]
    jacobian = sparse.vstack(
        [sparse.block_diag(list(map(sparse.csr_array, part))) for part in (by_partner, by_degree)], "csr"
    )
    if by_design and reports.covariance is not None:
        return reports.covariance.mapped(
            sparse.vstack([jacobian, by_row(reports.mean_degree[:, None] * reports.shares)], "csr")
        )
    roots = np.sqrt(np.r_[reports.partners.ravel(), reports.degrees.ravel()])
    return Covariance.of_independent(sparse.csr_array(sparse.diags_array(roots) @ jacobian))


def disagreement(reports: Reports) -> dict[str, tuple[float, int, float, float]]:
    """Tests that the two ends' reports differ by more than chance: statistic, df, design effect and p."""
    problem = set_up(reports, "conditional", FREE, None)
    n, design = len(reports.groups), reports.covariance
    both = (problem.first != problem.second) & problem.heard[problem.first] & problem.heard[problem.second]
    first, second, df = problem.first[both], problem.second[both], int(both.sum())
    signs = (np.repeat([1.0, -1.0], df), (np.r_[first * n + second, second * n + first], np.tile(np.arange(df), 2)))
    differences = sparse.csr_array(signs, shape=(n * n, df))
    actual = reported_covariance(reports, by_design=True).mapped(differences)
    tests = {}
    if reports.cells.halves is not None and df:
        gap = ((reports.ends[:, None] * reports.shares).ravel() @ differences).sum()
        variance = actual.mapped(np.ones((df, 1))).variances().item()
        statistic = gap**2 / variance if variance else np.nan
        tests["total"] = (statistic, 1, 1.0, tail(statistic, 1, design.df if design else np.inf))
    try:
        deviance = max(
            0.0, 2 * (special.xlogy(reports.partners, reports.shares).sum() - maximise(problem).point.log_likelihood)
        )
    except SelmixError as error:
        notice(f"There is no test by pairs of groups, which needs everybody's reports to count. {error}")
        deviance = np.nan
    effect, p = 1.0, tail(deviance, df)
    if design is not None and df:
        assumed = reported_covariance(reports, by_design=False).mapped(differences)
        effect, count = design_effects(assumed.matrix().toarray(), actual.matrix().toarray())
        p = rao_scott(deviance, df, effect, count, design.df)
    return tests | {"pairs of groups": (deviance, df, effect, p)}
