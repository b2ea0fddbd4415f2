"""Arguments for gaps and ranges that a survey gives nothing to act on."""

from collections.abc import Iterable, Sequence

import numpy as np

from selmix.core.errors import notice
from selmix.survey.records import Records


def has_ranges(records: Records, by: Iterable[str]) -> bool:
    """Whether a partner's value of any of these attributes can be a range: by its bounds, or in a cell."""
    for name in by:
        attribute = records.attribute(name)
        if attribute.bounds is not None:
            return True
        if attribute.partner is not None and np.isfinite(attribute.partner.level_ranges[1]).any():
            return True
    return False


def notice_unused_on_a_survey(
    records: Records, by: Iterable[str], ranges: str, attributes: Sequence[str] | None
) -> None:
    """For a function that takes either a survey or tables."""
    notice_unused_ranges(records, by, ranges)
    if attributes is not None:
        notice("attributes has no effect, since a survey's are named in by. Leave it out.")


def notice_unused_on_tables(missing: str, ranges: str) -> None:
    if missing != "redistribute":
        notice("missing has no effect, since tables have no gaps to fill. Leave it out.")
    if ranges != "spread":
        notice("ranges has no effect, since tables already have their groups. Leave it out.")


def notice_unused_ranges(records: Records, by: Iterable[str], ranges: str) -> None:
    if ranges == "midpoint" and not has_ranges(records, by):
        notice("ranges has no effect, since no partner's value is given as a range. Declare bounds, or leave it out.")
