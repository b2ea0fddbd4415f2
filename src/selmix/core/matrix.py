"""`MixingMatrix`: the one object that is passed from a survey to an epidemic."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
from selmix.core.construction import check_occupied, from_counts, from_per_person, from_reports
from selmix.core.covariance import Covariance
from selmix.core.display import Printable
from selmix.core.errors import SelmixError
from selmix.core.labels import ByGroup


class MixingMatrix(Printable):
    """Who mixes with whom. Rows are respondents, and columns their partners.

    Args:
        totals: Observed counts of partnerships or contacts, with the groups as labels.
        sizes: People in each group. With `sides`, label them `male:<row>` and `female:<column>`.
        sides: The names of the row side and the column side, if the table is one quadrant.
        kind: `"contacts"` per unit time, or `"ties"` open at one moment.
        attributes: Names for the colon-separated parts of the labels, such as `["race", "age"]`.
            By default they come from the name or names of the index.
    """

    _cells: Cells

    def __init__(
        self,
        totals: pd.DataFrame,
        sizes: ByGroup | None = None,
        sides: Sequence[str] | None = None,
        kind: str | None = None,
        *,
        attributes: Sequence[str] | None = None,
    ) -> None:
        self._cells = check_occupied(from_counts(totals, sizes, sides, kind, attributes))

    @staticmethod
    def from_rates(
        per_person: pd.DataFrame,
        sizes: ByGroup,
        sides: Sequence[str] | None = None,
        kind: str | None = None,
        *,
        attributes: Sequence[str] | None = None,
    ) -> "MixingMatrix":
        """From the partners that one person of each row has in each column, as matrices are published."""
        return wrap(from_per_person(from_counts(per_person, sizes, sides, kind, attributes)))

    @staticmethod
    def from_reports(
        counts: pd.DataFrame,
        respondents: ByGroup,
        sizes: ByGroup | None = None,
        sides: Sequence[str] | None = None,
        kind: str | None = None,
        *,
        attributes: Sequence[str] | None = None,
    ) -> "MixingMatrix":
        """From the partners that a sample reported. Totals are scaled up to `sizes`; fits use the counts."""
        return wrap(from_reports(from_counts(counts, sizes, sides, kind, attributes), respondents))

    @property
    def totals(self) -> pd.DataFrame:
        """Partnerships that the row group has with the column group, x_ij."""
        return self._cells.frame(self._cells.values)

    @property
    def per_person(self) -> pd.DataFrame:
        """Partners in the column group for each person of the row group, x_ij / N_i."""
        return self._per_person(self._cells.values)

    @property
    def shares(self) -> pd.DataFrame:
        """The share of the row group's partners who are in the column group, x_ij / x_i·."""
        values = self._cells.values
        return self._cells.frame(ratio(values, values.sum(axis=1, keepdims=True)))

    @property
    def per_pair(self) -> pd.DataFrame:
        """Partnerships for each possible pair, x_ij / (N_i N_j)."""
        row_sizes, column_sizes = self._cells.margin_sizes("per_pair")
        return self._cells.frame(ratio(self._cells.values, np.outer(row_sizes, column_sizes)))

    @property
    def totals_se(self) -> pd.DataFrame | None:
        """Standard errors of `totals`, if the matrix carries a covariance."""
        errors = self._errors(self._cells.covariance)
        return None if errors is None else self._cells.frame(errors)

    @property
    def per_person_se(self) -> pd.DataFrame | None:
        """Standard errors of `per_person`, if the matrix carries a covariance."""
        errors = self._errors(self._cells.rate_covariance)
        return None if errors is None else self._per_person(errors)

    @property
    def sizes(self) -> pd.Series | None:
        """People, by group."""
        sizes = self._cells.sizes
        return None if sizes is None else self._cells.by_group(sizes, "size")

    @property
    def groups(self) -> tuple[str, ...]:
        """Every group's full label."""
        return self._cells.groups

    @property
    def sides(self) -> tuple[str, str] | None:
        """The row side and the column side of a quadrant. None for a square matrix."""
        return self._cells.sides

    @property
    def kind(self) -> str | None:
        """`"contacts"` per unit time, or `"ties"` open at one moment."""
        return self._cells.kind

    @property
    def attributes(self) -> tuple[str, ...] | None:
        """The names of the parts of a label."""
        return self._cells.attributes

    @property
    def observed(self) -> bool:
        """Whether `totals` are counts as observed, rather than estimates."""
        return self._cells.observed

    @property
    def balanced(self) -> bool:
        """Whether the two ends of every tie agree."""
        return self._cells.balanced

    @property
    def respondents(self) -> pd.Series | None:
        """Respondents in each group, if the matrix came from a sample."""
        sample = self._cells.sample
        return None if sample is None else self._cells.by_group(sample.respondents, "respondents").astype(int)

    @property
    def cell_respondents(self) -> pd.DataFrame | None:
        """Respondents who named a partner in each cell, if the matrix came from a survey."""
        sample = self._cells.sample
        if sample is None or sample.cell_respondents is None:
            return None
        return self._cells.frame(sample.cell_respondents).astype(int)

    @property
    def ledger(self) -> pd.DataFrame | None:
        """What became of every row of the survey that the matrix came from."""
        sample = self._cells.sample
        if sample is None or sample.ledger is None:
            return None
        return sample.ledger.copy()

    def square(self) -> "MixingMatrix":
        """The full matrix with full labels. A matrix that is already square is returned as it is."""
        return self if self.sides is None else wrap(self._cells.square())

    def _summary(self) -> pd.DataFrame:
        return self.totals

    def _heading(self) -> str:
        form = "one population" if self._cells.halves is None else "two sides"
        numbers = "observed counts" if self.observed else "estimated totals"
        return f"MixingMatrix of {len(self.groups)} groups, {form}: {numbers} of {self.kind or 'partnerships'}"

    def _per_person(self, values: Floats) -> pd.DataFrame:
        row_sizes, _ = self._cells.margin_sizes("per_person")
        return self._cells.frame(ratio(values, row_sizes[:, None]))

    def _errors(self, covariance: Covariance | None) -> Floats | None:
        if covariance is None:
            return None
        values = self._cells.values
        return np.where(np.isnan(values), np.nan, covariance.errors().reshape(values.shape))


def wrap(cells: Cells) -> MixingMatrix:
    """A matrix for the user, from arrays that need no checking."""
    matrix = object.__new__(MixingMatrix)
    matrix._cells = cells
    return matrix


def unwrap(matrix: Any) -> Cells:
    """The arrays of a matrix that a user passed in."""
    if isinstance(matrix, MixingMatrix):
        return matrix._cells
    if hasattr(type(matrix), "matrix"):
        remedy = "Pass its .matrix."
    else:
        remedy = "Make one with MixingMatrix, read_matrix or contact_matrix."
    raise SelmixError(f"Expected a MixingMatrix, not a {type(matrix).__name__}. {remedy}")
