"""The observations that a model is fitted to, read and checked."""

import re
from dataclasses import dataclass

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import SelmixError, counted, listed, notice
from selmix.core.labels import Labels, distinct
from selmix.io.formats import read_table
from selmix.io.table import Column, Places, Source, Table

SERIES, SURVEY = ("start", "end", "count"), ("time", "positive", "tested")
EVERYBODY = "all"
_CALENDAR = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_LAYOUT = "A row of a series has start, end and count, and a row of a survey has time, positive and tested."


@dataclass(frozen=True, eq=False)
class Data:
    """An entry for each observation. A survey's interval starts and ends at its time."""

    measure: Labels
    group: Labels
    start: Floats
    end: Floats
    count: Floats
    """Events reported, or people found positive."""
    tested: Floats
    """Zero in a series."""
    places: Places

    @property
    def survey(self) -> Flags:
        return self.tested > 0

    @property
    def series(self) -> Labels:
        """What the series count."""
        return distinct(name for name, survey in zip(self.measure, self.survey, strict=True) if not survey)

    def place(self, row: int) -> str:
        return f"{self.places.name}, row {self.places.rows[row]}"


def read_data(source: Source) -> Data:
    table = read_table(source, "the data")
    if unused := [name for name in table.header if name.casefold() not in ("measure", "group", *SERIES, *SURVEY)]:
        notice(
            f"In {table.places.name}, column {listed(unused)} is not used. Rows are told apart by measure and group."
        )
    if not any(all(map(table.has, names)) for names in (SERIES, SURVEY)):
        raise SelmixError(f"{table.places.name} has the columns {listed(table.header) or 'of no table'}. {_LAYOUT}")
    columns = {name: _column(table, name) for name in (*SERIES, *SURVEY)}
    for column in (columns[name] for name in ("start", "end", "time")):
        dated = np.array([bool(_CALENDAR.match(text)) for text in column.texts()], dtype=bool)
        column.refuse(
            dated,
            "which is a calendar date",
            "Give times as numbers, in the model's own unit, such as days since its start.",
        )
    survey = (columns["positive"].codes >= 0) | (columns["tested"].codes >= 0)
    columns["count"].refuse(survey & (columns["count"].codes >= 0), "but the row is a survey's too", _LAYOUT)
    start, end, count, time, positive, tested = (column.numbers() for column in columns.values())
    count, tested = np.where(survey, positive, count), np.where(survey, tested, 0.0)
    kept = ~np.isnan(count)
    measures = _texts(table, "measure", np.where(survey, "prevalence", "infections"))
    groups = _texts(table, "group", np.full(len(table), EVERYBODY))
    _refuse_corrections(columns, measures, groups)
    _check(columns, kept & ~survey, kept & survey)
    if (unused_times := kept & np.where(survey, ~np.isnan(start) | ~np.isnan(end), ~np.isnan(time))).any():
        notice(
            f"In {table.places.name}, the times of both a series and a survey are given in "
            f"{counted(unused_times.sum(), 'row')}. A count uses only start and end, and a survey only time."
        )
    columns["end"].refuse(kept & ~survey & (end <= start), "which is not after the start", "Correct it.")
    columns["positive"].refuse(survey & (count > tested), "which is more than were tested", "Correct it.")
    starts, ends = (np.unique(each[kept & ~survey]) for each in (start, end))
    if len(starts) == len(ends) > 1 and (starts[1:] - ends[:-1] == 1).all():
        notice(
            f"In {table.places.name}, every row starts one unit after the last ends. Both are instants, so a week is 0 "
            "to 7 and the next 7 to 14. If the ends name whole days, lower each start by one."
        )
    kept &= ~survey | (tested > 0)
    if not kept.any():
        raise SelmixError(f"{table.places.name} holds no observations. {_LAYOUT}")
    if not kept.all():
        notice(f"{counted((~kept).sum(), 'row')} of {table.places.name} left out: no count, or nobody tested.")
    return Data(
        tuple(measures[kept]),
        tuple(groups[kept]),
        np.where(survey, time, start)[kept],
        np.where(survey, time, end)[kept],
        count[kept],
        tested[kept],
        Places(table.places.name, table.places.rows[kept]),
    )


def _column(table: Table, name: str) -> Column:
    return table.column(name).without() if table.has(name) else table.blank(name)


def _texts(table: Table, name: str, defaults: np.ndarray) -> np.ndarray:
    """Not `_column`, since a group may well be called NA."""
    texts = table.column(name).texts() if table.has(name) else [""] * len(table)
    return np.array([text or str(default) for text, default in zip(texts, defaults, strict=True)], dtype=object)


def _refuse_corrections(columns: dict[str, Column], measures: np.ndarray, groups: np.ndarray) -> None:
    """Differences of a published running total are negative where it was revised down."""
    start, end, count = (columns[name].numbers() for name in SERIES)
    negative = np.isfinite(count) & (count < 0)
    if not negative.any():
        return
    row = int(negative.argmax())
    same_series = (measures == measures[row]) & (groups == groups[row]) & np.isfinite(count) & (start < end)
    merged = [row]
    while count[merged].sum() < 0 and (before := same_series & (end == start[merged[-1]])).any():
        merged.append(int(before.argmax()))
    remedy = "Merge it with neighbouring rows of its series until their sum is not negative"
    if (total := count[merged].sum()) >= 0:
        rows = "the row" if len(merged) == 2 else f"the {len(merged) - 1} rows"
        remedy = f"Merge it with {rows} before ({start[merged[-1]]:g} to {end[row]:g}: {total:,.0f})"
    columns["count"].refuse(
        negative,
        "which looks like a correction to a running total",
        f"{remedy}, which keeps the total. Setting it to zero does not.",
    )


def _check(columns: dict[str, Column], series: Flags, survey: Flags) -> None:
    for name, column in columns.items():
        values, rows = column.numbers(), series if name in SERIES else survey
        column.refuse(rows & ~(np.isfinite(values) & (values >= 0)), "but needs a number of zero or more", _LAYOUT)
        if name in ("count", "positive", "tested"):
            column.refuse(
                rows & ((np.where(rows, values, 0) % 1 > 0) | (values > 1e15)),
                "which is not a count",
                "Give numbers of people, since they say how sure each row is.",
            )
