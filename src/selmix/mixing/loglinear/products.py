"""Terms that multiply unknowns: `rc`, `rc_equal` and `unidiff`.

At the maximum each is replaced by its tangent. That is an ordinary linear design with the same fit, from which
the degrees of freedom, standard errors and residuals follow as for any other model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, indicators
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.mixing.loglinear.formula import Term
from selmix.mixing.loglinear.terms import Block, Grid, covariate


class Reading(NamedTuple):
    """Estimates that are not on the log scale, and how they move with the parameters of a tangent."""

    labels: list[Any]
    values: Floats
    contrast: sparse.csr_array


class Tangent(NamedTuple):
    blocks: list[Block]
    """The term's coefficients, with its scores or strengths held."""
    moves: sparse.csr_array
    """Cells, by the directions in which those scores or strengths are free."""
    reading: Reading


class Product(Protocol):
    @property
    def term(self) -> Term: ...

    def factors(self) -> list[tuple[sparse.csr_array, int]]:
        """The term is the product of these designs, each times one of its vectors of unknowns."""

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]: ...

    def linear(self) -> list[sparse.csr_array]:
        """Columns along which the term can take empty cells to zero, just as a linear term would."""

    def tangent(self, vectors: Sequence[Floats], live: Flags) -> Tangent: ...


@dataclass(frozen=True, eq=False)
class Scores:
    """γ r_i c_j (Goodman's RC model). Between layers the scores are shared, and only γ may change."""

    grid: Grid
    strengths: list[tuple[str, Floats]]
    """For each γ, its suffix and its weight in each cell."""

    @property
    def term(self) -> Term:
        return self.grid.term

    @property
    def _equal(self) -> bool:
        return self.term.name == "rc_equal"

    @property
    def _weights(self) -> Floats:
        return np.column_stack([weights for _, weights in self.strengths])

    def factors(self) -> list[tuple[sparse.csr_array, int]]:
        rows, columns = indicators(self.grid.i, len(self.grid.rows)), indicators(self.grid.j, len(self.grid.columns))
        return [(sparse.csr_array(self._weights), 0), (rows, 1), (columns, 1 if self._equal else 2)]

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """Evenly spaced scores first, and then scattered ones; like with like, and the opposite, in turn."""
        level = np.full(len(self.grid.i), 0.1 * (-1) ** number)
        counts = [len(self.grid.rows)] if self._equal else [len(self.grid.rows), len(self.grid.columns)]
        scores = [rng.normal(size=count) if number else np.linspace(-1.5, 1.5, count) for count in counts]
        return [np.linalg.lstsq(self._weights, level, rcond=None)[0], *scores]

    def linear(self) -> list[sparse.csr_array]:
        return []

    def tangent(self, vectors: Sequence[Floats], live: Flags) -> Tangent:
        grid, i, j = self.grid, self.grid.i, self.grid.j
        used = (np.r_[i[live], j[live]],) * 2 if self._equal else (i[live], j[live])
        r, row_scale = self._standard(vectors[1], used[0], np.arange(len(grid.rows)))
        guide = r if grid.rows == grid.columns else np.arange(len(grid.columns))
        c, column_scale = (r, row_scale) if self._equal else self._standard(vectors[2], used[1], guide)
        gamma = self._weights @ vectors[0] * row_scale * column_scale
        _require_association(self.term, gamma[live])
        by_row, by_column, r_i, c_j = _free_moves(r), _free_moves(c), np.nan_to_num(r)[i], np.nan_to_num(c)[j]
        blocks = [covariate(self.term.stem + suffix, weights * r_i * c_j) for suffix, weights in self.strengths]
        moves = [sparse.diags_array(gamma * c_j) @ by_row[i], sparse.diags_array(gamma * r_i) @ by_column[j]]
        if self._equal:
            return Tangent(blocks, moves[0] + moves[1], Reading(self._labels("both", grid.rows), r, by_row))
        labels = self._labels("row", grid.rows) + self._labels("column", grid.columns)
        reading = Reading(labels, np.r_[r, c], sparse.block_diag([by_row, by_column], format="csr"))
        return Tangent(blocks, sparse.hstack(moves, format="csr"), reading)

    def _labels(self, side: str, groups: Labels) -> list[tuple[str, str]]:
        return [(Term(side, self.term.attribute).stem, group) for group in groups]

    def _standard(self, scores: Floats, used: Ints, guide: np.ndarray) -> tuple[Floats, float]:
        """With mean zero and variance one, rising with `guide`; and the scale removed. Unused levels are NaN."""
        scores = np.where(np.isin(np.arange(len(scores)), used), scores, np.nan)
        if len(np.unique(used)) < 2:
            raise SelmixError(f"{quoted(self.term)} needs ties in two rows and two columns at least. Use other terms.")
        centred = scores - np.nanmean(scores)
        scale = float(np.copysign(np.nanstd(scores), np.nansum(centred * guide)))
        return centred / (scale or 1.0), scale


def _free_moves(scores: Floats) -> sparse.csr_array:
    """Directions that keep the scores' mean and variance: one score moves, and the two extremes make up for it."""
    low, high = np.nanargmin(scores), np.nanargmax(scores)
    free = np.setdiff1d(np.flatnonzero(~np.isnan(scores)), [low, high])
    moves = np.eye(len(scores))[:, free]
    moves[high] = -(scores[free] - scores[low]) / (scores[high] - scores[low])
    moves[low] = -1 - moves[high]
    return sparse.csr_array(moves)


@dataclass(frozen=True, eq=False)
class Unidiff:
    """β_t ψ_ij: one pattern of odds ratios, with a strength for each table. The first table's is one."""

    term: Term
    pattern: Block
    table: Ints
    """Of each cell."""
    names: Labels

    def factors(self) -> list[tuple[sparse.csr_array, int]]:
        return [(indicators(self.table, len(self.names)), 0), (self.linear()[0], 1)]

    def start(self, number: int, rng: np.random.Generator) -> list[Floats]:
        return [np.exp(rng.normal(0, 0.5 * bool(number), len(self.names))), np.zeros(self.pattern.contrast.shape[1])]

    def linear(self) -> list[sparse.csr_array]:
        return [self.pattern.cells @ self.pattern.contrast]

    def tangent(self, vectors: Sequence[Floats], live: Flags) -> Tangent:
        pattern = self.linear()[0] @ vectors[1] * vectors[0][0]
        _require_association(self.term, pattern[live])
        strengths = vectors[0] / vectors[0][0]
        if (strengths < 0).any():
            notice(
                f"{self.term}: the pattern is reversed in {listed(np.array(self.names)[strengths < 0])}, "
                "so the strength there is negative."
            )
        free = sparse.eye_array(len(strengths), format="csr")[:, 1:]
        moves = sparse.diags_array(pattern) @ free[self.table]
        return Tangent([self.pattern.times(strengths[self.table])], moves, Reading(list(self.names), strengths, free))


def _require_association(term: Term, values: Floats) -> None:
    if not np.abs(values).max(initial=0) > 1e-6:
        raise SelmixError(
            f"{quoted(term)} finds no association beyond the other terms, so it has nothing to measure. Leave it out."
        )
