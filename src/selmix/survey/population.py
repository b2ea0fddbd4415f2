"""The sizes of a survey's groups: given by the user, or else the sums of the weights."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Floats, indicators
from selmix.core.bands import bands_by_label
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, listening, notice
from selmix.core.labels import SEPARATOR, ByGroup, labelled_amounts, parts
from selmix.core.population import align_sizes, telling_attributes
from selmix.io.matrices import read_sizes
from selmix.io.text import PathLike
from selmix.survey.design import Weighting
from selmix.survey.records import Records
from selmix.survey.tally import Tally


def group_sizes(sizes: ByGroup | PathLike | None, records: Records, counts: Tally) -> tuple[Floats, Covariance | None]:
    """Each group's size, and their covariance if they are estimates. NaN for a group that only partners are in."""
    grouping = counts.grouping
    labels = grouping.labels
    if sizes is None:
        people, covariance = size_weighting(records, counts).totals(indicators(grouping.group, len(labels)))
        return np.where(people > 0, people, np.nan), covariance
    given, asked = read_sizes(sizes), np.bincount(counts.group[counts.group >= 0], minlength=len(labels)) > 0
    people = np.full(len(labels), np.nan)
    try:
        people = align_sizes(given, labels, wider=True)
    except SelmixError:
        if asked.all():
            raise
        people[asked] = align_sizes(given, np.array(labels)[asked].tolist(), wider=True)
    beyond = sum(above(given, [axis.highest for axis in grouping.axes]).values())
    if beyond > 0.05 * np.nansum(people):
        notice(
            f"In the sizes, {beyond:,.0f} people lie above the highest respondent, and count in the open last band. "
            'If the survey could not sample them, close that band, as in bands ["15-24", "25-44"].'
        )
    return people, None


def size_weighting(records: Records, counts: Tally) -> Weighting:
    """The weights whose sums are the groups' sizes.

    Withheld respondents are still people of their group. If the weights stand for a population, so are those who are
    dropped for a partner's missing answer.
    """
    if not records.has_population and records.withheld is None:
        return counts.weighting
    with listening(lambda message: None):
        return records.weighting(counts.grouping.exclusions if records.has_population else counts.exclusions)


def above(sizes: ByGroup, highest: Sequence[float]) -> dict[str, float]:
    """The entries that have a band wholly above some attribute's highest value."""
    given = labelled_amounts(sizes, "the sizes")
    attributes = parts(list(given))
    by_label = {k: bands_by_label(attributes[k]) for k in telling_attributes(list(given), len(highest))}

    def is_above(name: str) -> bool:
        bands = (by_label[k].get(piece) for k, piece in enumerate(name.split(SEPARATOR)) if k in by_label)
        return any(band and band.low > top for band, top in zip(bands, highest, strict=False))

    return {name: size for name, size in given.items() if is_above(name)}
