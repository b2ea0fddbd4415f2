"""Group sizes, matched to a matrix's groups and regrouped where their bands differ."""

import math
from collections.abc import Sequence
from itertools import islice, pairwise, product

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.bands import Band, is_bare, parse_bands
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import (
    SEPARATOR,
    ByGroup,
    Labels,
    aligned,
    are_sexes,
    distinct,
    labelled_amounts,
    parts,
    positions,
    respelled,
)
from selmix.core.limits import CELLS

OLDEST = 100.0


def align_sizes(sizes: ByGroup, groups: Sequence[str], what: str = "the sizes", *, wider: bool = False) -> Floats:
    """The size of each group. Bands are summed where they nest, and split where they do not.

    With `wider`, the sizes may cover more people than the groups do.
    """
    given = labelled_amounts(sizes, what)
    targets = parts(groups)
    if not given.keys() >= set(groups):
        given = _in_terms_of(_without_spare_attributes(given, len(targets), what), targets, what)
    sources = parts(list(given))
    may_have_more = wider or any(all(map(is_bare, target)) for target in targets)
    if set(given) == set(groups) or (set(given) > set(groups) and not may_have_more) or len(sources) != len(targets):
        return aligned(given, groups, what)
    CELLS.check(len(given) * len(groups), f"The regrouping of {what}")
    shares = np.ones((len(given), len(groups)))
    for source, target in zip(sources, targets, strict=True):
        by_level = _band_shares(distinct(source), distinct(target), what, wider)
        if by_level is None:
            if not (set(source) >= set(target) if wider else set(source) == set(target)):
                return aligned(given, groups, what)
            shares *= np.equal.outer(np.array(source), np.array(target))
        else:
            rows, columns = (positions(distinct(source), source, what), positions(distinct(target), target, what))
            shares *= by_level[np.ix_(rows, columns)]
    if all(set(a) == set(b) for a, b in zip(sources, targets, strict=True)):
        return aligned(given, groups, what)
    _check_crossed(sources, what)
    people = np.array(list(given.values()))
    _describe(tuple(given), people, shares, what)
    return people @ shares


def telling_attributes(labels: Sequence[str], count: int) -> list[int]:
    """Which attributes of a population's labels are the `count` that groups have. If in doubt, all.

    One with a single value, such as the country, says nothing. The sexes add up to everybody. Others, such as
    the year, may count the same people twice.
    """
    attributes = parts(labels)
    kept = list(range(len(attributes)))
    for is_spare in (lambda levels: len(levels) == 1, are_sexes):
        if len(kept) > count:
            kept = [k for k in kept if not is_spare(set(attributes[k]))]
    return kept if len(kept) == count else list(range(len(attributes)))


def _without_spare_attributes(given: dict[str, float], count: int, what: str) -> dict[str, float]:
    sources = parts(list(given))
    if not given or len(sources) <= count:
        return given
    kept = telling_attributes(list(given), count)
    if len(kept) > count:
        raise SelmixError(
            f"In {what}, labels such as {listed(list(given)[:1])} have {len(sources)} attributes, but the groups have "
            f"{count}. Of a file, choose the rows with the file option where, or the columns with the option columns."
        )
    spare = [distinct(source) for k, source in enumerate(sources) if k not in kept]
    for levels in spare:
        if len(levels) > 1:
            _check_crossed(sources, what)
        notice(f"In {what}, {listed(levels)} {'were added together' if levels[1:] else 'was taken to be everybody'}.")
    summed: dict[str, float] = {}
    for *pieces, size in zip(*(sources[k] for k in kept), given.values(), strict=True):
        name = SEPARATOR.join(map(str, pieces))
        summed[name] = summed.get(name, 0.0) + size
    return summed


def _in_terms_of(given: dict[str, float], targets: list[Labels], what: str) -> dict[str, float]:
    """With each attribute's values spelt as the groups spell them. Bands are left to be regrouped."""
    sources = parts(list(given))
    if len(sources) != len(targets):
        return given
    spelt = [
        source if parse_bands(source) else respelled(source, target, what)
        for source, target in zip(sources, targets, strict=True)
    ]
    return dict(zip(map(SEPARATOR.join, zip(*spelt, strict=True)), given.values(), strict=True))


def _check_crossed(sources: list[Labels], what: str) -> None:
    """A band that is absent for one sex only would otherwise pass as a smaller population."""
    if len(sources) == 1:
        return
    present = set(zip(*sources, strict=True))
    crossed = product(*map(distinct, sources))
    absent = list(islice((SEPARATOR.join(group) for group in crossed if group not in present), 1000))
    if absent:
        raise SelmixError(f"No entry for {listed(absent)} in {what}. To be regrouped, they need every crossing.")


def _band_shares(source: Labels, target: Labels, what: str, wider: bool) -> Floats | None:
    """The share of each source band that falls in each target band; None if there is nothing to regroup."""
    old, new = parse_bands(source), parse_bands(target)
    if old is None or new is None or set(source) == set(target):
        return None
    if all(map(is_bare, target)):
        new = None if wider else _bare_groups(new, old, all(map(is_bare, source)), what)
        if new is None:
            return None
    if all(map(is_bare, source)):
        old = _from_lower_limits(old, open_ended=any(band.high == math.inf for band in new))
    for before, after in pairwise(sorted(set(new))):
        if before.high > after.low:
            raise SelmixError(
                f"The groups {before.label} and {after.label} overlap, so {what} cannot be shared out among "
                "them. A band "
                f"includes both its ends, as in 0-4 and 5-9; to leave the upper one out, write [0,5)."
            )
    ordered = sorted(old)
    for before, after in pairwise(ordered):
        if before.high != after.low:
            fault = "overlap" if before.high > after.low else "leave a gap"
            raise SelmixError(f"In {what}, bands {before.label} and {after.label} {fault}. Correct their labels.")
    first, last = ordered[0].low, ordered[-1].high
    beyond = [b.label for b in new if b.low < first or b.low >= last or last < b.high < math.inf]
    if beyond:
        raise SelmixError(f"In {what}, the bands do not cover {listed(beyond)}. Give sizes for the whole range.")
    if last < math.inf == max(band.high for band in new):
        notice(f"In {what}, the last band is {ordered[-1].label}, so {max(new).label} holds nobody above that.")
    end = max(OLDEST, max(band.low for band in [*old, *new]) + 10)
    return np.array([[_above(a, b.low, end) - _above(a, b.high, end) for b in new] for a in old])


def _bare_groups(groups: list[Band], sizes: list[Band], sizes_are_bare: bool, what: str) -> list[Band] | None:
    """Groups that are numbers alone, as lower limits; or None if they may as well be single years, or codes."""
    lows, size_lows = sorted(band.low for band in groups), sorted(band.low for band in sizes)
    if lows == size_lows:
        return None if sizes_are_bare else [sizes[[band.low for band in sizes].index(each.low)] for each in groups]
    if lows[-1] - lows[0] < len(lows) or (sizes_are_bare and lows[0] > 0):
        return None
    notice(f"To match {what}, the groups' labels were taken as lower limits, with the last as {lows[-1]:g}+.")
    return _from_lower_limits(groups, open_ended=True)


def _from_lower_limits(bands: list[Band], *, open_ended: bool) -> list[Band]:
    """Bare numbers are lower limits. The last band is open if the target's is, else as wide as the one before."""
    lows = sorted(band.low for band in bands)
    last = math.inf if open_ended or len(lows) == 1 else 2 * lows[-1] - lows[-2]
    highs = dict(pairwise([*lows, last]))
    return [Band(band.low, highs[band.low]) for band in bands]


def _above(band: Band, value: float, end: float) -> float:
    """The share of a band at or above `value`. People lie evenly in a closed band, and thin out in an open one."""
    high = end if band.high == math.inf else band.high
    share = min(1.0, max(0.0, (high - value) / (high - band.low)))
    return share**2 if band.high == math.inf else share


def _describe(labels: Labels, people: Floats, shares: Floats, what: str) -> None:
    split = [name for name, row in zip(labels, shares, strict=True) if ((row > 0) & (row < 1)).any()]
    if split:
        notice(
            f"In {what}, {listed(split)} had to be split between bands. People were taken to lie evenly within "
            f"a closed band, and to thin out linearly in an open one, to none at {OLDEST:.0f}."
        )
    outside = people @ (1 - shares.sum(axis=1))
    if outside > 1e-9 * people.sum():
        notice(f"In {what}, {outside:,.0f} of {people.sum():,.0f} people lie outside the groups and were left out.")
