"""Group sizes, matched to a matrix's groups and regrouped where their bands differ."""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.bands import is_bare, parse_bands
from selmix.core.errors import SelmixError, listed, notice, quoted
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
from selmix.core.regrouping import OLDEST, band_shares


def align_sizes(sizes: ByGroup, groups: Sequence[str], what: str = "the sizes", *, wider: bool = False) -> Floats:
    """The size of each group. Bands are summed where they nest, and split where they do not.

    With `wider`, the sizes may cover more people than the groups do.
    """
    given = labelled_amounts(sizes, what)
    if not given.keys() >= set(groups):
        attributes = parts(groups)
        given = _without_spare_attributes(given, len(attributes), what)
        given = _spelt_as_groups(given, attributes, what)
    shares = _regrouping(tuple(given), groups, what, wider)
    if shares is None:
        return aligned(given, groups, what)
    people = np.array(list(given.values()))
    _notice_split_and_left_out(tuple(given), people, shares, what)
    return people @ shares


def _regrouping(labels: Labels, groups: Sequence[str], what: str, wider: bool) -> Floats | None:
    """The share of each label's people who are in each group; or None if labels can only be matched one to one."""
    sources = parts(labels)
    targets = parts(groups)
    if set(labels) == set(groups) or len(sources) != len(targets):
        return None
    may_have_more = wider or any(all(map(is_bare, target)) for target in targets)
    if set(labels) > set(groups) and not may_have_more:
        return None

    CELLS.check(len(labels) * len(groups), f"The regrouping of {what}")
    shares = np.ones((len(labels), len(groups)))
    for source, target in zip(sources, targets, strict=True):
        by_attribute = _attribute_shares(source, target, what, wider)
        if by_attribute is None:
            return None
        shares *= by_attribute
    if all(set(source) == set(target) for source, target in zip(sources, targets, strict=True)):
        return None
    _check_crossed(sources, what)
    return shares


def _attribute_shares(source: Labels, target: Labels, what: str, wider: bool) -> Floats | Flags | None:
    """The same by one attribute alone, given its value in each label and in each group."""
    by_band = band_shares(distinct(source), distinct(target), what, wider=wider)
    if by_band is not None:
        rows = positions(distinct(source), source, what)
        columns = positions(distinct(target), target, what)
        return by_band[np.ix_(rows, columns)]
    matches = set(source) >= set(target) if wider else set(source) == set(target)
    return np.equal.outer(np.array(source), np.array(target)) if matches else None


def informative_attributes(labels: Sequence[str], count: int) -> list[int]:
    """Which attributes of a population's labels are the `count` that groups have. If in doubt, all.

    One with a single value, such as the country, says nothing. The sexes add up to everybody. Others, such as
    the year, may count the same people twice.
    """
    attributes = parts(labels)
    kept = list(range(len(attributes)))
    if len(kept) > count:
        kept = [k for k in kept if len(set(attributes[k])) > 1]
    if len(kept) > count:
        kept = [k for k in kept if not are_sexes(attributes[k])]
    return kept if len(kept) == count else list(range(len(attributes)))


def _without_spare_attributes(given: dict[str, float], count: int, what: str) -> dict[str, float]:
    """The sizes, summed over any attributes beyond the `count` that the groups have."""
    labels = list(given)
    sources = parts(labels)
    if not given or len(sources) <= count:
        return given
    kept = informative_attributes(labels, count)
    if len(kept) > count:
        raise SelmixError(
            f"In {what}, labels such as {quoted(labels[0])} have {len(sources)} attributes, but the groups have "
            f"{count}. Of a file, choose the rows with the file option where, or the columns with the option columns."
        )
    spare = [distinct(source) for k, source in enumerate(sources) if k not in kept]
    for levels in spare:
        if len(levels) > 1:
            _check_crossed(sources, what)
            notice(f"In {what}, {listed(levels)} were added together.")
        else:
            notice(f"In {what}, {listed(levels)} was taken to be everybody.")
    summed: dict[str, float] = {}
    for i, size in enumerate(given.values()):
        name = SEPARATOR.join(sources[k][i] for k in kept)
        summed[name] = summed.get(name, 0.0) + size
    return summed


def _spelt_as_groups(given: dict[str, float], targets: list[Labels], what: str) -> dict[str, float]:
    """With each attribute's values spelt as the groups spell them. Bands are left to be regrouped."""
    sources = parts(list(given))
    if len(sources) != len(targets):
        return given
    spelt = [
        source if parse_bands(source) else respelled(source, target, what)
        for source, target in zip(sources, targets, strict=True)
    ]
    labels = [SEPARATOR.join(values) for values in zip(*spelt, strict=True)]
    return dict(zip(labels, given.values(), strict=True))


def _check_crossed(sources: list[Labels], what: str) -> None:
    """A band that is absent for one sex only would otherwise pass as a smaller population."""
    if len(sources) == 1:
        return
    present = set(zip(*sources, strict=True))
    crossed = product(*map(distinct, sources))
    absent = list(islice((SEPARATOR.join(group) for group in crossed if group not in present), 1000))
    if absent:
        raise SelmixError(f"No entry for {listed(absent)} in {what}. To be regrouped, they need every crossing.")


def _notice_split_and_left_out(labels: Labels, people: Floats, shares: Floats, what: str) -> None:
    split = [name for name, row in zip(labels, shares, strict=True) if ((row > 0) & (row < 1)).any()]
    if split:
        notice(
            f"In {what}, {listed(split)} had to be split between bands. People were taken to lie evenly within "
            f"a closed band, and to thin out linearly in an open one, to none at {OLDEST:.0f}."
        )
    outside = people @ (1 - shares.sum(axis=1))
    if outside > 1e-9 * people.sum():
        notice(f"In {what}, {outside:,.0f} of {people.sum():,.0f} people lie outside the groups and were left out.")
