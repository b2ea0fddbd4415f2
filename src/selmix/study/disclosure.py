"""What a study may use of its data. It is decided here, before any estimate, so no result has anything to hide.

A group's reports are used only if at least `FEWEST` respondents gave them. Otherwise the group keeps its label and its
size, and is treated as having no respondents. docs/privacy.md says what that promises.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Ints
from selmix.core.errors import listed, listening, notice
from selmix.core.labels import SEPARATOR, ByGroup, Labels, folded, labelled_amounts
from selmix.core.limits import FEWEST
from selmix.io.datafile import DataFile
from selmix.io.matrices import read_grid, read_labelled, read_sizes
from selmix.io.table import Source
from selmix.study import building, schema
from selmix.survey.closure.census import read_groups
from selmix.survey.grouping import Bands, group_by
from selmix.survey.records import Records
from selmix.survey.sampled import within_sample
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import tally


class UsableSurvey(NamedTuple):
    survey: Survey
    withheld: Labels


class UsableTables(NamedTuple):
    """Each is the study's own file, unless a group is withheld."""

    counts: Source
    respondents: ByGroup | Source | None
    by_group: Source | None
    """The degrees of a reconciliation, or the groups of a closure."""
    withheld: Labels = ()


def usable_survey(study: schema.Study, section: schema.Survey) -> UsableSurvey:
    whole = building.respondents(section)
    # These notices count everybody's answers. They are given again below, for those who are left.
    with listening(lambda message: None):
        records = records_of(building.adjusted(whole, section))
        grouping = group_by(records, section.by, section.bands)
        thin = _thin_groups(study, section, records, grouping.group, len(grouping.labels))
    withheld = tuple(np.array(grouping.labels)[thin].tolist())
    _give_notice(withheld)
    members = records.kept & np.isin(grouping.group, np.flatnonzero(thin))
    safe = Survey(records_of(whole).withholding(members))
    return UsableSurvey(building.adjusted(safe, section), withheld)


def _thin_groups(study: schema.Study, section: schema.Survey, records: Records, group: Ints, groups: int) -> Flags:
    """Those that have respondents, but too few in one of the study's estimates."""

    def number(respondents: Flags) -> Ints:
        return np.bincount(group[respondents & (group >= 0)], minlength=groups)

    in_matrix = _counted(records, section, section.bands)
    thin = (number(records.kept) > 0) & (number(in_matrix) < FEWEST)
    if step := study.reconcile or study.closure:
        sampled = within_sample(records, section.by, section.bands, section.ranges, step.sampled)
        in_step = _counted(sampled.records, section, sampled.bands)
        if study.closure:
            in_step &= np.bincount(records.owner[records.kept_partners], minlength=len(in_step)) > 0
        thin |= (number(in_step) > 0) & (number(in_step) < FEWEST)
    return thin


def _counted(records: Records, section: schema.Survey, bands: Bands) -> Flags:
    """The respondents on whom a matrix rests."""
    grouping = group_by(records, section.by, bands, section.ranges)
    return tally(records, grouping, section.missing, section.ranges).group >= 0


def usable_tables(study: schema.Study, section: schema.Table) -> UsableTables:
    """A table that does not say how many respondents it rests on is taken as it is."""
    if study.closure and study.closure.groups:
        return _with_groups(section.file, study.closure.groups)
    file = section.file if section.bands is None else DataFile.of(section.file, bands=section.bands)
    if study.reconcile and study.reconcile.degrees:
        return _with_degrees(file, study.reconcile.degrees)
    if section.respondents is not None:
        return _with_respondents(file, section.respondents, section.sides)
    return UsableTables(file, None, None)


def _with_degrees(counts: Source, file: Source) -> UsableTables:
    degrees = read_labelled(file, "the degrees")
    withheld = _few(degrees.sum())
    if not withheld:
        return UsableTables(counts, None, file)
    degrees.loc[:, list(withheld)] = 0
    return UsableTables(_without_rows(read_labelled(counts, "the partners"), withheld), None, degrees, withheld)


def _with_groups(counts: Source, file: Source) -> UsableTables:
    groups = read_groups(file)
    withheld = _few(groups["active"].where(groups["active"] > 0, groups["sampled"]))
    if not withheld:
        return UsableTables(counts, None, file)
    groups.loc[list(withheld), ["sampled", "active"]] = 0
    return UsableTables(_without_rows(read_labelled(counts, "the partners"), withheld), None, groups, withheld)


def _with_respondents(counts: Source, given: ByGroup | Source, sides: list[str] | None) -> UsableTables:
    respondents = pd.Series(labelled_amounts(read_sizes(given), "the respondents"), dtype=float)
    withheld = _few(respondents)
    if not withheld:
        return UsableTables(counts, given, None)
    respondents[list(withheld)] = 0
    rows = [name.partition(SEPARATOR)[2] for name in withheld] if sides else withheld
    return UsableTables(_without_rows(read_grid(counts), rows), respondents, None, withheld)


def _few(respondents: pd.Series) -> Labels:
    withheld = tuple(respondents.index[(respondents > 0) & (respondents < FEWEST)])
    _give_notice(withheld)
    return withheld


def _without_rows(counts: pd.DataFrame, groups: Iterable[str]) -> pd.DataFrame:
    """Laid out as a file is, with the labels in the first column.

    They are matched as loosely as the readers match them. One that is missed has reports and no respondents, which
    every reader refuses.
    """
    emptied = counts.copy()
    emptied.loc[counts.index.map(folded).isin([folded(name) for name in groups])] = 0
    return emptied.reset_index(names=counts.index.name or "")


def _give_notice(withheld: Labels) -> None:
    if withheld:
        notice(
            f"The reports of {listed(withheld)} are withheld, since fewer than {FEWEST} people gave them. No result "
            "uses them: such a group is treated as having no respondents. To use them, merge it with another group."
        )
