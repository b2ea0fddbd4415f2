"""Changes to a survey's weights. Each takes weights, and gives new ones and the classes whose totals it fixed.

In a bootstrap replicate a weight is the sum over a respondent's `repeats`, which only a cap needs to know.
"""

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError, counted, listed, notice
from selmix.core.labels import Labels

WEEKDAY, WEEKEND, UNKNOWN_DAY = range(3)


def by_day(weights: Floats, repeats: Floats, *, days: Ints, weekend_share: float) -> tuple[Floats, Ints]:
    """Weekdays and weekends in their share of the week. A diary of unknown day stands for an average one."""
    totals = np.bincount(days, weights, minlength=3)
    if not totals[:UNKNOWN_DAY].all():
        raise SelmixError(
            f"No diary that is left is of a {'weekend' if totals[WEEKDAY] else 'weekday'}, so days cannot be "
            "weighted. Check the codes of the weekend, or leave day weights out."
        )
    if unknown := int(np.count_nonzero(weights[days == UNKNOWN_DAY])):
        notice(f"The day is unknown for {counted(unknown, 'respondent')}, who stand for an average day.")
    wanted = np.array([1 - weekend_share, weekend_share, totals[UNKNOWN_DAY] / totals.sum()])
    return weights * ratio(wanted * totals.sum() / wanted.sum(), totals)[days], days


def to_population(
    weights: Floats, repeats: Floats, *, strata: Ints, sizes: Floats, labels: Labels
) -> tuple[Floats, Ints]:
    totals = np.bincount(strata[strata >= 0], weights[strata >= 0], minlength=len(sizes))
    if (unseen := (totals == 0) & (sizes > 0)).any():
        raise SelmixError(
            f"No respondent is left in {listed(np.array(labels)[unseen])} to stand for its people. "
            "Post-stratify by coarser groups."
        )
    return weights * np.r_[ratio(sizes, totals), 0][strata], strata


def capped(weights: Floats, repeats: Floats, *, most: float) -> tuple[Floats, None]:
    """No weight above `most` times the mean. The others rise in proportion, so that the total holds."""
    if not weights.any():
        return weights, None
    order = np.argsort(-ratio(weights, repeats), kind="stable")[: np.count_nonzero(weights)]
    ordered, times = weights[order], repeats[order]
    cap = most * ordered.sum() / times.sum()
    rise = (ordered.sum() - cap * (np.cumsum(times) - times)) / np.cumsum(ordered[::-1])[::-1]
    count = int(np.argmax(ordered / times * rise <= cap * (1 + 1e-12)))
    if count:
        percent = 100 * (rise[count] - 1)
        notice(f"{counted(count, 'weight')} capped at {most:g} times the mean; the others rose by {percent:.3g}%.")
    return np.minimum(weights * rise[count], cap * repeats), None
