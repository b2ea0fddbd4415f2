"""`fit_preferred`: the h of preferred mixing that best fits a table, by the likelihood of the log-linear models."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.loglinear.data import ObservedCounts, notice_inference, observe
from selmix.mixing.loglinear.design import Extras, build_design
from selmix.mixing.loglinear.fit import BaseFit, Fit, design_of
from selmix.mixing.loglinear.fitting import check_overdispersion
from selmix.mixing.loglinear.model import LoglinearModel
from selmix.mixing.loglinear.poisson import PoissonEstimate, information
from selmix.mixing.loglinear.rank import full_rank, spans
from selmix.mixing.loglinear.solution import LoglinearSolution
from selmix.mixing.schemes.fisher_scoring import PreferredIterate, PreferredModel, maximise_preferred


class PreferredFit(Fit):
    """Preferred mixing fitted to a matrix. Its coefficients are the shares h themselves, not logarithms."""

    @property
    def h(self) -> pd.Series:
        """Each group's reserved share, as `assume("preferred", ...)` takes it."""
        groups = list(self._model.data.layout.rows)
        # A common h is repeated for every group.
        shares = np.resize(self._coefficients["estimate"].to_numpy(), len(groups))
        return pd.Series(shares, index=groups, name="h")

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals for h, kept between zero and one."""
        return super().intervals(level).clip(0, 1)

    def _heading(self) -> str:
        return super()._heading().replace("Log-linear fit", "Fit", 1)

    def _contains(self, smaller: BaseFit) -> bool:
        data = self._model.data
        return isinstance(smaller, PreferredFit) or spans(_margins(data)[data.seen], design_of(smaller))

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        h, variances = self._solution.estimate(self._model.contrast)
        errors = np.where(h > 0, np.sqrt(variances * self._scale), np.nan)
        return pd.DataFrame({"estimate": h, "se": errors}, index=self._model.names)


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
    data = observe({None: cells}, offset=False, undirected=undirected)
    _check_table(data, common)
    groups = data.layout.rows
    names = ["h"] if common else [f"h[{group}]" for group in groups]
    share_of_row = np.arange(len(groups) * len(data.layout.panels)) % len(names)
    preferred = PreferredModel(data, _margins(data), share_of_row)
    best = maximise_preferred(preferred)
    solution = _as_solution(best, data)
    size = len(best.parameters)
    model = LoglinearModel(
        terms="preferred, one h" if common else "preferred",
        data=data,
        names=names,
        contrast=sparse.eye_array(size, format="csr")[preferred.first_share :],
        overdispersion=overdispersion,
        owners=[None] * size,
    )
    check_overdispersion(model, solution.df)
    at_zero = best.parameters[preferred.first_share :] == 0
    if at_zero.any():
        notice(
            f"{listed(np.array(names)[at_zero])} is zero, the least that it can be: there are no more ties within the "
            "group than chance gives. It has no standard error, and still counts as a parameter."
        )
    notice_inference(data)
    return PreferredFit(model, solution)


def _as_solution(best: PreferredIterate, data: ObservedCounts) -> LoglinearSolution:
    """The log-linear model that is tangent at the maximum, from which errors and tests follow."""
    inverse_information = linalg.pinvh(information(best.jacobian, best.means))
    return LoglinearSolution(
        design=best.jacobian,
        counts=data.counts,
        covariance=data.covariance,
        forced=np.zeros(len(best.means), dtype=bool),
        rank=full_rank(len(best.parameters)),
        optimum=PoissonEstimate(best.parameters, best.means, inverse_information),
    )


def _margins(data: ObservedCounts) -> sparse.csr_array:
    """The design of proportionate mixing."""
    return build_design(data.first, data.layout, [], Extras({}, {}, {}), sum_to_zero=False).matrix


def _check_table(data: ObservedCounts, common: bool) -> None:
    layout = data.layout
    if layout.rows != layout.columns:
        raise SelmixError(
            f"Preferred mixing needs a diagonal, but the rows are {listed(layout.rows)} and the columns "
            f"{listed(layout.columns)}. Give both the same labels."
        )
    n = len(layout.rows)
    if n < (2 if common else 3):
        raise SelmixError(
            "An h for each group needs three groups, and one for all needs two. Set common=True for that."
        )
    closed = np.zeros(n, dtype=bool)
    for panel in layout.panels:
        across = (data.first.values.ravel()[panel.cells] > 0) & ~np.eye(n, dtype=bool)
        closed |= ~across.any(axis=0) | ~across.any(axis=1)
    if closed.any():
        raise SelmixError(
            f"The row or column of {listed(np.array(layout.rows)[closed])} has no ties with other groups, so h cannot "
            "be estimated. Merge such a group with another, or fit differential with loglinear."
        )
