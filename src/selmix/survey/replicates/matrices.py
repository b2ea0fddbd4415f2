"""Parametric replicates of a matrix: Poisson for counts, and log-normal for an estimate with a covariance."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.cells import Cells
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, counted, notice
from selmix.core.matrix import MixingMatrix, unwrap, wrap

MOST_CELLS = 2_500


def of_matrix(matrix: MixingMatrix) -> Callable[[np.random.Generator], MixingMatrix]:
    cells = unwrap(matrix)
    if cells.covariance is not None:
        return partial(_from_covariance, cells, _log_normal(cells, cells.covariance))
    if cells.exposure is None:
        raise SelmixError(
            "The matrix is an estimate without a covariance, so nothing says how sure it is. Resample the survey or "
            "the observed counts that it came from, and then repeat the later steps on each replicate."
        )
    counts = _counts(cells)
    if (np.abs(counts - counts.round()) > 1e-6).any():
        notice("Some counts are not whole numbers. Replicates take them as observed counts all the same.")
    # Respondents' reports may agree by chance. Any other symmetric table holds each tie twice.
    from_respondents = cells.sample is not None and not np.isnan(cells.exposure).any()
    mirrored = cells.sides is None and cells.balanced and not from_respondents
    if mirrored and cells.halves is None:
        notice("The table is symmetric, so each tie is taken to be in it from both its ends, and is drawn once.")
    return partial(_from_counts, cells, bool(mirrored))


def _counts(cells: Cells) -> Floats:
    assert cells.exposure is not None
    return np.nan_to_num(cells.values * cells.exposure[:, None])


def _from_counts(cells: Cells, mirrored: bool, rng: np.random.Generator) -> MixingMatrix:
    assert cells.exposure is not None
    counts = _counts(cells)
    if counts.max() > 1e15:
        raise SelmixError(f"A count of {counts.max():.3g} is too large to have been observed. Check the table.")
    if mirrored:
        counts = np.triu(counts) - np.diag(counts.diagonal()) / 2
    drawn = np.nan_to_num(ratio(rng.poisson(counts), cells.exposure[:, None]))
    values = drawn + drawn.T if mirrored else drawn
    return wrap(replace(cells, values=np.where(np.isnan(cells.values), np.nan, values)))


class _LogNormalCells(NamedTuple):
    means: Floats
    """The totals, and then any sizes that are estimates."""
    source: Ints
    """For each of them, the one whose draw it takes: a balanced matrix's lower half follows the upper."""
    varying: Ints
    root: Floats
    """R such that R Rᵀ is the covariance of the logs of those that vary."""


def _log_normal(cells: Cells, covariance: Covariance) -> _LogNormalCells:
    means = cells.values.ravel()
    source = np.arange(cells.values.size).reshape(cells.values.shape)
    if cells.sides is None and cells.balanced and _moves_as_one(covariance, source):
        source = np.minimum(source, source.T)
    if cells.sizes is not None and cells.size_covariance is not None:
        means = np.r_[means, cells.sizes]
        covariance = covariance.beside(cells.size_covariance)
    source = np.r_[source.ravel(), np.arange(source.size, len(means))]
    varying = np.flatnonzero((source == np.arange(len(means))) & (means > 0))
    if len(varying) > MOST_CELLS:
        raise SelmixError(
            f"The matrix has {len(varying):,} cells to draw jointly, and the most is {MOST_CELLS:,}. Resample the "
            "survey itself, or merge groups."
        )
    if unmeasured := int(covariance.unmeasured[varying].sum()):
        raise SelmixError(
            f"The error of {counted(unmeasured, 'cell')} is unknown, since they rest on one respondent or cluster. "
            "Merge groups that have no standard errors."
        )
    if not len(varying):
        return _LogNormalCells(means, source, varying, np.zeros((0, 0)))
    relative = covariance.taken(varying).matrix().toarray() / np.outer(means[varying], means[varying])
    return _LogNormalCells(means, source, varying, _root(relative))


def _moves_as_one(covariance: Covariance, place: Ints) -> bool:
    """Whether the two ends of every tie agree by construction, and not by chance."""
    gaps = covariance.taken(place).loadings - covariance.taken(place.T).loadings
    return bool(abs(gaps).sum() <= 1e-9 * abs(covariance.loadings).sum())


def _root(relative: Floats) -> Floats:
    """Logs of covariance log(1 + Σ_ij / μ_i μ_j) give Σ. If no normal law has that, take the nearest one that does,
    and restore the variances."""
    logs = np.log1p(np.maximum(relative, -0.99))
    values, vectors = linalg.eigh(logs)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    root *= np.sqrt(ratio(np.maximum(logs.diagonal(), 0), (root**2).sum(axis=1)))[:, None]
    errors = np.sqrt(np.maximum(relative.diagonal(), 1e-12))
    gap = np.abs((np.expm1(root @ root.T) - relative) / np.outer(errors, errors)).max()
    if gap > 0.05:
        notice(
            "Some cells are too uncertain for positive replicates to keep every correlation: means and variances "
            f"hold, but a correlation is off by {gap:.2f}. Resample the survey or the counts, if you have them."
        )
    return root


def _from_covariance(cells: Cells, law: _LogNormalCells, rng: np.random.Generator) -> MixingMatrix:
    normals = rng.standard_normal(len(law.root))
    # R z, less half its variance, so that the means hold. Sums along rows, unlike a matrix product, do not depend on
    # the number of threads.
    logs = (law.root * (normals - law.root / 2)).sum(axis=1)
    drawn = law.means.copy()
    drawn[law.varying] *= np.exp(logs)
    totals, drawn_sizes = np.split(drawn[law.source], [cells.values.size])
    sizes = drawn_sizes if len(drawn_sizes) else cells.sizes
    return wrap(replace(cells, values=totals.reshape(cells.values.shape), sizes=sizes, observed=False))
