"""`Closure`: a target population completed with its outside partners, at one assumed rate; and over a range."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from selmix.core.arrays import amount, ratio
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.matrix import MixingMatrix, wrap
from selmix.survey.closure.census import Census, side_of


class Closure(Printable):
    """A closed population. Sizes count sexually active people only. Make one with `close_population`."""

    def __init__(self, census: Census, rate: float, kind: str | None) -> None:
        self._census, self._kind = census, kind
        groups, partners, outside = census.groups, census.partners, list(census.outside)
        self._side = pd.Series([side_of(name) for name in partners.columns], index=partners.columns)
        active = groups["size"] * groups["active"] / groups["sampled"]
        self._reported = partners.mul(active / groups["active"], axis=0)
        if census.resampled:
            self._move_excess_outside()
        estimates = pd.DataFrame({name: self._bailey(name, active) for name in outside}, index=["size", "variance"])
        self._sizes = pd.concat([active, estimates.loc["size"]]).reindex(partners.columns)
        self._variances = estimates.loc["variance"]
        self._ties, self._named = self._reported.sum(axis=1), self._reported.sum(axis=0)
        self._bounds = (self._named[outside] / self._sizes[outside]).clip(lower=1)
        # Both sides have the same ties in all, so the second outside group makes up the first side's surplus.
        self._surplus = float(self._ties @ np.where(self._side[groups.index] == side_of(outside[0]), 1, -1))
        self._rate = amount(rate, "The outside rate", positive=True)
        if census.resampled and self._rate < self.least_rate * (1 - 1e-12):
            notice("In a replicate the assumed outside rate was below its bound, and was raised to it.")
            self._rate = float(self.least_rate)
        self._check()

    def _move_excess_outside(self) -> None:
        """Ties that are reported with a group beyond its own account go to its side's outside group.

        That holds the group's outside share at zero and keeps every rate. Refusing such replicates would leave
        only those in which the share came out high.
        """
        ties, named = self._reported.sum(axis=1), self._reported.sum(axis=0)
        for name in ties.index[ties < named[ties.index] * (1 - 1e-12)]:
            notice(f"In a replicate the outside share of {quoted(name)} came out negative, and was held at zero.")
            excess = self._reported[name] * (1 - ties[name] / named[name])
            self._reported[name] -= excess
            self._reported[next(each for each in self.outside if side_of(each) == side_of(name))] += excess

    def _bailey(self, name: str, active: pd.Series) -> tuple[float, float]:
        """The target side is the marked sample, and the other side's partners the recapture (eq. 14 and 18)."""
        seen = self._census.partners.loc[:, self._side == side_of(name)]
        marked, caught, unmarked = active[self._side == side_of(name)].sum(), seen.to_numpy().sum(), seen[name].sum()
        if not unmarked:
            raise SelmixError(
                f"Nobody reports a partner in {quoted(name)}, so its size cannot be estimated. "
                "If the population is already closed, use balance or reconcile."
            )
        recaught = caught - unmarked
        if recaught < 7:
            notice(
                f"Only {recaught:.3g} reported partners on the side of {quoted(name)} are in the target "
                "population, so its size is little more than a guess."
            )
        return marked * unmarked / (recaught + 1), marked**2 * (caught + 1) * unmarked / (
            (recaught + 1) ** 2 * (recaught + 2)
        )

    def _check(self) -> None:
        first, second = self._census.outside
        short = self._ties.index[self._ties < self._named[self._ties.index] * (1 - 1e-12)]
        if len(short):
            raise SelmixError(
                f"The reports would make a share negative for {listed(short)}. {quoted(short[0])} has "
                f"{self._ties[short[0]]:,.1f} ties by its own account, but the other side's target groups alone "
                f"report {self._named[short[0]]:,.1f} with it, which leaves less than none for the outside. "
                "Merge it with another group, or check its size."
            )
        if self._rate < self.least_rate * (1 - 1e-12):
            whose = first if self._rate < self._bounds[first] else second
            raise SelmixError(
                f"An outside rate of {self._rate:g} is below the bound. The rate of {quoted(whose)} is at "
                f"least {self._bounds[whose]:.4g}: one partner each, or enough for the ties reported with them. "
                f"So the rate of {quoted(first)} must be at least {np.ceil(self.least_rate * 1e3) / 1e3:g}."
            )

    @property
    def rate(self) -> float:
        """The partners per person that are assumed for the first outside group."""
        return self._rate

    @property
    def outside(self) -> tuple[str, str]:
        return self._census.outside

    @property
    def sizes(self) -> pd.Series:
        """Active people. Those of the outside groups are Bailey's estimates."""
        return self._sizes.rename("size").copy()

    @property
    def variances(self) -> pd.Series:
        """Bailey's variances of the outside groups' sizes, given the target groups'."""
        return self._variances.copy()

    @property
    def bounds(self) -> pd.Series:
        """The lower bound on each outside group's rate."""
        return self._bounds.rename("bound").copy()

    @property
    def least_rate(self) -> float:
        """The lowest `rate` that meets both bounds."""
        first, second = self._census.outside
        return max(
            self._bounds[first], (self._bounds[second] * self._sizes[second] - self._surplus) / self._sizes[first]
        )

    @property
    def rates(self) -> pd.Series:
        """Partners per active person."""
        return (self._all_ties / self._sizes).rename("rate")

    @property
    def shares(self) -> pd.DataFrame:
        """The completed shares as the paper has them, before balancing."""
        return self._completed.div(self._all_ties, axis=0)

    @property
    def matrix(self) -> MixingMatrix:
        """Balanced by the mean of the two ends, which keeps every group's rate."""
        return wrap(self._cells((self._completed + self._completed.T) / 2))

    @property
    def without_outside(self) -> MixingMatrix:
        """The same groups, with only the ties inside the target population."""
        totals = self.matrix.totals
        totals.loc[list(self.outside)] = totals.loc[:, list(self.outside)] = 0.0
        return wrap(self._cells(totals))

    @property
    def reported(self) -> MixingMatrix:
        """The target groups' reports, with the outside groups' rows missing. Models are fitted to this one."""
        cells = self._cells(self._reported.reindex(self._sizes.index))
        active = self._census.groups["active"].reindex(self._sizes.index, fill_value=0)
        return wrap(replace(cells, exposure=ratio(active, self._sizes)))

    def sweep(self, rates: Iterable[float]) -> "Sweep":
        """The closure at each of these assumed rates."""
        closures = tuple(
            Closure(self._census, rate, self._kind) for rate in (rates if isinstance(rates, Iterable) else ())
        )
        if not closures:
            raise SelmixError("A sweep needs a list of rates, such as [1, 1.5, 2].")
        return Sweep(tuple(sorted(closures, key=lambda each: each.rate)))

    @property
    def _all_ties(self) -> pd.Series:
        first, second = self._census.outside
        ties = self._rate * self._sizes[first]
        return pd.concat([self._ties, pd.Series({first: ties, second: ties + self._surplus})]).reindex(
            self._sizes.index
        )

    @property
    def _completed(self) -> pd.DataFrame:
        """An outside group has whatever ties the other side has left over (eq. 29 and 30)."""
        totals, left = self._reported.reindex(self._sizes.index), (self._all_ties - self._named).clip(lower=0)
        for name in self.outside:
            totals.loc[name] = left.where(self._side != side_of(name), 0.0)
        return totals.rename_axis(index=None)

    def _cells(self, totals: pd.DataFrame) -> Cells:
        labels, census = tuple(self._sizes.index), self._census
        values, sizes = totals.to_numpy(copy=True), self._sizes.to_numpy(copy=True)
        return Cells(values, labels, labels, sizes, kind=self._kind, attributes=census.attributes, sample=census.sample)

    def _heading(self) -> str:
        return f"Closed population, assuming {self._rate:g} partners for each person in {self.outside[0]}"

    def _summary(self) -> pd.DataFrame:
        return self.to_frame()

    def to_frame(self) -> pd.DataFrame:
        """Each group's size and rate, with the outside groups' standard errors and bounds."""
        return pd.DataFrame({"size": self._sizes, "rate": self.rates}).assign(
            size_se=np.sqrt(self._variances), bound=self._bounds
        )


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Printable):
    """Closures over a range of the assumed rate, which the data cannot check."""

    closures: tuple[Closure, ...]

    @property
    def rates(self) -> pd.DataFrame:
        """Both outside groups' rates."""
        return self._by_rate([each.rates[list(each.outside)] for each in self.closures])

    @property
    def shares(self) -> dict[str, pd.DataFrame]:
        """For each outside group, its shares of partners on the other side."""
        tables = {}
        for name in self.closures[0].outside:
            table = self._by_rate([each.shares.loc[name] for each in self.closures])
            tables[name] = table[[group for group in table if side_of(group) != side_of(name)]]
        return tables

    def _by_rate(self, rows: list[pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(rows).set_axis(pd.Index([each.rate for each in self.closures], name="rate"))

    def _heading(self) -> str:
        return "Partners per person in the outside groups"

    def _summary(self) -> pd.DataFrame:
        return self.rates
