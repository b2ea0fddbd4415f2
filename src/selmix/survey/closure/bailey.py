"""The sizes of the outside groups, by Bailey's estimator for mark and recapture (eq. 14 and 18)."""

from typing import NamedTuple

import pandas as pd

from selmix.core.errors import SelmixError, notice, quoted
from selmix.survey.closure.census import Census, side_of

_FEWEST_RECAPTURES = 7


class OutsideSize(NamedTuple):
    size: float
    variance: float


def outside_size(census: Census, name: str, active: pd.Series) -> OutsideSize:
    """The `active` people of the target side are the marked sample, and the other side's partners the recapture."""
    side = side_of(name)
    seen = census.partners.loc[:, [side_of(group) == side for group in census.partners.columns]]
    marked = active[[side_of(group) == side for group in active.index]].sum()
    caught = seen.to_numpy().sum()
    unmarked = seen[name].sum()
    if not unmarked:
        raise SelmixError(
            f"Nobody reports a partner in {quoted(name)}, so its size cannot be estimated. "
            "If the population is already closed, use balance or reconcile."
        )
    recaught = caught - unmarked
    if recaught < _FEWEST_RECAPTURES:
        notice(
            f"Only {recaught:.3g} reported partners on the side of {quoted(name)} are in the target "
            "population, so its size is little more than a guess."
        )
    return OutsideSize(
        size=marked * unmarked / (recaught + 1),
        variance=marked**2 * (caught + 1) * unmarked / ((recaught + 1) ** 2 * (recaught + 2)),
    )
