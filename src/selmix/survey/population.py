"""The sizes of a survey's groups: given by the user, or else the sums of the weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, indicators
from selmix.core.bands import bands_by_label
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, notice, silently
from selmix.core.labels import SEPARATOR, ByGroup, labelled_amounts, parts
from selmix.core.population import align_sizes, informative_attributes
from selmix.io.datafile import PathLike
from selmix.io.sizes import read_sizes
from selmix.survey.design import SurveyEstimate, Weighting
from selmix.survey.records import Records
from selmix.survey.tally import Tally

_NOTABLE_SHARE = 0.05
"""So much of the population may lie above the highest respondent without a notice."""


class GroupSizes(NamedTuple):
    people: Floats
    """NaN for a group that only partners are in."""
    covariance: Covariance | None = None
    """If they are estimates."""


def group_sizes(sizes: ByGroup | PathLike | None, records: Records, counts: Tally) -> GroupSizes:
    """The sizes that are given, or else the sums of the weights."""
    if sizes is None:
        return GroupSizes(*estimated_sizes(records, counts))
    return GroupSizes(given_sizes(sizes, counts))


def estimated_sizes(records: Records, counts: Tally) -> SurveyEstimate:
    members = indicators(counts.grouping.group, len(counts.grouping.labels))
    people, covariance = size_weighting(records, counts).totals(members)
    return SurveyEstimate(np.where(people > 0, people, np.nan), covariance)


def given_sizes(sizes: ByGroup | PathLike, counts: Tally) -> Floats:
    """The user's sizes, in the groups' order. They may lack the groups that have no respondents."""
    labels = counts.grouping.labels
    given = read_sizes(sizes)
    try:
        people = align_sizes(given, labels, wider=True)
    except SelmixError:
        asked = counts.members.sum(axis=0) > 0
        if asked.all():
            raise
        people = np.full(len(labels), np.nan)
        people[asked] = align_sizes(given, np.array(labels)[asked].tolist(), wider=True)
    beyond = sum(sizes_above(given, [axis.highest for axis in counts.grouping.axes]).values())
    if beyond > _NOTABLE_SHARE * np.nansum(people):
        notice(
            f"In the sizes, {beyond:,.0f} people lie above the highest respondent, and count in the open last band. "
            'If the survey could not sample them, close that band, as in bands ["15-24", "25-44"].'
        )
    return people


def size_weighting(records: Records, counts: Tally) -> Weighting:
    """The weights whose sums are the groups' sizes.

    A withheld group's respondents are still its people. If the weights stand for a population, so is everybody else
    who has a group but takes no part, such as those who are dropped for a partner's missing answer.
    """
    if records.has_population:
        exclusions = counts.grouping.exclusions
    elif records.withheld is not None:
        exclusions = [*counts.exclusions, records.withheld.exceptions_exclusion]
    else:
        return counts.weighting
    # The tally has given the weights' notices already.
    with silently():
        return records.weighting(exclusions)


def sizes_above(sizes: ByGroup, highest: Sequence[float]) -> dict[str, float]:
    """The entries that have a band wholly above some attribute's highest value."""
    given = labelled_amounts(sizes, "the sizes")
    attributes = parts(list(given))
    by_label = {k: bands_by_label(attributes[k]) for k in informative_attributes(list(given), len(highest))}

    def is_above(name: str) -> bool:
        bands = (by_label[k].get(piece) for k, piece in enumerate(name.split(SEPARATOR)) if k in by_label)
        return any(band and band.low > top for band, top in zip(bands, highest, strict=False))

    return {name: size for name, size in given.items() if is_above(name)}
