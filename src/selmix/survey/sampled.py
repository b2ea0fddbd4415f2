"""Partners whom the survey could not have sampled, and whose ties nobody reports from the other end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, is_number
from selmix.core.bands import bands_from_limits
from selmix.core.errors import SelmixError, choose, counted, notice, quoted
from selmix.core.labels import ByGroup, labelled_amounts
from selmix.survey.grouping import Bands, By, group_by, midpoints
from selmix.survey.ledger import Exclusion
from selmix.survey.population import above
from selmix.survey.records import Records

Ranges = Mapping[str, Sequence[float]]


class Sampled(NamedTuple):
    records: Records
    bands: Bands
    """Without any that lie wholly outside the sampled range."""
    highest: list[float]
    """For each attribute, the highest value that could be sampled."""

    def population(self, sizes: ByGroup) -> ByGroup:
        """Without the bands above the sampled range, which an open last band would otherwise take in."""
        beyond = above(sizes, self.highest)
        if any(beyond.values()):
            notice(f"In the sizes, {sum(beyond.values()):,.0f} people lie above the sampled range, and were left out.")
        return {name: size for name, size in labelled_amounts(sizes, "the sizes").items() if name not in beyond}


def within_sample(records: Records, by: By | None, bands: Bands | None, ranges: str, sampled: Ranges | None) -> Sampled:
    """Leave out the partners who are in a category without respondents, or beyond the respondents' range."""
    for name in sampled or ():
        choose(name, bands or {}, "attribute with bands, in sampled:")
    exclusions, kept_bands, highest = [], {}, []
    for axis in group_by(records, by, bands, ranges).axes:
        if not bands or axis.name not in bands:
            asked = np.bincount(axis.own[records.kept], minlength=axis.missing + 1)[: axis.outside] > 0
            exclusions.append(Exclusion(f"no respondent has their {axis.name}", ~np.r_[asked, True, True][axis.answer]))
            highest.append(math.inf)
            continue
        attribute, limits = records.attribute(axis.name), bands_from_limits(bands[axis.name], quoted(axis.name))
        assert attribute.partner is not None
        given = (sampled or {}).get(axis.name)
        low, high = _observed_range(attribute.own.numbers()[records.kept]) if given is None else _checked(given)
        low, high = max(low, limits[0].low), min(high, limits[-1].high)
        values, guesses = attribute.partner.numbers(), midpoints(attribute)
        if guesses is not None:
            values = np.where(np.isnan(values), guesses, values)
        whose = "the respondents' range" if given is None else "the sampled range"
        reason = f"their {axis.name} is outside {whose} of {low:g} to {high:g}, so nobody could report the other end"
        exclusions.append(Exclusion(reason, (values < low) | (values > high)))
        kept_bands[axis.name] = [band.label for band in limits if band.high > low and band.low <= high] or [
            limits[0].label
        ]
        highest.append(high)
    outside = np.logical_or.reduce([each.rows & records.kept_partners for each in exclusions])
    if records.counts is not None and (scaled := int((outside & (records.counts.scale[records.owner] > 1)).sum())):
        notice(
            f"For {counted(scaled, 'partner')} outside the sample, the count was lowered in proportion, and rounded."
        )
    return Sampled(replace(records, partner_exclusions=(*records.partner_exclusions, *exclusions)), kept_bands, highest)


def _observed_range(values: Floats) -> tuple[float, float]:
    """A last year that is far thinner than the one before holds only those who had a birthday since selection."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not len(levels):
        return -math.inf, math.inf
    straggling = len(levels) > 2 and levels[-1] - levels[-2] == 1 and counts[-1] < counts[-2] / 5
    return float(levels[0]), float(levels[-2 if straggling else -1])


def _checked(given: Sequence[float]) -> tuple[float, float]:
    if not isinstance(given, list | tuple) or len(given) != 2 or not all(map(is_number, given)) or given[0] > given[1]:
        raise SelmixError(f"sampled holds {quoted(given)}. Give the lowest and highest value, such as (15, 44).")
    return given[0], given[1]
