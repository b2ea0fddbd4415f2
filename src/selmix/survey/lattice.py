"""Everything that may be known of a partner: a level of each attribute, or "outside", or "missing"."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints, ratio
from selmix.survey.grouping import Axis


@dataclass(frozen=True, eq=False)
class Lattice:
    axes: tuple[Axis, ...]

    @cached_property
    def codes(self) -> Ints:
        """Attribute by point."""
        shape = [axis.missing + 1 for axis in self.axes]
        return np.indices(shape).reshape(len(shape), -1)

    @property
    def size(self) -> int:
        return self.codes.shape[1]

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
        answer, shares = self.axes[0].answer, sparse.csr_array(self.axes[0].shares)
        for axis in self.axes[1:]:
            answer, pairs = pd.factorize(answer * len(axis.shares) + axis.answer)
            earlier, later = (
                shares[pairs // len(axis.shares)],
                sparse.csr_array(axis.shares)[pairs % len(axis.shares)],
            )
            across, along = np.ones((1, later.shape[1])), np.ones((1, earlier.shape[1]))
            shares = sparse.csr_array(
                sparse.kron(earlier, across, format="csr") * sparse.kron(along, later, format="csr")
            )
        return answer, shares

    def filled(self, totals: Floats) -> Floats:
        """What `redistribute` gives for each row of totals, without the derivatives."""
        donors, filled = np.flatnonzero(self.complete), totals * self.complete
        described = totals[:, donors]
        for point in np.flatnonzero(~self.complete & totals.any(axis=0)):
            targets = self._targets(point, donors)
            alike = described * (targets == donors)
            chosen = np.where(alike.any(axis=1, keepdims=True), alike, described)
            np.add.at(filled.T, targets, chosen.T * ratio(totals[:, point], chosen.sum(axis=1)))
        return filled

    def _targets(self, point: np.intp, donors: Ints) -> Ints:
        """Where an incomplete point goes when its gaps are filled from each donor."""
        codes = np.where(self.gaps[:, [point]], self.codes[:, donors], self.codes[:, [point]])
        return np.ravel_multi_index(tuple(codes), tuple(self.codes[:, -1] + 1))

    def redistribute(self, totals: Floats) -> tuple[Floats, sparse.coo_array]:
        """One group's totals by point, with the incomplete ones shared out; and the derivatives of that.

        A gap is filled in the proportions of the group's fully described partners who agree with whatever is
        known. If there are none such, it is filled from all its fully described partners.
        """
        donors = np.flatnonzero(self.complete & (totals > 0))
        filled = totals * self.complete
        points = np.flatnonzero(self.complete)
        slopes: list[tuple[Floats, Ints, Ints]] = [(np.ones(len(points)), points, points)]
        for point in np.flatnonzero(~self.complete & (totals > 0)) if len(donors) else ():
            targets = self._targets(point, donors)
            alike = targets == donors
            chosen, targets = (donors[alike], targets[alike]) if alike.any() else (donors, targets)
            shares = totals[chosen] / totals[chosen].sum()
            np.add.at(filled, targets, totals[point] * shares)
            # The shares are estimates too, so the fill moves with every donor.
            moves = totals[point] / totals[chosen].sum() * (np.eye(len(chosen)) - shares)
            slopes.append((shares, np.full(len(chosen), point), targets))
            slopes.append((moves.ravel(), np.repeat(chosen, len(chosen)), np.tile(targets, len(chosen))))
        values, sources, targets = map(np.concatenate, zip(*slopes, strict=True))
        return filled, sparse.coo_array((values, (sources, targets)), shape=(self.size, self.size))
