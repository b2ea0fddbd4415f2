"""`Fit`: a fitted log-linear model, as its user sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, special

from selmix.core.arrays import Flags, Floats, is_number, ratio
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, choose
from selmix.core.labels import label
from selmix.core.matrix import MixingMatrix, wrap
from selmix.mixing.loglinear.layout import Layout
from selmix.mixing.loglinear.poisson import unit_deviances
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.solution import Solution
from selmix.mixing.significance import rao_scott, tail


@dataclass(frozen=True, eq=False)
class Model:
    """What was fitted to what."""

    terms: str
    cells: Cells
    layout: Layout
    seen: Flags
    """Which of the layout's cells took part."""
    names: list[str]
    contrast: sparse.csr_array
    """Named coefficients, by the parameters that are not aliased."""
    overdispersion: bool

    @property
    def inference(self) -> str | None:
        if self.cells.covariance is not None:
            return "design" if self.cells.covariance.df >= 1 else None
        return None if self.cells.exposure is None else "poisson"

    def table(self, values: Floats, elsewhere: Floats | None = None) -> Floats:
        """A value for each cell that took part, put back in the matrix's shape."""
        flat = np.full(self.cells.values.size, np.nan) if elsewhere is None else elsewhere.flatten()
        flat[self.layout.cells[self.seen]] = values
        if self.layout.mirror is not None:
            flat[self.layout.mirror.ravel()] = flat[self.layout.cells]
        return flat.reshape(self.cells.values.shape)


def _design_test(deviance: float, df: int, smaller: Solution, larger: Solution | None = None) -> tuple[float, float]:
    """The mean design effect of a test, and its p-value."""
    assert smaller.covariance is not None
    effect, count = smaller.design_effects(larger) if df else (np.nan, np.nan)
    return effect, rao_scott(deviance, df, effect, count, smaller.covariance.df)


class Fit(Printable):
    """A fitted log-linear model. Make one with `loglinear`."""

    def __init__(self, model: Model, solution: Solution) -> None:
        self._model, self._solution = model, solution

    @property
    def terms(self) -> str:
        return self._model.terms

    @property
    def inference(self) -> str | None:
        """What errors and tests rest on: `"poisson"` counts, a survey's `"design"`, or None if there are none."""
        return self._model.inference

    @property
    def deviance(self) -> float:
        """G². For a survey it is on the scale of the sample, not of the population."""
        return self._solution.deviance

    @property
    def df(self) -> int:
        return self._solution.df

    @property
    def dispersion(self) -> float:
        """Pearson's X² over its degrees of freedom. Well above one, the counts vary more than the model allows."""
        return float((self._pearson**2).sum() / self.df) if self.df and self.inference else np.nan

    @property
    def design_effect(self) -> float:
        """How many times larger the design makes G² than Poisson counts would."""
        return self._test[0]

    @property
    def p(self) -> float:
        """The test of the model against the saturated one. For a survey it is Rao and Scott's."""
        return self._test[1]

    @property
    def aic(self) -> float:
        """G² − 2 df, so the saturated model scores zero. For a survey, df is times the design effect."""
        return self.deviance - 2 * self._expected

    @property
    def bic(self) -> float:
        """G² − df log n, with n the sum of the counts. For a survey, df is times the design effect."""
        return self.deviance - float(np.log(self._solution.counts.sum())) * self._expected

    @property
    def coefficients(self) -> pd.DataFrame:
        """Estimates and standard errors, on the log scale. An aliased coefficient is NaN."""
        return self._coefficients.copy()

    @property
    def aliased(self) -> tuple[str, ...]:
        """Coefficients that were dropped, because the others already say the same."""
        return tuple(name for name, dropped in zip(self._model.names, self._dropped, strict=True) if dropped)

    @property
    def infinite(self) -> tuple[str, ...]:
        """Coefficients that empty cells leave without a finite estimate."""
        return tuple(self._coefficients.index[~np.isfinite(self._coefficients["estimate"]) & ~self._dropped])

    @property
    def matrix(self) -> MixingMatrix:
        """The matrix that was fitted."""
        return wrap(self._model.cells)

    @property
    def fitted(self) -> MixingMatrix:
        """The model's totals, in the form of the matrix that was fitted."""
        model = self._model
        totals = self._solution.means / model.layout.exposure[model.layout.cells[model.seen]]
        return wrap(model.cells.estimate(model.table(totals, model.cells.values)))

    @property
    def residuals(self) -> pd.DataFrame:
        """Pearson residuals, (x − m) / √m."""
        return self._frame(self._pearson)

    @property
    def deviance_residuals(self) -> pd.DataFrame:
        """Signed square roots of the cells' parts of G²."""
        counts, means = self._solution.counts, self._solution.means
        return self._frame(np.sign(counts - means) * np.sqrt(unit_deviances(counts, means)))

    @property
    def adjusted_residuals(self) -> pd.DataFrame:
        """Residuals over their standard errors: about standard normal if the model holds."""
        solution = self._solution
        errors = np.sqrt(solution.residual_variances(self.design_effect) * self._scale)
        return self._frame(ratio(solution.counts - solution.means, errors))

    @property
    def relative_residuals(self) -> pd.DataFrame:
        """x / m − 1, which needs no counts and does not depend on the table's scale."""
        return self._frame(ratio(self._solution.counts - self._solution.means, self._solution.means))

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """The fitted odds ratio of each block of four neighbouring cells, labelled by its later row and column."""
        layout = self._model.layout
        m = self.fitted.totals.to_numpy().ravel()[layout.layers[0].cells]
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = m[:-1, :-1] * m[1:, 1:] / (m[:-1, 1:] * m[1:, :-1])
        return pd.DataFrame(odds, index=list(layout.rows[1:]), columns=list(layout.columns[1:]))

    def odds_ratio(self, rows: tuple[str, str], columns: tuple[str, str], level: float = 0.95) -> pd.Series:
        """The fitted odds ratio of two rows by two columns, with its interval."""
        layout, seen = self._model.layout, self._model.seen
        if len(rows) != 2 or len(columns) != 2:
            raise SelmixError('An odds ratio needs two rows and two columns, such as ("black", "white").')
        i = [layout.rows.index(choose(label(name), layout.rows, "row")) for name in rows]
        j = [layout.columns.index(choose(label(name), layout.columns, "column")) for name in columns]
        corners = np.add.outer(np.array(i) * len(layout.columns), j).ravel()
        if layout.undirected:
            corners = layout.cells[corners]
        if not seen[corners].all():
            raise SelmixError("One of these four cells took no part in the fit. Choose other rows or columns.")
        signs = sparse.csr_array([[1.0, -1.0, -1.0, 1.0]])
        (value,), (variance,) = self._solution.estimate(signs @ self._solution.design[np.cumsum(seen)[corners] - 1])
        margin = self._quantile(level) * np.sqrt(variance * self._scale)
        return pd.Series(np.exp([value, value - margin, value + margin]), index=["estimate", "lower", "upper"])

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals for the coefficients: columns lower and upper."""
        estimate, margin = self._coefficients["estimate"], self._quantile(level) * self._coefficients["se"]
        return pd.DataFrame({"lower": estimate - margin, "upper": estimate + margin})

    def _summary(self) -> pd.DataFrame:
        return self._coefficients

    def _heading(self) -> str:
        test = "" if np.isnan(self.p) else f", p = {self.p:.3g}"
        if self.inference == "design" and test:
            test += f" (Rao–Scott, design effect {self.design_effect:.2f})"
        return f"Log-linear fit of {self.terms}: G² = {self.deviance:.3f} on {self.df} df{test}"

    def _evidence(self) -> tuple[object, Floats]:
        return self.inference, self._solution.counts

    def _span(self) -> sparse.csr_array:
        return self._solution.design

    def _criteria(self) -> tuple[float, float]:
        return self.aic, self.bic

    def _test_of(self, smaller: "Fit") -> tuple[float, float, float]:
        gain, inner = max(0.0, smaller.deviance - self.deviance), smaller._solution
        # Parameters, not residual df: a parameter that fits a cell as zero has still been spent.
        df = len(find_rank(self._solution.design[~inner.forced]).kept) - len(inner.rank.kept)
        if self.inference == "design":
            return gain, df, _design_test(gain, df, inner, self._solution)[1]
        return gain, df, tail(gain / self._scale, df, self.df if self._model.overdispersion else np.inf)

    def _frame(self, values: Floats) -> pd.DataFrame:
        return self._model.cells.frame(self._model.table(values))

    def _quantile(self, level: float) -> float:
        if not is_number(level) or not 0 < level < 1:
            raise SelmixError(f"The level of an interval is {level}. Give a share between 0 and 1, such as 0.95.")
        share = (1 + level) / 2
        covariance = self._solution.covariance
        df = covariance.df if covariance else self.df if self._model.overdispersion else np.inf
        return float(special.ndtri(share) if df == np.inf else special.stdtrit(df, share))

    @property
    def _pearson(self) -> Floats:
        return ratio(self._solution.counts - self._solution.means, np.sqrt(self._solution.means))

    @property
    def _scale(self) -> float:
        """What the solution's variances are multiplied by."""
        return np.nan if self.inference is None else self.dispersion if self._model.overdispersion else 1.0

    @property
    def _expected(self) -> float:
        """The mean of G² if the model holds."""
        return 0.0 if self.inference and not self.df else self.design_effect * self.df

    @property
    def _dropped(self) -> Flags:
        return abs(self._model.contrast).sum(axis=1) == 0

    @cached_property
    def _test(self) -> tuple[float, float]:
        if self.inference == "design":
            return _design_test(self.deviance, self.df, self._solution)
        return (1.0, tail(self.deviance, self.df)) if self.inference else (np.nan, np.nan)

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        values, variances = self._solution.estimate(self._model.contrast)
        table = np.where(self._dropped[:, None], np.nan, np.c_[values, np.sqrt(variances * self._scale)])
        return pd.DataFrame(table, index=self._model.names, columns=["estimate", "se"])
