"""`Survey`: respondents and their partners. Every method gives a new survey and leaves this one as it is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, as_dict, as_list, listed, notice, quoted
from selmix.core.labels import ByGroup, distinct
from selmix.core.population import align_sizes
from selmix.io.datafile import PathLike
from selmix.io.sizes import read_sizes
from selmix.io.table import Column, clean
from selmix.survey import reweighting
from selmix.survey.filters import blank_rows, describe, matching
from selmix.survey.grouping import Bands, By, group_by
from selmix.survey.ledger import Exclusion
from selmix.survey.memo import Memo
from selmix.survey.partner_counts import read_counts
from selmix.survey.ranges import midpoints
from selmix.survey.records import Records, Reweighting


class Survey(Printable):
    """A survey, ready for estimates. Make one with `read_survey`."""

    def __init__(self, records: Records, memo: Memo | None = None) -> None:
        """`memo` is shared by surveys that differ only in their weights, as the replicates of one survey do."""
        self._records = records
        self._memo = memo

    def __len__(self) -> int:
        """The respondents who are left."""
        return int(self._records.kept.sum())

    def where(self, /, **conditions: Any) -> "Survey":
        """Keep the respondents who meet every condition, on an attribute or a column.

        A condition is a value, a list of values (with None for a missing answer), or a range: `"15-44"`,
        `"65+"`, `slice(15, 44)` or `range(15, 45)`. The others stay in the design, as standard errors require.
        """
        records = self._records
        for name, condition in conditions.items():
            column = records.attribute(name, of_partners=False).own
            meeting = matching(column, condition, records.kept)
            records = records.keeping(name, describe(name, condition), meeting, blank=column.codes < 0)
        return Survey(records)

    def where_partners(self, /, **conditions: Any) -> "Survey":
        """Keep the partners who meet every condition. All respondents stay, even if no partner of theirs does."""
        records = self._records
        for name, condition in conditions.items():
            column = records.partner_column(name)
            guesses = midpoints(records.attributes[name]) if name in records.attributes else None
            meeting = matching(column, condition, records.kept_partners, guesses)
            blank = blank_rows(column, guesses)
            records = records.keeping_partners(name, describe(name, condition), meeting, blank)
        return Survey(records)

    def recode(self, /, **recodings: Mapping[Any, Any]) -> "Survey":
        """Rename or merge the values of an attribute or column, for respondents and partners alike.

        As in `recode(sex={"F": "female", "M": "male"})`. Groups take the order given here. Values that are
        not named stay, and None makes a value missing.
        """
        records = self._records
        attributes = dict(records.attributes)
        recoded = dict(records.recoded)
        for name, recoding in recodings.items():
            if name in attributes:
                own, partner = _recoded(name, [attributes[name].own, records.partner_column(name)], recoding)
                attributes[name] = attributes[name]._replace(own=own, partner=partner)
                continue
            tables = [table for table in (records.respondents, records.partners) if table.has(name)]
            # If neither has it, asking the respondents gives the usual error for an unknown column.
            columns = [records.column(table, name) for table in tables or [records.respondents]]
            for table, column in zip(tables, _recoded(name, columns, recoding), strict=True):
                recoded[table, column.name] = column
        return self._with(attributes=attributes, recoded=recoded)

    def count_partners(self, column: str, top: float | None = None, top_mean: float | None = None) -> "Survey":
        """Take each respondent's number of partners from a column, when only some of them are described.

        The count sets the number, and the described partners set the shares. Filter partners first so that
        they are of the kind counted; a filter that comes later keeps each described partner's share.

        Args:
            top: The count that means "this many or more".
            top_mean: The mean that is assumed for such counts. By default they are taken as they stand.
        """
        return self._with(counts=read_counts(self._records, column, top, top_mean))

    def weight_by_day(self, column: str = "dayofweek", weekend: Sequence[Any] = (0, 6)) -> "Survey":
        """Weight diaries so that weekdays make up five sevenths, and the days in `weekend` two."""
        day = self._records.column(self._records.respondents, column)
        weekend = as_list(weekend, "weekend")
        if not 0 < len(set(weekend)) < 7:
            raise SelmixError(f"weekend is {quoted(weekend)}. List the code of each of its days, such as [0, 6].")
        if len(day.present(self._records.kept)) > 7:
            raise SelmixError(
                f"{quoted(column)} has more than seven values: {listed(day.levels, 12)}. Declare codes for "
                "missing answers."
            )
        if absent := [code for code in weekend if not day.levels_like([code]).any()]:
            notice(
                f"No diary has {column} = {listed(absent)}. Check that the weekend's codes are among "
                f"{listed(day.levels)}."
            )
        by_level = np.where(day.levels_like(weekend), reweighting.WEEKEND, reweighting.WEEKDAY)
        days = day.spread(by_level, reweighting.UNKNOWN_DAY)
        return self._reweighted(partial(reweighting.by_day, days=days, weekend_share=len(set(weekend)) / 7))

    def poststratify(self, sizes: ByGroup | PathLike, by: By, bands: Bands | None = None) -> "Survey":
        """Scale the weights so that they sum to each group's size. Standard errors allow for it."""
        grouping = group_by(self._records, by, bands)
        people = align_sizes(read_sizes(sizes), grouping.labels, "the population", wider=True)
        in_empty_group = (grouping.group >= 0) & (people[grouping.group] == 0)
        empty = Exclusion("their group has nobody in the population", in_empty_group)
        placed = Survey(self._records.excluding(*grouping.exclusions, empty))
        step = partial(reweighting.to_population, strata=grouping.group, sizes=people, labels=grouping.labels)
        return placed._reweighted(step, gives_population=True)

    def cap_weights(self, most: float) -> "Survey":
        """Lower any weight above `most` times the mean, and raise the others so that their total holds."""
        if amount(most, "The cap on weights") < 1:
            raise SelmixError(f"The cap is {most:g} times the mean weight, but cannot be less than 1.")
        return self._reweighted(partial(reweighting.capped, most=most))

    def _with(self, **changes: Any) -> "Survey":
        return Survey(replace(self._records, **changes))

    def _reweighted(
        self, apply: Callable[[Floats, Floats], reweighting.NewWeights], *, gives_population: bool = False
    ) -> "Survey":
        step = Reweighting(self._records.kept, apply, gives_population)
        return self._with(reweightings=(*self._records.reweightings, step))

    def _heading(self) -> str:
        name = "Bootstrap replicate of a survey" if self._records.design.is_replicate else "Survey"
        return f"{name} with attributes {listed(self._records.attributes) or 'still to be named'}"

    def _summary(self) -> pd.DataFrame:
        rows = {"respondents": self._records.kept, "partners": self._records.kept_partners}
        return pd.DataFrame({name: {"read": len(kept), "left": int(kept.sum())} for name, kept in rows.items()}).T


def _recoded(name: str, columns: list[Column], recoding: Mapping[Any, Any]) -> list[Column]:
    """The columns with their values renamed, in the order of the recoding."""
    new: dict[str, str] = {}
    for old, value in as_dict(recoding, f"The recoding of {name}").items():
        found = [level for column in columns for level in compress(column.levels, column.levels_like([old]))]
        if not found:
            present = listed(distinct(level for column in columns for level in column.levels), 20)
            raise SelmixError(f"No {name} is {quoted(old)}, so it cannot be recoded. The values are {present}.")
        new |= dict.fromkeys(found, "" if value is None else clean(value))
    return [column.mapped(lambda level: new.get(level, level)).ordered_as(new.values()) for column in columns]


def records_of(survey: Any) -> Records:
    if not isinstance(survey, Survey):
        raise SelmixError(f"Expected a survey, not a {type(survey).__name__}. Make one with read_survey.")
    return survey._records


def memo_of(survey: Survey) -> Memo | None:
    """What a replicate shares with the others of its survey."""
    return survey._memo
