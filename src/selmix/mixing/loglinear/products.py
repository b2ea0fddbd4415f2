"""Terms that multiply unknowns: `rc`, `rc_equal` and `unidiff`.

At the maximum each is replaced by its tangent. That is an ordinary linear design with the same fit, from which
the degrees of freedom, standard errors and residuals follow as for any other model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, indicators
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.mixing.loglinear.formula import Term
from selmix.mixing.loglinear.terms import DesignBlock, TermGrid, WeightedCopy, covariate


class ProductEstimates(NamedTuple):
    """Estimates that are not on the log scale, and how they move with the parameters of a tangent."""

    labels: list[Any]
    values: Floats
    contrast: sparse.csr_array


class Tangent(NamedTuple):
    blocks: list[DesignBlock]
    """The term's coefficients, with its scores or strengths held."""
    moves: sparse.csr_array
    """Cells, by the directions in which those scores or strengths are free."""
    estimates: ProductEstimates


class ProductFactor(NamedTuple):
    """A design, times one of the term's vectors of unknowns."""

    design: sparse.csr_array
    vector: int
    """That vector's position in what `start` gives."""


class ProductTerm(Protocol):
    estimates_name: ClassVar[str]
    """What the fit calls the term's `ProductEstimates`."""

    @property
    def term(self) -> Term: ...

    def factors(self) -> list[ProductFactor]:
        """The term is the product of these."""

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """The vectors of unknowns at one starting point. Start number zero is the natural one."""

    def linear(self) -> list[sparse.csr_array]:
        """Columns along which the term can take empty cells to zero, just as a linear term would."""

    def tangent(self, vectors: Sequence[Floats], live: Flags) -> Tangent:
        """At these values of the unknowns. `live` marks the cells that are observed, and not fitted as zero."""


class _StandardScores(NamedTuple):
    values: Floats
    """With mean zero and variance one. Unused levels are NaN."""
    scale: float
    """What they were divided by."""


@dataclass(frozen=True, eq=False)
class RowColumnScores:
    """γ r_i c_j (Goodman's RC model). Between layers the scores are shared, and only γ may change.

    The vectors of unknowns are γ, r and c. `rc_equal` has no c, and uses r in its place.
    """

    estimates_name: ClassVar[str] = "scores"

    grid: TermGrid
    copies: list[WeightedCopy]
    """One for each γ."""

    @property
    def term(self) -> Term:
        return self.grid.term

    @property
    def _equal(self) -> bool:
        return self.term.name == "rc_equal"

    @property
    def _weights(self) -> Floats:
        return np.column_stack([copy.weights for copy in self.copies])

    def factors(self) -> list[ProductFactor]:
        grid = self.grid
        strength = ProductFactor(sparse.csr_array(self._weights), vector=0)
        rows = ProductFactor(indicators(grid.i, len(grid.rows)), vector=1)
        columns = ProductFactor(indicators(grid.j, len(grid.columns)), vector=rows.vector if self._equal else 2)
        return [strength, rows, columns]

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """Evenly spaced scores first, and then scattered ones; like with like, and the opposite, in turn."""
        level = np.full(len(self.grid.i), 0.1 if number % 2 == 0 else -0.1)
        strengths, *_ = np.linalg.lstsq(self._weights, level, rcond=None)
        sides = [self.grid.rows] if self._equal else [self.grid.rows, self.grid.columns]
        if number == 0:
            scores = [np.linspace(-1.5, 1.5, len(labels)) for labels in sides]
        else:
            scores = [rng.normal(size=len(labels)) for labels in sides]
        return [strengths, *scores]

    def linear(self) -> list[sparse.csr_array]:
        return []

    def tangent(self, vectors: Sequence[Floats], live: Flags) -> Tangent:
        grid = self.grid
        strengths, *scores = vectors
        rows, columns = self._standard_sides(scores, live)
        gamma = self._weights @ strengths * rows.scale * columns.scale
        _require_association(self.term, gamma[live])

        r_i = np.nan_to_num(rows.values)[grid.i]
        c_j = np.nan_to_num(columns.values)[grid.j]
        blocks = [covariate(self.term.stem + copy.suffix, copy.weights * r_i * c_j) for copy in self.copies]
        free_rows = _free_moves(rows.values)
        free_columns = _free_moves(columns.values)
        row_moves = sparse.diags_array(gamma * c_j) @ free_rows[grid.i]
        column_moves = sparse.diags_array(gamma * r_i) @ free_columns[grid.j]
        if self._equal:
            estimates = ProductEstimates(self._labels("both", grid.rows), rows.values, free_rows)
            return Tangent(blocks, row_moves + column_moves, estimates)
        estimates = ProductEstimates(
            labels=self._labels("row", grid.rows) + self._labels("column", grid.columns),
            values=np.r_[rows.values, columns.values],
            contrast=sparse.block_diag([free_rows, free_columns], format="csr"),
        )
        return Tangent(blocks, sparse.hstack([row_moves, column_moves], format="csr"), estimates)

    def _labels(self, side: str, groups: Labels) -> list[tuple[str, str]]:
        return [(Term(side, self.term.attribute).stem, group) for group in groups]

    def _standard_sides(self, scores: list[Floats], live: Flags) -> tuple[_StandardScores, _StandardScores]:
        """The rows' scores rise with their order. The columns' rise with the rows', if they are the same groups."""
        grid = self.grid
        if self._equal:
            (shared,) = scores
            both = self._standardised(shared, np.r_[grid.i[live], grid.j[live]], np.arange(len(grid.rows)))
            return both, both
        row_scores, column_scores = scores
        rows = self._standardised(row_scores, grid.i[live], np.arange(len(grid.rows)))
        guide = rows.values if grid.rows == grid.columns else np.arange(len(grid.columns))
        return rows, self._standardised(column_scores, grid.j[live], guide)

    def _standardised(self, scores: Floats, used: Ints, rising_with: np.ndarray) -> _StandardScores:
        if len(np.unique(used)) < 2:
            raise SelmixError(f"{quoted(self.term)} needs ties in two rows and two columns at least. Use other terms.")
        scores = np.where(np.isin(np.arange(len(scores)), used), scores, np.nan)
        centred = scores - np.nanmean(scores)
        scale = float(np.copysign(np.nanstd(scores), np.nansum(centred * rising_with)))
        return _StandardScores(centred / (scale or 1.0), scale)


def _free_moves(scores: Floats) -> sparse.csr_array:
    """Directions that keep the scores' mean and variance: one score moves, and the two extremes make up for it."""
    low = np.nanargmin(scores)
    high = np.nanargmax(scores)
    free = np.setdiff1d(np.flatnonzero(~np.isnan(scores)), [low, high])
    moves = np.eye(len(scores))[:, free]
    moves[high] = -(scores[free] - scores[low]) / (scores[high] - scores[low])
    moves[low] = -1 - moves[high]
    return sparse.csr_array(moves)


@dataclass(frozen=True, eq=False)
class Unidiff:
    """β_t ψ_ij: one pattern of odds ratios, with a strength for each table. The first table's is one.

    The vectors of unknowns are β and ψ.
    """

    estimates_name: ClassVar[str] = "strengths"

    term: Term
    pattern: DesignBlock
    table: Ints
    """Of each cell."""
    names: Labels

    @property
    def _pattern_design(self) -> sparse.csr_array:
        return self.pattern.cells @ self.pattern.contrast

    def factors(self) -> list[ProductFactor]:
        strength = ProductFactor(indicators(self.table, len(self.names)), vector=0)
        return [strength, ProductFactor(self._pattern_design, vector=1)]

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """No pattern yet; with equal strengths first, and then scattered ones."""
        spread = 0.0 if number == 0 else 0.5
        strengths = np.exp(rng.normal(0, spread, len(self.names)))
        return [strengths, np.zeros(self.pattern.contrast.shape[1])]

    def linear(self) -> list[sparse.csr_array]:
        return [self._pattern_design]

    def tangent(self, vectors: Sequence[Floats], live: Flags) -> Tangent:
        beta, psi = vectors
        first_strength = beta[0]
        pattern = self._pattern_design @ psi * first_strength
        _require_association(self.term, pattern[live])
        strengths = beta / first_strength
        if (strengths < 0).any():
            notice(
                f"{self.term}: the pattern is reversed in {listed(np.array(self.names)[strengths < 0])}, "
                "so the strength there is negative."
            )
        free = sparse.eye_array(len(strengths), format="csr")[:, 1:]
        moves = sparse.diags_array(pattern) @ free[self.table]
        block = self.pattern.times(strengths[self.table])
        return Tangent([block], moves, ProductEstimates(list(self.names), strengths, free))


def _require_association(term: Term, values: Floats) -> None:
    if not np.abs(values).max(initial=0) > 1e-6:
        raise SelmixError(
            f"{quoted(term)} finds no association beyond the other terms, so it has nothing to measure. Leave it out."
        )
