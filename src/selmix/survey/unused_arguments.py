"""Arguments for gaps and ranges that a survey gives nothing to act on."""

from collections.abc import Iterable, Sequence

from selmix.core.errors import notice
from selmix.survey.grouping import DEFAULT_RANGES
from selmix.survey.ranges import can_be_a_range
from selmix.survey.records import Records
from selmix.survey.tally import DEFAULT_MISSING


def notice_unused_on_a_survey(
    records: Records, by: Iterable[str], ranges: str, attributes: Sequence[str] | None
) -> None:
    """For a function that takes either a survey or tables."""
    notice_unused_ranges(records, by, ranges)
    if attributes is not None:
        notice("attributes has no effect, since a survey's are named in by. Leave it out.")


def notice_unused_on_tables(missing: str, ranges: str) -> None:
    if missing != DEFAULT_MISSING:
        notice("missing has no effect, since tables have no gaps to fill. Leave it out.")
    if ranges != DEFAULT_RANGES:
        notice("ranges has no effect, since tables already have their groups. Leave it out.")


def notice_unused_ranges(records: Records, by: Iterable[str], ranges: str) -> None:
    if ranges == "midpoint" and not any(can_be_a_range(records.attribute(name)) for name in by):
        notice("ranges has no effect, since no partner's value is given as a range. Declare bounds, or leave it out.")
