"""The account of what became of every row of a survey."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags
from selmix.core.errors import counted, notice


class Exclusion(NamedTuple):
    reason: str
    rows: Flags
    asked_for: bool = False
    """The user's own filter, which needs no notice."""
    gap: bool = False
    """An answer is missing. Such people belong to the estimate's population, so reweighting makes up for them."""


def remaining(count: int, exclusions: Iterable[Exclusion]) -> Flags:
    kept = np.ones(count, dtype=bool)
    for exclusion in exclusions:
        kept &= ~exclusion.rows
    return kept


class Account:
    """The rows of one table. Each is entered once, under the first reason that applies to it."""

    def __init__(self, noun: str, rows: Flags, exclusions: Iterable[Exclusion] = ()) -> None:
        """Only these `rows` are accounted for."""
        self.kept = rows.copy()
        self._noun = noun
        self._plain = self.kept.copy()
        self._entries: list[tuple[str, str, int, bool]] = []
        for exclusion in exclusions:
            self.leave_out(exclusion.reason, exclusion.rows, exclusion.asked_for)

    def leave_out(self, reason: str, rows: Flags, asked_for: bool = False) -> None:
        self._enter("left out", reason, rows, asked_for)
        self.kept = self.kept & ~rows

    def fill(self, reason: str, rows: Flags) -> None:
        """Rows that count, with something supplied that they did not say. Enter these after all that are left out."""
        self._enter("filled", reason, rows, False)

    def _enter(self, status: str, reason: str, rows: Flags, asked_for: bool) -> None:
        if count := int(np.count_nonzero(rows & self._plain)):
            self._entries.append((status, reason, count, asked_for))
            self._plain &= ~rows

    def close(self) -> list[tuple[str, str, str, int]]:
        for status, reason, count, asked_for in self._entries:
            if not asked_for:
                notice(f"{counted(count, self._noun)} {status}: {reason}.")
        entries = sorted(self._entries, key=lambda entry: entry[0])
        table = f"{self._noun}s"
        return [(table, "used", "as reported", int(self._plain.sum())), *((table, *entry[:3]) for entry in entries)]


def ledger(*accounts: Account, extra: Iterable[tuple[str, str, str, int]] = ()) -> pd.DataFrame:
    """The accounts as one table. What the user did not ask for is also given as notices."""
    rows = [row for account in accounts for row in account.close()]
    return pd.DataFrame([*rows, *extra], columns=["table", "status", "reason", "rows"])
