"""Labels for a table that lacks them, from the option `bands`."""

from typing import Any

from selmix.core.bands import bands_from_limits, is_bare, parse_band
from selmix.core.errors import SelmixError, as_list, listed, notice
from selmix.core.labels import Labels, as_labels, folded
from selmix.io.numbers import Notation, is_numeral


def stated_labels(bands: Any, name: str) -> Labels:
    """The bands that lower limits start, or labels as they are."""
    if isinstance(bands, list | tuple) and bands and all(isinstance(each, str) for each in bands):
        return as_labels(as_list(bands, "bands"), "bands")
    return tuple(band.label for band in bands_from_limits(bands, name))


def check_replaceable(own: Labels, stated: Labels, notation: Notation, name: str) -> None:
    """Labels give way to `bands` only if they agree, or mean nothing. A row of data must never pass for labels."""
    counting = any(own == tuple(str(k + start) for k in range(len(own))) for start in (0, 1))
    known = {folded(each) for each in stated}

    def agrees(old: str, new: str) -> bool:
        before, after = parse_band(old), parse_band(new)
        if before and after and is_bare(old):
            return before.low == after.low
        if before or folded(old) in known:
            return folded(old) == folded(new) or bool(
                before and after and before.low == after.low and new == stated[-1]
            )
        return not is_numeral(old, notation)

    clashes = [] if counting else [(old, new) for old, new in zip(own, stated, strict=True) if not agrees(old, new)]
    if clashes:
        raise SelmixError(
            f"{name} has {listed(clashes[0][:1])} where bands has {listed(clashes[0][1:])}. If that is data, bands "
            f"needs {len(stated) + 1} groups, not {len(stated)}. If it is a label, make the two agree, or remove bands."
        )
    if changed := [(old, new) for old, new in zip(own, stated, strict=True) if old != new]:
        before, after = zip(*changed, strict=True)
        notice(f"{name}: the labels {listed(before, 3)} were replaced, in order, by {listed(after, 3)}.")
