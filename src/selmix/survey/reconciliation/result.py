"""`Reconciliation`: the result of `reconcile`, as its user sees it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, ratio
from selmix.core.display import Printable
from selmix.core.errors import choose
from selmix.core.matrix import MixingMatrix, wrap
from selmix.mixing.significance import rao_scott, tail
from selmix.survey.reconciliation.estimates import Estimates
from selmix.survey.reconciliation.maximum import Maximum, maximise
from selmix.survey.reconciliation.problem import FREE, set_up
from selmix.survey.reconciliation.sampling import disagreement, reported_covariance, restriction_effects

QUANTITIES = ("totals", "degrees", "alpha", "concurrency", "kappa")


class Reconciliation(Printable):
    """Totals and degree distributions that satisfy every constraint. Make one with `reconcile`."""

    def __init__(self, maximum: Maximum, likelihood: str, terms: str, trust: str | None) -> None:
        self._maximum, self._reports, self._estimates = maximum, maximum.problem.reports, Estimates(maximum)
        self._likelihood, self._terms, self._trust = likelihood, terms, trust

    @property
    def terms(self) -> str:
        """What α follows: `"free"`, or log-linear terms."""
        return self._terms

    @property
    def likelihood(self) -> str:
        """With `trust` it is the conditional one, which holds that side as it reported."""
        return "conditional" if self._maximum.problem.conditional else "poisson"

    @cached_property
    def matrix(self) -> MixingMatrix:
        """The reconciled totals, with their covariance."""
        totals, cells = self._estimates.totals(), self._reports.cells
        unheard = ~self._maximum.problem.heard & (self._reports.sizes != 0)
        unknown = np.outer(unheard, unheard)
        for side in cells.halves or ():
            unknown[np.ix_(side.members, side.members)] = False
        covariance = self._estimates.errors.sources.mapped(totals.loadings)
        return wrap(cells.estimate(np.where(unknown, np.nan, totals.values), covariance=covariance))

    @property
    def reported(self) -> MixingMatrix:
        """Each group's own account: its size, times its mean degree, times its shares of partners."""
        reports = self._reports
        silent = (reports.respondents == 0) | (reports.mean_degree > 0) & ~reports.partners.any(axis=1)
        totals = np.where(silent[:, None], np.nan, reports.ends[:, None] * reports.shares)
        return wrap(reports.cells.estimate(totals, covariance=reported_covariance(reports, by_design=True)))

    @property
    def degrees(self) -> pd.DataFrame:
        """Shares: a row for each degree, and a column for each group."""
        return self._labelled("degrees")

    @property
    def degrees_se(self) -> pd.DataFrame:
        return self._labelled("degrees", errors=True)

    @property
    def alpha(self) -> pd.DataFrame:
        """Totals over what proportionate mixing would give. NaN within one of two sides."""
        return self._labelled("alpha")

    @property
    def alpha_se(self) -> pd.DataFrame:
        return self._labelled("alpha", errors=True)

    @property
    def concurrency(self) -> pd.Series:
        """The share with two or more partners."""
        return self._labelled("concurrency")

    @property
    def concurrency_se(self) -> pd.Series:
        return self._labelled("concurrency", errors=True)

    @property
    def kappa(self) -> pd.Series:
        """Variance / mean + mean − 1: the mean number of a partner's other partners."""
        return self._labelled("kappa")

    @property
    def kappa_se(self) -> pd.Series:
        return self._labelled("kappa", errors=True)

    def covariance(self, *quantities: str) -> pd.DataFrame:
        """The joint covariance of any of totals, degrees, alpha, concurrency and kappa; by default, of the totals.

        Rows and columns are labelled (quantity, row, column), with an empty column for a quantity by group.
        """
        labels, loadings = [], []
        for name in quantities or ("totals",):
            values, moves = getattr(self._estimates, choose(name, QUANTITIES, "quantity"))()
            table, defined = self._table(name, values), ~np.isnan(values.ravel())
            cells = [(name, row, column) for row in table.index for column in getattr(table, "columns", [""])]
            labels += [cell for cell, kept in zip(cells, defined, strict=True) if kept]
            loadings.append(moves[:, defined])
        index = pd.MultiIndex.from_tuples(labels, names=["quantity", "row", "column"])
        return pd.DataFrame(self._estimates.errors.sources.mapped(np.hstack(loadings)).matrix().toarray(), index, index)

    @property
    def moved(self) -> pd.DataFrame:
        """For each group, partners per person as reported and as reconciled, and the relative change."""
        reports = self._reports
        reported = np.where(reports.respondents > 0, reports.mean_degree, np.nan)
        return _change(
            pd.Series(reported, index=list(reports.groups)), self.matrix.per_person.sum(axis=1, skipna=False)
        )

    @property
    def moved_by_side(self) -> pd.DataFrame:
        """For each of two sides, or else for everybody: ties among the groups that have respondents."""
        reports, asked = self._reports, self._reports.respondents > 0
        sides = {side.name: side.members for side in reports.cells.halves or ()} or {"all": np.arange(len(asked))}
        own = reports.ends * (1 - reports.shares @ ~asked)
        ties = np.nan_to_num(self.matrix.totals.to_numpy()) @ asked * asked
        reported, reconciled = (
            pd.Series({name: each[members].sum() for name, members in sides.items()}) for each in (own, ties)
        )
        return _change(reported, reconciled)

    @property
    def disagreement(self) -> pd.DataFrame:
        """Tests that the reports differ by more than chance: in the two sides' `total`, and by `pairs of groups`."""
        return pd.DataFrame.from_dict(
            self._disagreement, orient="index", columns=["statistic", "df", "design_effect", "p"]
        )

    @property
    def deviance(self) -> float:
        """Twice the log likelihood that is lost against free α."""
        return max(0.0, 2 * (self._free.point.log_likelihood - self._maximum.point.log_likelihood))

    @property
    def df(self) -> int:
        return self._maximum.problem.df

    @cached_property
    def _free(self) -> Maximum:
        return (
            self._maximum
            if self._terms == FREE
            else maximise(set_up(self._reports, self._likelihood, FREE, self._trust))
        )

    @cached_property
    def _disagreement(self) -> dict[str, tuple[float, int, float, float]]:
        return disagreement(self._reports)

    def _labelled(self, name: str, errors: bool = False) -> pd.DataFrame | pd.Series:
        values, loadings = getattr(self._estimates, name)()
        if errors:
            covariance = replace(self._estimates.errors.sources.mapped(loadings), unknown=np.isnan(values.ravel()))
            values = covariance.errors().reshape(values.shape)
        return self._table(name, values)

    def _table(self, name: str, values: Floats) -> pd.DataFrame | pd.Series:
        cells = self._reports.cells
        if name == "degrees":
            return pd.DataFrame(values, pd.RangeIndex(len(values), name="degree"), list(cells.rows), copy=True)
        return cells.frame(values) if values.ndim == 2 else cells.by_group(values, name)

    def _evidence(self) -> tuple[object, Floats]:
        reports = self._reports
        numbers = np.r_[reports.partners.ravel(), reports.degrees.ravel(), np.nan_to_num(reports.sizes)]
        return (self._likelihood, self._trust, reports.covariance is None), numbers

    def _span(self) -> sparse.csr_array:
        return self._maximum.problem.span

    def _criteria(self) -> tuple[float, float]:
        by_design = self.df and self._reports.covariance is not None
        expected = self.df * (restriction_effects(self._free, self._span())[0] if by_design else 1.0)
        return self.deviance - 2 * expected, self.deviance - float(
            np.log(self._maximum.problem.counts.sum())
        ) * expected

    def _test_of(self, smaller: "Reconciliation") -> tuple[float, float, float]:
        gain, df, design = max(0.0, smaller.deviance - self.deviance), smaller.df - self.df, self._reports.covariance
        if design is None or df < 1:
            return gain, df, tail(gain, df)
        return gain, df, rao_scott(gain, df, *restriction_effects(self._maximum, smaller._span()), design.df)

    def _heading(self) -> str:
        how = f"trusting {self._trust}" if self._trust else f"by the {self._likelihood} likelihood"
        return f"Reports of {len(self._reports.groups)} groups, reconciled {how}, with α {self._terms}"

    def _summary(self) -> pd.DataFrame:
        return self.moved.assign(concurrency=self.concurrency, kappa=self.kappa)


def _change(reported: pd.Series, reconciled: pd.Series) -> pd.DataFrame:
    change = ratio(reconciled - reported, reported)
    return pd.DataFrame({"reported": reported, "reconciled": reconciled, "change": change})
