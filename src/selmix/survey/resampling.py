"""`resample`: data as they might have come out, had another sample been drawn."""

from collections.abc import Callable
from typing import Any, TypeVar

from selmix.core.errors import SelmixError
from selmix.core.matrix import MixingMatrix
from selmix.core.replicates import Replicates, replicates
from selmix.survey.closure.result import Closure
from selmix.survey.reconciliation.result import Reconciliation
from selmix.survey.replicates import bootstrap, matrices, tables
from selmix.survey.survey import Survey

Source = TypeVar("Source", Survey, MixingMatrix, Reconciliation, Closure)

_METHODS: dict[type, Callable[[Any], Any]] = {
    Survey: bootstrap.of_survey,
    MixingMatrix: matrices.of_matrix,
    Reconciliation: tables.of_reconciliation,
    Closure: tables.of_closure,
}


def resample(source: Source, n: int = 200, seed: int | None = None) -> Replicates[Source]:
    """Replicates of the same type as `source`. An estimate's spread over them is its sampling error.

    Each is made when it is asked for, from `seed` and its own number alone. One that fails raises at that point.

    Args:
        source: A survey, whose clusters or respondents are drawn again within strata; a matrix of counts, or one
            with a covariance; or what `reconcile` or `close_population` made of tables, which is estimated afresh.
    """
    for kind, method in _METHODS.items():
        if isinstance(source, kind):
            return replicates(method(source), n, seed, "replicate")
    raise SelmixError(
        f"A {type(source).__name__} cannot be resampled. Give a survey, a MixingMatrix, or the result of reconcile or "
        "close_population, and then repeat the later steps on each replicate."
    )
