"""Partners whom the survey could not have sampled, and whose ties nobody reports from the other end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, is_number
from selmix.core.bands import Band, bands_from_limits
from selmix.core.errors import SelmixError, as_dict, counted, notice, quoted
from selmix.core.labels import ByGroup, labelled_amounts
from selmix.survey.filters import judged
from selmix.survey.grouping import Bands, By, group_by, midpoints
from selmix.survey.ledger import Exclusion
from selmix.survey.population import above
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of

Ranges = Mapping[str, Sequence[float]]


class Sampled(NamedTuple):
    whole: Records
    """With every partner still in."""
    beyond: tuple[Exclusion, ...]
    bands: Bands
    """Without any that lie wholly outside the sampled range."""
    highest: list[float]
    """For each attribute, the highest value that could be sampled."""

    @property
    def records(self) -> Records:
        return replace(self.whole, partner_exclusions=(*self.whole.partner_exclusions, *self.beyond))

    def population(self, sizes: ByGroup) -> ByGroup:
        """Without the bands above the sampled range, which an open last band would otherwise take in."""
        beyond = above(sizes, self.highest)
        if any(beyond.values()):
            notice(f"In the sizes, {sum(beyond.values()):,.0f} people lie above the sampled range, and were left out.")
        return {name: size for name, size in labelled_amounts(sizes, "the sizes").items() if name not in beyond}


def within_sample(records: Records, by: By | None, bands: Bands | None, ranges: str, sampled: Ranges | None) -> Sampled:
    """Set aside the partners who are in a category without respondents, or beyond the sampled range."""
    stated = {name: _checked(given) for name, given in as_dict(sampled, "sampled").items()}
    for name, (low, high) in stated.items():
        own = records.attribute(name).own.numbers()
        outside = Exclusion(
            f"their own {name} is outside the sampled range of {low:g} to {high:g}", _outside(own, low, high)
        )
        records = replace(records, respondent_exclusions=(*records.respondent_exclusions, outside))
    exclusions = [_beyond(records, name, limits, "the sampled range") for name, limits in stated.items()]
    kept_bands, highest, axes = {}, [], group_by(records, by, bands, ranges).axes
    for axis in axes:
        if not bands or axis.name not in bands:
            asked = np.bincount(axis.own[records.kept], minlength=axis.missing + 1)[: axis.outside] > 0
            exclusions.append(Exclusion(f"no respondent has their {axis.name}", ~np.r_[asked, True, True][axis.answer]))
            highest.append(math.inf)
            continue
        limits, own = bands_from_limits(bands[axis.name], quoted(axis.name)), records.attribute(axis.name).own.numbers()
        low, high = stated.get(axis.name) or _observed_range(own[records.kept & (axis.own < axis.outside)])
        low, high = max(low, limits[0].low), min(high, math.nextafter(limits[-1].high, 0))
        exclusions.append(_beyond(records, axis.name, (low, high), "the respondents' range"))
        inside = [band for band in limits if band.high > low and band.low <= high] or limits[:1]
        if axis.name in stated:
            inside = [
                Band(max(band.low, low), band.high if band.high == math.inf else min(band.high, high // 1 + 1))
                for band in inside
            ]
        kept_bands[axis.name] = [band.label for band in inside]
        highest.append(high)
    beyond = np.logical_or.reduce([each.rows for each in exclusions]) & records.kept_partners
    _notice_other_ranges(records, {*stated, *(axis.name for axis in axes)}, records.kept_partners & ~beyond)
    if records.counts is not None and (scaled := int((beyond & (records.counts.scale[records.owner] > 1)).sum())):
        notice(
            f"For {counted(scaled, 'partner')} outside the sample, the count was divided in proportion, and rounded."
        )
    return Sampled(records, tuple(exclusions), kept_bands, highest)


def within_groups(survey: Survey, by: By, bands: Bands | None, ranges: str) -> Survey:
    """Without the partners who lie outside the bands, and so in no cell of a matrix."""
    records = records_of(survey)
    outside = [
        Exclusion(f"their {axis.name} is {axis.beyond}", (axis.shares[:, axis.outside] > 0.5)[axis.answer])
        for axis in group_by(records, by, bands, ranges).axes
    ]
    return Survey(replace(records, partner_exclusions=(*records.partner_exclusions, *outside)))


def _beyond(records: Records, name: str, limits: tuple[float, float], whose: str) -> Exclusion:
    attribute, (low, high) = records.attribute(name), limits
    values = judged(records.partner_column(name), midpoints(attribute), "Correct it.")
    reason = f"their {name} is outside {whose} of {low:g} to {high:g}, so nobody could report the other end"
    return Exclusion(reason, _outside(values, low, high))


def _outside(values: Floats, low: float, high: float) -> Flags:
    """A whole `high` is a completed year, as in bands: 44.6 lies within 15 to 44."""
    too_high = values >= high + 1 if high % 1 == 0 else values > high
    return (values < low) | too_high


def _notice_other_ranges(records: Records, handled: set[str], among: Flags) -> None:
    """An attribute such as age limits who was sampled even when it does not make the groups."""
    for name in (name for name in records.attributes if name not in handled):
        own = records.attributes[name].own
        if len(own.levels) > 5 and np.isfinite([*own.level_numbers, *records.partner_column(name).level_numbers]).all():
            low, high = _observed_range(own.numbers()[records.kept])
            if many := int((_beyond(records, name, (low, high), "").rows & among).sum()):
                notice(
                    f"For {counted(many, 'partner')}, {name} is outside the respondents' range of {low:g} to {high:g}. "
                    "They were kept. If such people could not be sampled, set sampled to "
                    f"{{{name!r}: ({low:g}, {high:g})}}."
                )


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
