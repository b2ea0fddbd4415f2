"""The account of what became of every row of a survey."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags
from selmix.core.errors import counted, notice


class Exclusion(NamedTuple):
    """Rows that are left out, and why."""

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


class LedgerLine(NamedTuple):
    table: str
    status: str
    reason: str
    rows: int


class Account:
    """The rows of one table. Each is entered once, under the first reason that applies to it."""

    def __init__(self, noun: str, rows: Flags, exclusions: Iterable[Exclusion] = ()) -> None:
        """Only these `rows` are accounted for."""
        self.kept = rows.copy()
        self._noun = noun
        self._table = f"{noun}s"
        self._as_reported = rows.copy()
        self._lines: list[LedgerLine] = []
        self._notices: list[str] = []
        for exclusion in exclusions:
            self.leave_out(exclusion.reason, exclusion.rows, asked_for=exclusion.asked_for)

    def leave_out(self, reason: str, rows: Flags, *, asked_for: bool = False) -> None:
        self._enter("left out", reason, rows, asked_for=asked_for)
        self.kept = self.kept & ~rows

    def fill(self, reason: str, rows: Flags) -> None:
        """Rows that count, with something supplied that they did not say. Enter these after all that are left out."""
        self._enter("filled", reason, rows, asked_for=False)

    def _enter(self, status: str, reason: str, rows: Flags, *, asked_for: bool) -> None:
        count = int(np.count_nonzero(rows & self._as_reported))
        if not count:
            return
        self._lines.append(LedgerLine(self._table, status, reason, count))
        self._as_reported &= ~rows
        if not asked_for:
            self._notices.append(f"{counted(count, self._noun)} {status}: {reason}.")

    def close(self) -> list[LedgerLine]:
        """Give the notices, and return the lines."""
        for message in self._notices:
            notice(message)
        used = LedgerLine(self._table, "used", "as reported", int(self._as_reported.sum()))
        return [used, *sorted(self._lines, key=lambda line: line.status)]


def ledger(*accounts: Account, extra: Iterable[LedgerLine] = ()) -> pd.DataFrame:
    """The accounts as one table. What the user did not ask for is also given as notices."""
    lines = [line for account in accounts for line in account.close()]
    return pd.DataFrame([*lines, *extra], columns=list(LedgerLine._fields))
