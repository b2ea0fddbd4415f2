"""`fit_preferred`: the h of preferred mixing that best fits a table, by the likelihood of the log-linear models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from selmix.core.arrays import Floats, Ints, by_row, indicators
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.loglinear.data import Data, notice_inference, observe
from selmix.mixing.loglinear.design import Extras, build_design
from selmix.mixing.loglinear.fit import BaseFit, Fit
from selmix.mixing.loglinear.fitting import check_overdispersion
from selmix.mixing.loglinear.model import Model
from selmix.mixing.loglinear.poisson import Maximum, information, maximise, unit_deviances
from selmix.mixing.loglinear.rank import Rank, find_rank, spans
from selmix.mixing.loglinear.solution import Solution

_STEPS = 500


class PreferredFit(Fit):
    """Preferred mixing fitted to a matrix. Its coefficients are the shares h themselves, not logarithms."""

    @property
    def h(self) -> pd.Series:
        """Each group's reserved share, as `assume("preferred", ...)` takes it."""
        groups = list(self._model.data.layout.rows)
        return pd.Series(np.resize(self._coefficients["estimate"].to_numpy(), len(groups)), index=groups, name="h")

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals for h, kept between zero and one."""
        return super().intervals(level).clip(0, 1)

    def _heading(self) -> str:
        return super()._heading().replace("Log-linear fit", "Fit", 1)

    def _contains(self, smaller: BaseFit) -> bool:
        data = self._model.data
        return isinstance(smaller, PreferredFit) or spans(_margins(data)[data.seen], smaller._span())

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        h, variances = self._solution.estimate(self._model.contrast)
        errors = np.where(h > 0, np.sqrt(variances * self._scale), np.nan)
        return pd.DataFrame({"estimate": h, "se": errors}, index=self._model.names)


@dataclass(frozen=True, eq=False)
class _Curve:
    """m_ij = a_i b_j (1 + δ_ij h_i / ((1 − h_i) p_i)), with p_i = b_i / Σ b. So π_ij = h_i δ_ij + (1 − h_i) p_j."""

    data: Data
    margins: sparse.csr_array
    """The design of log a_i b_j, over all the layout's cells."""
    which: Ints
    """For each row of each layer, the number of its h."""

    def at(self, parameters: Floats) -> tuple[Floats, sparse.csr_array]:
        """The means of the counts, and the Jacobian of their logarithms."""
        n, (effects, shares) = len(self.data.layout.rows), np.split(parameters, [self.margins.shape[1]])
        h, logs, rows = shares[self.which], self.margins @ effects, np.arange(len(self.which))
        diagonal = rows * n + rows % n
        p = special.softmax(logs.reshape(-1, n), axis=1)
        own = h + (1 - h) * p[rows, rows % n]
        logs[diagonal] += np.log(own / ((1 - h) * p[rows, rows % n]))
        by_effects = sparse.diags_array(h / own) @ (by_row(p) @ self.margins - self.margins[diagonal])
        by_shares = sparse.diags_array(1 / (own * (1 - h))) @ indicators(self.which, len(shares))
        onto = indicators(diagonal, len(logs)).T
        jacobian = sparse.hstack([self.margins + onto @ by_effects, onto @ by_shares], format="csr")
        return np.exp(logs[self.data.seen] + self.data.offset), sparse.csr_array(jacobian)[self.data.seen]


def fit_preferred(
    m: MixingMatrix, common: bool = False, *, undirected: bool = False, overdispersion: bool = False
) -> PreferredFit:
    """Fit π_ij = h_i δ_ij + (1 − h_i) p_j by Poisson likelihood, with each h between zero and one.

    Args:
        common: One h for all groups, in place of one for each.
        undirected, overdispersion: As for `loglinear`.
    """
    cells = unwrap(m)
    if not isinstance(common, bool | np.bool_):
        raise SelmixError(f"common is {quoted(common)}. Give True for one h, or False for an h for each group.")
    cells.require_complete("Fitting preferred mixing")
    data = observe({None: cells}, False, undirected)
    _check_table(data, common)
    groups, margins = data.layout.rows, _margins(data)
    names = ["h"] if common else [f"h[{group}]" for group in groups]
    which = np.arange(len(groups) * len(data.layout.layers)) % len(names)
    parameters, means, jacobian = _ascend(_Curve(data, margins, which))
    size, inverse = len(parameters), linalg.pinvh(information(jacobian, means))
    rank, forced = Rank(np.arange(size), np.zeros((size, 0))), np.zeros(len(means), dtype=bool)
    solution = Solution(jacobian, data.counts, data.covariance, forced, rank, Maximum(parameters, means, inverse))
    contrast = sparse.eye_array(size, format="csr")[-len(names) :]
    model = Model("preferred, one h" if common else "preferred", data, names, contrast, overdispersion, [None] * size)
    check_overdispersion(model, solution.df)
    if (none := parameters[-len(names) :] == 0).any():
        notice(
            f"{listed(np.array(names)[none])} is zero, the least that it can be: there are no more ties within the "
            "group than chance gives. It has no standard error, and still counts as a parameter."
        )
    notice_inference(data)
    return PreferredFit(model, solution)


def _margins(data: Data) -> sparse.csr_array:
    return build_design(data.first, data.layout, [], Extras({}, {}, {}), sum_to_zero=False).matrix


def _check_table(data: Data, common: bool) -> None:
    layout = data.layout
    if layout.rows != layout.columns:
        raise SelmixError(
            f"Preferred mixing needs a diagonal, but the rows are {listed(layout.rows)} and the columns "
            f"{listed(layout.columns)}. Give both the same labels."
        )
    if len(layout.rows) < (2 if common else 3):
        raise SelmixError(
            "An h for each group needs three groups, and one for all needs two. Set common=True for that."
        )
    across = (data.first.values.ravel()[layout.cells] > 0).reshape(-1, len(layout.rows), len(layout.rows))
    across &= ~np.eye(len(layout.rows), dtype=bool)
    if (closed := ~(across.any(axis=1) & across.any(axis=2)).all(axis=0)).any():
        raise SelmixError(
            f"The row or column of {listed(np.array(layout.rows)[closed])} has no ties with other groups, so h cannot "
            "be estimated. Merge such a group with another, or fit differential with loglinear."
        )


def _ascend(curve: _Curve) -> tuple[Floats, Floats, sparse.csr_array]:
    """Fisher's scoring from proportionate mixing. An h at zero is held there while the likelihood would lower it."""
    data, effects = curve.data, curve.margins.shape[1]
    start = maximise(curve.margins[data.seen], data.counts, data.offset).parameters
    parameters = np.r_[start, np.zeros(curve.which.max() + 1)]
    means, jacobian = curve.at(parameters)
    for _ in range(_STEPS):
        if len(find_rank(jacobian).kept) < len(parameters):
            break
        gradient, step = jacobian.T @ (data.counts - means), np.zeros(len(parameters))
        free = np.flatnonzero((np.arange(len(parameters)) < effects) | (parameters > 0) | (gradient > 0))
        step[free] = linalg.lstsq(information(jacobian[:, free], means), gradient[free])[0]
        if np.abs(jacobian @ step).max() < 1e-8:
            parameters[effects:] *= parameters[effects:] > 1e-9
            return parameters, means, jacobian
        parameters, means, jacobian = _advance(curve, parameters, step, means, gradient)
    raise _failure()


def _advance(
    curve: _Curve, parameters: Floats, step: Floats, means: Floats, gradient: Floats
) -> tuple[Floats, Floats, sparse.csr_array]:
    """Halve the step until it gains without landing far down the other side, as it can where the model fits badly."""
    counts, effects = curve.data.counts, curve.margins.shape[1]
    limit = unit_deviances(counts, means).sum() + 1e-13 * counts.sum()
    for length in 0.5 ** np.arange(60) / max(1.0, np.abs(step).max()):
        trial = parameters + length * step
        trial[effects:] = np.maximum(trial[effects:], 0)
        if trial[effects:].max() < 1:
            means, jacobian = curve.at(trial)
            slope = (counts - means) @ (jacobian @ (trial - parameters))
            if unit_deviances(counts, means).sum() <= limit and slope >= -0.5 * gradient @ (trial - parameters):
                return trial, means, jacobian
    raise _failure()


def _failure() -> SelmixError:
    return SelmixError(
        "The fit of preferred mixing did not converge, as can happen when few ties cross between groups. "
        "Merge sparse groups, or use the terms of loglinear."
    )
