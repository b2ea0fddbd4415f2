"""`smooth_matrix`: contacts between single years of age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, sparse, special

from selmix.core.arrays import Flags, Floats, amount, generator, indicators
from selmix.core.cells import Cells, Sample
from selmix.core.construction import checked_kind
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import ByGroup, Labels
from selmix.core.matrix import MixingMatrix, wrap
from selmix.core.population import align_sizes
from selmix.io.matrices import read_sizes
from selmix.io.text import PathLike
from selmix.survey.grouping import group_by
from selmix.survey.records import Records
from selmix.survey.surface import Surface
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import Tally, tally
from selmix.survey.unused_arguments import notice_unused_ranges

FOLDS = 5
MOST_AGES = 125
WIDEST_GAP = 4
"""The surface is trusted across so many years in a row without respondents."""
_GRID = 10 ** np.arange(-1, 5.5, 0.5)


@dataclass(frozen=True, eq=False, repr=False)
class Smooth(Printable):
    """A smooth age matrix. Make one with `smooth_matrix`."""

    matrix: MixingMatrix
    """Balanced, by single years. NaN between two ages that both lie in wide gaps among the respondents."""
    smoothness: tuple[float, float]
    """The penalty along the diagonal, and across it."""
    trials: pd.DataFrame
    """Each smoothness that cross-validation tried, with its held-out deviance."""

    def _heading(self) -> str:
        return (
            f"Smooth matrix of {len(self.matrix.groups)} ages, with smoothness {self.smoothness[0]:.3g} and "
            f"{self.smoothness[1]:.3g}"
        )

    def _summary(self) -> pd.DataFrame:
        return self.matrix.per_person.sum(axis=1, skipna=False).to_frame("per person").T


class _Reports(NamedTuple):
    counts: Floats
    """Weighted, on the sample's scale."""
    pairs: Floats


def smooth_matrix(
    survey: Survey,
    sizes: ByGroup | PathLike,
    by: str = "age",
    ages: range | None = None,
    missing: str = "redistribute",
    ranges: str = "spread",
    *,
    smoothness: Sequence[float] | None = None,
    seed: int = 0,
    kind: str | None = None,
) -> Smooth:
    """Estimate a balanced matrix over single years of age, which `regroup` and `project` can take further.

    Args:
        sizes: The population, in single years or bands.
        by: The attribute that holds ages.
        ages: The years; the last is open. By default, from the youngest respondent to the oldest.
        smoothness: The penalties along and across the diagonal. By default they are chosen by five-fold
            cross-validation over respondents, or over clusters if there are any.
        seed: For dealing out the folds.
    """
    records = records_of(survey)
    if not isinstance(by, str):
        raise SelmixError(f"by is {quoted(by)}. A smooth is over one attribute, so give its name alone.")
    grouping = group_by(records, by, {by: _ages(records, by, ages)}, ranges)
    counts, labels = tally(records, grouping, missing, ranges), grouping.labels
    people = align_sizes(read_sizes(sizes), labels, wider=True)
    if not people.all():
        raise SelmixError(
            f"The size of {listed(np.array(labels)[people == 0])} is zero. Narrow the ages to those with people."
        )
    whole, surface = _reports(counts, people, counts.group >= 0), Surface(len(labels))
    if not whole.counts.any():
        raise SelmixError("No partner of known age is left, so there is nothing to smooth.")
    trials: dict[tuple[float, float], float] = {}
    if smoothness is None:
        trials = _cross_validate(surface, counts, people, seed)
        chosen = min(trials, key=trials.__getitem__)
    elif isinstance(smoothness, list | tuple) and len(smoothness) == 2:
        chosen = (
            amount(smoothness[0], "smoothness", positive=True),
            amount(smoothness[1], "smoothness", positive=True),
        )
        if seed != 0:
            notice("seed has no effect, since with smoothness given there are no folds to deal. Leave it out.")
    else:
        raise SelmixError(f"smoothness is {quoted(smoothness)}. Give two numbers: along the diagonal, and across it.")
    totals = surface.unfold(surface.fit(*whole, chosen)) * np.outer(people, people) / people.sum()
    unknown = _unsampled(whole.pairs.sum(axis=1) > 0, labels)
    totals[np.ix_(unknown, unknown)] = np.nan
    notice_unused_ranges(records, [by], ranges)
    sample = Sample(indicators(counts.group, len(labels)).sum(axis=0), ledger=counts.ledger)
    matrix = wrap(Cells(totals, labels, labels, people, kind=checked_kind(kind), attributes=(by,), sample=sample))
    tried = pd.DataFrame([(*key, value) for key, value in trials.items()], columns=["along", "across", "deviance"])
    return Smooth(matrix, chosen, tried)


def _ages(records: Records, by: str, ages: range | None) -> range:
    if ages is None:
        own = records.attribute(by).own.numbers("Declare any codes for missing answers.")[records.kept]
        own = own[~np.isnan(own)]
        ages = range(int(own.min()), int(own.max()) + 1) if len(own) else range(0)
    if not isinstance(ages, range) or ages.step != 1 or not 5 <= len(ages) <= MOST_AGES:
        raise SelmixError(
            f"The ages are {quoted(ages)}. A smooth needs from 5 to {MOST_AGES} single years, such as range(0, 86). "
            "Check for codes that stand for a missing age."
        )
    return ages


def _unsampled(reported: Flags, labels: Labels) -> Flags:
    """The ages in wide gaps. Others report their contacts with them, but nobody reports those among them."""
    unknown = np.zeros(len(reported), dtype=bool)
    missing = []
    extrapolated = []
    for (gap,) in ndimage.find_objects(ndimage.label(~reported)[0]):
        ages = labels[gap]
        span = ages[0] if len(ages) == 1 else f"{ages[0]} to {ages[-1]}"
        if len(ages) > WIDEST_GAP:
            unknown[gap] = True
            missing.append(span)
        elif gap.start == 0 or gap.stop == len(reported):
            extrapolated.append(span)
    if missing:
        notice(
            f"There are no reports from respondents aged {listed(missing)}, so contacts among those ages are marked "
            "as missing. Their contacts with other ages come from those ages' reports. For a full matrix, narrow ages."
        )
    if extrapolated:
        notice(
            f"There are no reports from respondents aged {listed(extrapolated)}, so contacts among those ages are "
            "extrapolated from the nearest ages that have some."
        )
    return unknown


def _reports(counts: Tally, people: Floats, among: Flags) -> _Reports:
    weights = counts.weighting.weights
    members = sparse.diags_array(
        weights * among / (weights.sum() / counts.weighting.design.repeats[weights > 0].sum())
    ) @ indicators(counts.group, len(people))
    lattice, totals = counts.lattice, (members.T @ counts.partners).toarray()
    # An age whose respondents describe nobody has partners of unknown ages, not none.
    informative = totals[:, lattice.complete].any(axis=1) | ~totals.any(axis=1)
    filled = np.array([lattice.redistribute(row)[0][lattice.groups] for row in totals])
    return _Reports(filled, np.outer(members.sum(axis=0) * informative, people / people.sum()))


def _cross_validate(surface: Surface, counts: Tally, people: Floats, seed: int) -> dict[tuple[float, float], float]:
    """Walk downhill on a grid of the two penalties, scoring each by the deviance of the respondents held out."""
    unit = counts.weighting.design.unit
    units = np.unique(unit[counts.group >= 0])
    fold = np.zeros(unit.max() + 1, dtype=np.intp)
    fold[generator(seed).permutation(units)] = np.arange(len(units)) % FOLDS
    splits = [[_reports(counts, people, (fold[unit] == k) == held) for held in (False, True)] for k in range(FOLDS)]
    if len(units) < FOLDS or not all(kept.counts.any() for kept, _ in splits):
        raise SelmixError(
            f"There are too few respondents or clusters for {FOLDS}-fold cross-validation. Give smoothness."
        )
    starts: list[Floats | None] = [None] * FOLDS
    scores: dict[tuple[int, int], float] = {}

    def score(point: tuple[int, int]) -> float:
        if point not in scores:
            scores[point] = 0.0
            for k, (kept, held) in enumerate(splits):
                starts[k] = logs = surface.fit(*kept, (_GRID[point[0]], _GRID[point[1]]), starts[k])
                scores[point] += 2 * special.kl_div(held.counts, held.pairs * surface.unfold(logs)).sum()
        return scores[point]

    best, last = (6, 4), None
    while best != last:
        last, (a, b) = best, best
        around = [(a, b), (a + 1, b), (a - 1, b), (a, b + 1), (a, b - 1)]
        best = min((point for point in around if min(point) >= 0 and max(point) < len(_GRID)), key=score)
    return {(float(_GRID[a]), float(_GRID[b])): value for (a, b), value in scores.items()}
