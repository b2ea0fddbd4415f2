"""Respondents and partners, sorted into groups."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.bands import Band, bands_from_limits, date_hint, parse_band, parse_bands
from selmix.core.errors import SelmixError, as_list, choose, counted, listed, notice, quoted
from selmix.core.labels import SEPARATOR, Labels, distinct, folded
from selmix.core.limits import SURVEY_GROUPS
from selmix.io.table import Column
from selmix.survey.ledger import Exclusion
from selmix.survey.records import Attribute, Records

By: TypeAlias = str | Sequence[str]
Bands: TypeAlias = Mapping[str, Sequence[float] | Sequence[str]]

RANGES = ("spread", "midpoint")

_BANDS_NEED_NUMBERS = "Bands need numbers: correct it, or declare it in missing_codes."


class Axis(NamedTuple):
    """One attribute's levels. Two more codes follow them: outside the levels, and missing."""

    name: str
    levels: Labels
    own: Ints
    """Each respondent's code."""
    answer: Ints
    """Each partner's row of `shares`. The first rows are the codes themselves, and later ones are ranges."""
    shares: Floats
    """How each answer divides over the codes."""
    beyond: str = "outside the groups"
    """Where those with the code `outside` are, in words."""
    highest: float = math.inf
    """If the last band is open, the highest value among the respondents."""

    @property
    def outside(self) -> int:
        return len(self.levels)

    @property
    def missing(self) -> int:
        return len(self.levels) + 1


@dataclass(frozen=True, eq=False)
class Grouping:
    axes: tuple[Axis, ...]
    size: int
    """The number of respondents."""

    @cached_property
    def labels(self) -> Labels:
        return tuple(
            SEPARATOR.join(levels) or "all" for levels in itertools.product(*(axis.levels for axis in self.axes))
        )

    @cached_property
    def group(self) -> Ints:
        """Each respondent's group, or -1."""
        return self._crossed([axis.own for axis in self.axes], self.size)

    def partner_group(self, among: Flags) -> Ints:
        """The group of each of these partners, or -1. A range counts where most of it lies."""
        codes = [axis.shares.argmax(axis=1)[axis.answer[among]] for axis in self.axes]
        return self._crossed(codes, int(among.sum()))

    def _crossed(self, codes: list[Ints], count: int) -> Ints:
        group, placed = np.zeros(count, dtype=np.intp), np.ones(count, dtype=bool)
        for axis, code in zip(self.axes, codes, strict=True):
            group = group * len(axis.levels) + code
            placed &= code < axis.outside
        return np.where(placed, group, -1)

    @property
    def exclusions(self) -> list[Exclusion]:
        """The respondents who have no group."""
        exclusions = []
        for axis in self.axes:
            exclusions.append(Exclusion(f"their own {axis.name} is missing", axis.own == axis.missing, gap=True))
            exclusions.append(Exclusion(f"their own {axis.name} is {axis.beyond}", axis.own == axis.outside))
        return exclusions


def group_by(
    records: Records, by: By | None, bands: Bands | None, ranges: str | None = None, *, lenient: bool = False
) -> Grouping:
    """Sort respondents; and with a rule for `ranges`, their partners too. If `lenient`, they may lack a column."""
    names = [str(name) for name in as_list(by or (), "by")]
    if len(set(names)) < len(names):
        raise SelmixError(f"by names an attribute twice: {listed(names)}. Give each once.")
    if bands is not None and not isinstance(bands, Mapping):
        raise SelmixError(f'bands is {quoted(bands)}. Give the limits by attribute, as in {{"age": [0, 5, 15, 65]}}.')
    for name in bands or ():
        choose(name, names, "attribute in bands:")
    if ranges is not None:
        choose(ranges, RANGES, "rule for ranges")
    axes = []
    for name in names:
        attribute = records.attribute(name, of_partners=ranges is not None and not lenient)
        if ranges is None:
            attribute = attribute._replace(partner=None)
        if bands and name in bands:
            axes.append(_banded(name, attribute, bands_from_limits(bands[name], quoted(name)), ranges, records))
        else:
            axes.append(_categorical(name, attribute, records, crossed=len(names) > 1))
    _check_count(math.prod(len(axis.levels) for axis in axes), names)
    return Grouping(tuple(axes), len(records.respondents))


def _check_count(count: int, names: list[str]) -> None:
    if count > SURVEY_GROUPS:
        raise SelmixError(
            f"Grouping by {listed(names)} makes {count:,} groups, and the most is {SURVEY_GROUPS}. Use bands."
        )


def _categorical(name: str, attribute: Attribute, records: Records, crossed: bool) -> Axis:
    own, partner = attribute.own, attribute.partner
    if partner is not None and attribute.bounds is not None:
        raise SelmixError(f"{quoted(name)} may be given as a range, so it needs bands, such as [0, 5, 15, 65].")
    present = distinct([*own.present(records.kept), *(partner.present(records.kept_partners) if partner else ())])
    if not own.present(records.kept):
        raise SelmixError(
            f"No respondent who is left has a value of {quoted(name)}. Check the column, and the filters."
        )
    spelling = spellings(name, present, own, partner)
    levels = _in_order(distinct(spelling.values()), attribute)
    if (dates := date_hint(levels[:SURVEY_GROUPS])) and any(map(parse_band, levels)):
        notice(f"In {name}:{dates}")
    if crossed and (joined := [level for level in levels if SEPARATOR in level]):
        raise SelmixError(f"The {name} {listed(joined)} holds a colon, which joins attributes. Recode it.")
    place = {level: position for position, level in enumerate(levels)}
    missing = len(levels) + 1

    def codes(column: Column) -> Ints:
        return column.spread(
            np.array([place.get(spelling.get(x, ""), missing - 1) for x in column.levels], dtype=np.intp), missing
        )

    answer = codes(partner) if partner else np.zeros(0, dtype=np.intp)
    return Axis(name, levels, codes(own), answer, np.eye(missing + 1) if len(levels) <= SURVEY_GROUPS else np.eye(0))


def spellings(name: str, present: Labels, *columns: Column | None) -> dict[str, str]:
    """Labels that differ only in letter case, or are the same number or band, take the first spelling."""
    numbers = {
        level: number
        for column in filter(None, columns)
        for level, number in zip(column.levels, column.level_numbers, strict=True)
    }
    first: dict[Any, str] = {}
    spelling = {
        level: first.setdefault(folded(level) if np.isnan(numbers[level]) else numbers[level], level)
        for level in present
    }
    if merged := [level for level in present if spelling[level] != level]:
        notice(
            f"In {name}, {listed(merged)} was taken as another spelling of "
            f"{listed(spelling[level] for level in merged)}."
        )
    return spelling


def _in_order(levels: Labels, attribute: Attribute) -> Labels:
    """As stated; or else numbers and bands in rising order; or else as the rows first name them."""
    stated = attribute.own.levels if attribute.own.ordered else ()
    if stated:
        return distinct([*(level for level in stated if level in levels), *levels])
    bands = parse_bands(levels)
    keys = [band.low for band in bands] if bands else pd.to_numeric(np.array(levels, dtype=object), errors="coerce")
    return levels if np.isnan(keys).any() else tuple(levels[i] for i in np.argsort(keys, kind="stable"))


def _banded(name: str, attribute: Attribute, bands: list[Band], ranges: str | None, records: Records) -> Axis:
    _check_count(len(bands), [name])
    edges = np.array([*(band.low for band in bands), bands[-1].high])
    outside, missing = len(bands), len(bands) + 1

    def place(values: Floats) -> Ints:
        return np.where(values < edges[0], outside, np.searchsorted(edges, values, side="right") - 1)

    def codes(column: Column, *, divisible: bool = False) -> Ints:
        """A range in one cell is placed by its low end. Only a partner's closed range may cross a limit."""
        column.check_numbers(_BANDS_NEED_NUMBERS, or_ranges=True)
        low, high = column.level_ranges
        crossing = ((low[:, None] < edges) & (edges < high[:, None])).any(axis=1)
        column.refuse(
            column.spread(crossing & (np.isinf(high) | (not divisible)), False),
            "which lies in more than one band",
            "Recode it as a closed range." if divisible else "Choose bands that hold it whole.",
        )
        return column.spread(place(np.fmin(column.level_numbers, low)), missing)

    def divided(ends: Floats) -> Floats:
        if ranges == "midpoint":
            return np.eye(missing + 1)[place(np.floor(ends.mean(axis=0)))]
        return _spread(ends.min(axis=0), ends.max(axis=0), edges)

    answer = codes(attribute.partner, divisible=True) if attribute.partner else np.zeros(0, dtype=np.intp)
    shares = np.eye(missing + 1)
    if attribute.partner and (closed := np.isfinite(attribute.partner.level_ranges[1])).any():
        rows = attribute.partner.spread(np.where(closed, len(shares) + np.cumsum(closed) - 1, -1), -1)
        answer = np.where(rows < 0, answer, rows)
        shares = np.vstack([shares, divided(_cell_ends(attribute.partner)[:, closed])])
    if attribute.partner and attribute.bounds:
        low, high = attribute.bounds
        ranged = np.flatnonzero((answer == missing) & (low.codes >= 0) & (high.codes >= 0))
        which, pairs = pd.factorize(low.codes[ranged].astype(np.int64) * len(high.levels) + high.codes[ranged])
        for column in attribute.bounds:
            column.check_numbers(_BANDS_NEED_NUMBERS)
        ends = np.array(
            [low.level_numbers[pairs // max(1, len(high.levels))], high.level_numbers[pairs % max(1, len(high.levels))]]
        )
        if backwards := int(((ends[0] > ends[1])[which] & records.kept_partners[ranged]).sum()):
            notice(
                f"For {counted(backwards, 'partner')} the range of {name} runs from high to low, and was turned round."
            )
        answer[ranged] = len(shares) + which
        shares = np.vstack([shares, divided(ends)])
    labels, own = tuple(band.label for band in bands), codes(attribute.own)
    if edges[-1] < math.inf:
        return Axis(name, labels, own, answer, shares, "outside the bands")
    tops = attribute.own.spread(np.fmax(attribute.own.level_numbers, attribute.own.level_ranges[1] - 1), math.nan)
    highest = np.fmax.reduce(tops[records.kept], initial=edges[-2])
    return Axis(name, labels, own, answer, shares, "below the first band", highest)


def _spread(low: Floats, high: Floats, edges: Floats) -> Floats:
    """Evenly over each range. Whole numbers are completed years, so 10 to 19 runs up to 20."""
    top = np.where((low % 1 == 0) & (high % 1 == 0), high + 1, np.maximum(high, low + 1e-9))
    under = np.clip((edges - low[:, None]) / (top - low)[:, None], 0, 1)
    return np.column_stack([np.diff(under), under[:, 0] + (1 - under[:, -1]), np.zeros(len(low))])


def _cell_ends(column: Column) -> Floats:
    """For each level that is a range, its lowest and highest value, as a pair of bounds would give them."""
    low, high = column.level_ranges
    high = np.where(np.isinf(high), low + 1, high)
    return np.array([low, np.where((low % 1 == 0) & (high % 1 == 0), high - 1, high)])


def midpoints(attribute: Attribute) -> Floats | None:
    """The middle of each partner's range, in completed years. For an open range, its start."""
    middles = None
    if attribute.bounds is not None:
        low, high = (column.numbers(_BANDS_NEED_NUMBERS) for column in attribute.bounds)
        middles = np.floor((low + high) / 2)
    if attribute.partner is None or np.isnan(attribute.partner.level_ranges).all():
        return middles
    in_cell = attribute.partner.spread(np.floor(_cell_ends(attribute.partner).mean(axis=0)), math.nan)
    return in_cell if middles is None else np.where(np.isnan(in_cell), middles, in_cell)
