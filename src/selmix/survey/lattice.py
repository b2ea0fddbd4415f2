"""Everything that may be known of a partner: a level of each attribute, or "outside", or "missing"."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, ratio
from selmix.survey.axes import Axis
from selmix.survey.jacobians import SparseEntries, from_entries


@dataclass(frozen=True, eq=False)
class Lattice:
    """A point is one code of each axis. It is complete if none is missing, and a group if none is outside either."""

    axes: tuple[Axis, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.missing + 1 for axis in self.axes)

    @cached_property
    def codes(self) -> Ints:
        """Attribute by point."""
        return np.indices(self.shape).reshape(len(self.axes), -1)

    @property
    def size(self) -> int:
        return self.codes.shape[1]

    @property
    def unknown(self) -> int:
        """The point at which every attribute is missing."""
        return self.size - 1

    @cached_property
    def gaps(self) -> Flags:
        """Attribute by point: whether it is missing there."""
        return self.codes == np.array([[axis.missing] for axis in self.axes])

    @cached_property
    def outside(self) -> Flags:
        """Points that are outside some attribute's bands."""
        return (self.codes == np.array([[axis.outside] for axis in self.axes])).any(axis=0)

    @cached_property
    def complete(self) -> Flags:
        return self.gaps.sum(axis=0) == 0

    @cached_property
    def groups(self) -> Ints:
        """The points that are groups, in the groups' order."""
        return np.flatnonzero(self.complete & ~self.outside)

    def locate(self) -> tuple[Ints, sparse.csr_array]:
        """Each partner's joint answer, and how each joint answer divides over the points."""
        first, *others = self.axes
        answer = first.answer
        shares = sparse.csr_array(first.shares)
        for axis in others:
            answer, pairs = pd.factorize(answer * len(axis.shares) + axis.answer)
            so_far, on_axis = np.divmod(pairs, len(axis.shares))
            shares = _outer_by_row(shares[so_far], sparse.csr_array(axis.shares)[on_axis])
        return answer, shares

    def filled(self, totals: Floats) -> Floats:
        """What `redistribute` gives for each row of totals, without the derivatives."""
        donors = np.flatnonzero(self.complete)
        described = totals[:, donors]
        filled = totals * self.complete
        for point in np.flatnonzero(~self.complete & totals.any(axis=0)):
            targets = self._targets(point, donors)
            alike = described * (targets == donors)
            chosen = np.where(alike.any(axis=1, keepdims=True), alike, described)
            np.add.at(filled.T, targets, chosen.T * ratio(totals[:, point], chosen.sum(axis=1)))
        return filled

    def _targets(self, point: np.intp, donors: Ints) -> Ints:
        """Where an incomplete point goes when its gaps are filled from each donor."""
        codes = np.where(self.gaps[:, [point]], self.codes[:, donors], self.codes[:, [point]])
        return np.asarray(np.ravel_multi_index(tuple(codes), self.shape))

    def redistribute(self, totals: Floats) -> tuple[Floats, sparse.coo_array]:
        """One group's totals by point, with the incomplete ones shared out; and the derivatives of that.

        A gap is filled in the proportions of the group's fully described partners who agree with whatever is
        known. If there are none such, it is filled from all its fully described partners.
        """
        complete = np.flatnonzero(self.complete)
        filled = totals * self.complete
        slopes = [SparseEntries(np.ones(len(complete)), complete, complete)]
        described = np.flatnonzero(self.complete & (totals > 0))
        fillable = ~self.complete & (totals > 0) & (len(described) > 0)
        for point in np.flatnonzero(fillable):
            donors = described
            targets = self._targets(point, donors)
            alike = targets == donors
            if alike.any():
                donors = donors[alike]
                targets = targets[alike]
            count = len(donors)
            shares = totals[donors] / totals[donors].sum()
            np.add.at(filled, targets, totals[point] * shares)
            slopes.append(SparseEntries(shares, np.full(count, point), targets))
            # The shares are estimates too, so the fill moves with every donor.
            by_donor = totals[point] / totals[donors].sum() * (np.eye(count) - shares)
            slopes.append(SparseEntries(by_donor.ravel(), np.repeat(donors, count), np.tile(targets, count)))
        return filled, from_entries(slopes, shape=(self.size, self.size))


def _outer_by_row(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Each row is the outer product of the two tables' rows, flattened."""
    repeated = sparse.kron(left, np.ones((1, right.shape[1])), format="csr")
    tiled = sparse.kron(np.ones((1, left.shape[1])), right, format="csr")
    return sparse.csr_array(repeated * tiled)
