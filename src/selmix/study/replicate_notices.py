"""What a study says about its replicates: their own notices, their failures, and whether they are enough."""

import re
import textwrap
from collections import Counter

from selmix.core.errors import SelmixError, counted, notice
from selmix.epidemics.settling import UNSETTLED
from selmix.parallel.runner import Outcome
from selmix.study.levels import ENOUGH_REPLICATES, LEVEL, level_in_words, level_of_replicates


def _kind(message: str) -> str:
    """A notice without its numbers and labels."""
    return re.sub(r"'[^']*'|[\W\d]|s\b|\band\b|more|^Durations", "", message)


def one_of_each_kind(messages: list[str]) -> list[str]:
    return list({_kind(message): message for message in messages}.values())


def pass_on(by_replicate: list[list[str]], said: list[str]) -> None:
    """What was done in replicates and not in the study itself, once for each kind of notice."""
    known = {_kind(message) for message in said}
    by_kind: dict[str, list[str]] = {}
    for messages in by_replicate:
        for message in messages:
            by_kind.setdefault(_kind(message), []).append(message)
    for kind, messages in by_kind.items():
        if kind not in known:
            example = textwrap.shorten(messages[0], 200, placeholder=" …")
            notice(f"In {len(messages):,} of {len(by_replicate):,} replicates, such as: {example}")


def notice_few(count: int) -> None:
    if count < ENOUGH_REPLICATES:
        notice(
            f"With {counted(count, 'replicate')}, an interval runs from the least to the greatest, so its level is "
            f"{level_in_words(float(level_of_replicates(count)))}, not 95%. For that, {ENOUGH_REPLICATES} or more "
            "must succeed: raise replicates."
        )


def notice_cut_short(cut_short: list[bool], said: list[str]) -> None:
    """If there are enough to move an interval's end, and the study itself has not said as much."""
    count = sum(cut_short)
    in_one_tail = len(cut_short) * (1 - LEVEL) / 2
    if count > in_one_tail and not any(UNSETTLED in message for message in said):
        notice(
            f"In {count:,} of {len(cut_short):,} replicates the infection has {UNSETTLED} when the run stops, so the "
            "intervals rest partly on peaks and counts so far. Raise until to see them whole."
        )


def count_failures(whole: list[Outcome], held: list[Outcome]) -> dict[str, int]:
    """How many replicates of the whole study failed with each message. It is an error if most did."""
    failures = Counter(each.error for each in whole if each.error is not None)
    if failures:
        commonest, _ = failures.most_common(1)[0]
        failed = f"{failures.total():,} of {len(whole):,} replicates failed"
        if failures.total() > len(whole) / 2:
            raise SelmixError(f"{failed}, so there are no intervals. {commonest}")
        notice(f"{failed}. The intervals rest on the others, and may be too narrow. The commonest cause: {commonest}")
    others = [each.error for each in held if each.error is not None]
    if others:
        notice(f"{counted(len(others), 'run')} that apportion the spread failed, and are left out of that. {others[0]}")
    return dict(failures.most_common())
