"""The observations that a model is fitted to, read and checked."""

import re
from dataclasses import dataclass

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import SelmixError, counted, listed, notice
from selmix.core.labels import Labels, distinct
from selmix.io.formats import read_table
from selmix.io.table import Column, Places, Source, Table

EVERYBODY = "all"
_SERIES_COLUMNS = ("start", "end", "count")
_SURVEY_COLUMNS = ("time", "positive", "tested")
_TIME_COLUMNS = ("start", "end", "time")
_LARGEST_COUNT = 1e15
_CALENDAR = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_LAYOUT = "A row of a series has start, end and count, and a row of a survey has time, positive and tested."


@dataclass(frozen=True, eq=False)
class Observations:
    """An entry for each row of a series or a survey. A survey's interval starts and ends at its time."""

    measure: Labels
    group: Labels
    start: Floats
    end: Floats
    count: Floats
    """Events reported, or people found positive."""
    tested: Floats
    """Zero in a series."""
    places: Places

    def __len__(self) -> int:
        return len(self.count)

    @property
    def is_survey(self) -> Flags:
        return self.tested > 0

    @property
    def series(self) -> Labels:
        """What the series count."""
        return distinct(name for name, is_survey in zip(self.measure, self.is_survey, strict=True) if not is_survey)

    def in_series(self, measure: str) -> Flags:
        return ~self.is_survey & (np.array(self.measure) == measure)

    def place(self, row: int) -> str:
        return f"{self.places.name}, row {self.places.rows[row]}"


def read_observations(source: Source) -> Observations:
    table = read_table(source, "the data")
    _check_header(table)
    columns = {name: _column(table, name) for name in (*_SERIES_COLUMNS, *_SURVEY_COLUMNS)}
    _refuse_dates(columns)
    is_survey = _is_filled(columns["positive"]) | _is_filled(columns["tested"])
    columns["count"].refuse(is_survey & _is_filled(columns["count"]), "but the row is a survey's too", _LAYOUT)

    numbers = {name: column.numbers() for name, column in columns.items()}
    count = np.where(is_survey, numbers["positive"], numbers["count"])
    tested = np.where(is_survey, numbers["tested"], 0.0)
    measures = _texts(table, "measure", np.where(is_survey, "prevalence", "infections"))
    groups = _texts(table, "group", np.full(len(table), EVERYBODY))
    series_rows = ~np.isnan(count) & ~is_survey
    survey_rows = ~np.isnan(count) & is_survey

    _refuse_corrections(columns, measures, groups)
    _refuse_bad_numbers(columns, series_rows, survey_rows)
    _notice_unused_times(table, numbers, series_rows, survey_rows)
    is_backwards = series_rows & (numbers["end"] <= numbers["start"])
    columns["end"].refuse(is_backwards, "which is not after the start", "Correct it.")
    columns["positive"].refuse(is_survey & (count > tested), "which is more than were tested", "Correct it.")
    _notice_inclusive_ends(table, numbers["start"][series_rows], numbers["end"][series_rows])

    kept = series_rows | (survey_rows & (tested > 0))
    if not kept.any():
        raise SelmixError(f"{table.places.name} holds no observations. {_LAYOUT}")
    if not kept.all():
        notice(f"{counted((~kept).sum(), 'row')} of {table.places.name} left out: no count, or nobody tested.")
    return Observations(
        measure=tuple(measures[kept]),
        group=tuple(groups[kept]),
        start=np.where(is_survey, numbers["time"], numbers["start"])[kept],
        end=np.where(is_survey, numbers["time"], numbers["end"])[kept],
        count=count[kept],
        tested=tested[kept],
        places=Places(table.places.name, table.places.rows[kept]),
    )


def _check_header(table: Table) -> None:
    known = ("measure", "group", *_SERIES_COLUMNS, *_SURVEY_COLUMNS)
    unused = [name for name in table.header if name.casefold() not in known]
    if unused:
        notice(
            f"In {table.places.name}, column {listed(unused)} is not used. Rows are told apart by measure and group."
        )
    has_series = all(table.has(name) for name in _SERIES_COLUMNS)
    has_surveys = all(table.has(name) for name in _SURVEY_COLUMNS)
    if not (has_series or has_surveys):
        raise SelmixError(f"{table.places.name} has the columns {listed(table.header) or 'of no table'}. {_LAYOUT}")


def _column(table: Table, name: str) -> Column:
    return table.column(name).without() if table.has(name) else table.blank(name)


def _is_filled(column: Column) -> Flags:
    return column.codes >= 0


def _texts(table: Table, name: str, defaults: np.ndarray) -> np.ndarray:
    """Not `_column`, since a group may well be called NA."""
    texts = table.column(name).texts() if table.has(name) else [""] * len(table)
    return np.array([text or str(default) for text, default in zip(texts, defaults, strict=True)], dtype=object)


def _refuse_dates(columns: dict[str, Column]) -> None:
    for name in _TIME_COLUMNS:
        is_date = np.array([bool(_CALENDAR.match(text)) for text in columns[name].texts()], dtype=bool)
        columns[name].refuse(
            is_date,
            "which is a calendar date",
            "Give times as numbers, in the model's own unit, such as days since its start.",
        )


def _refuse_corrections(columns: dict[str, Column], measures: np.ndarray, groups: np.ndarray) -> None:
    """Differences of a published running total are negative where it was revised down."""
    start = columns["start"].numbers()
    end = columns["end"].numbers()
    count = columns["count"].numbers()
    negative = np.isfinite(count) & (count < 0)
    if not negative.any():
        return
    row = int(negative.argmax())
    same_series = (measures == measures[row]) & (groups == groups[row]) & np.isfinite(count) & (start < end)
    merged = [row]
    while count[merged].sum() < 0:
        just_before = same_series & (end == start[merged[-1]])
        if not just_before.any():
            break
        merged.append(int(just_before.argmax()))
    total = count[merged].sum()
    if total >= 0:
        rows = "the row" if len(merged) == 2 else f"the {len(merged) - 1} rows"
        remedy = f"Merge it with {rows} before ({start[merged[-1]]:g} to {end[row]:g}: {total:,.0f})"
    else:
        remedy = "Merge it with neighbouring rows of its series until their sum is not negative"
    columns["count"].refuse(
        negative,
        "which looks like a correction to a running total",
        f"{remedy}, which keeps the total. Setting it to zero does not.",
    )


def _refuse_bad_numbers(columns: dict[str, Column], series_rows: Flags, survey_rows: Flags) -> None:
    for name, column in columns.items():
        values = column.numbers()
        rows = series_rows if name in _SERIES_COLUMNS else survey_rows
        column.refuse(rows & ~(np.isfinite(values) & (values >= 0)), "but needs a number of zero or more", _LAYOUT)
        if name not in _TIME_COLUMNS:
            is_fraction = np.where(rows, values, 0) % 1 > 0
            column.refuse(
                rows & (is_fraction | (values > _LARGEST_COUNT)),
                "which is not a count",
                "Give numbers of people, since they say how sure each row is.",
            )


def _notice_unused_times(table: Table, numbers: dict[str, Floats], series_rows: Flags, survey_rows: Flags) -> None:
    has_interval = ~np.isnan(numbers["start"]) | ~np.isnan(numbers["end"])
    has_time = ~np.isnan(numbers["time"])
    unused = (survey_rows & has_interval) | (series_rows & has_time)
    if unused.any():
        notice(
            f"In {table.places.name}, the times of both a series and a survey are given in "
            f"{counted(unused.sum(), 'row')}. A count uses only start and end, and a survey only time."
        )


def _notice_inclusive_ends(table: Table, start: Floats, end: Floats) -> None:
    starts = np.unique(start)
    ends = np.unique(end)
    if len(starts) == len(ends) > 1 and (starts[1:] - ends[:-1] == 1).all():
        notice(
            f"In {table.places.name}, every row starts one unit after the last ends. Both are instants, so a week is 0 "
            "to 7 and the next 7 to 14. If the ends name whole days, lower each start by one."
        )
