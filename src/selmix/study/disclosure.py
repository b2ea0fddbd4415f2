"""What a study may use of its data. It is decided here, before any estimate, so no result has anything to hide.

A group's reports are used only if at least `FEWEST_RESPONDENTS` respondents gave them. Otherwise the group keeps its
label and its size, and is treated as having no respondents.

A survey's estimates need not all rest on the same respondents, and one can be subtracted from another. So a group's
respondents are sorted into sets, by which estimates they take part in, and a set that is too small takes part in
none. Every estimate is then made of whole sets, and so is every difference. docs/privacy.md says what that promises.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Ints
from selmix.core.errors import counted, listed, notice
from selmix.core.labels import SEPARATOR, ByGroup, Labels, folded, labelled_amounts
from selmix.core.limits import FEWEST_RESPONDENTS
from selmix.io.matrices import read_grid, read_labelled
from selmix.io.sizes import read_sizes
from selmix.io.table import Source
from selmix.survey.closure.census import read_groups
from selmix.survey.grouping import Bands, By, group_by
from selmix.survey.records import Records, Withheld
from selmix.survey.sampled import Ranges, within_sample
from selmix.survey.settings import records_by_setting
from selmix.survey.survey import Survey, records_of
from selmix.survey.tally import tally


class Estimates(NamedTuple):
    """How a study will estimate from its survey, which decides whom each estimate rests on."""

    by: By
    bands: Bands
    missing: str
    ranges: str
    settings: str | Sequence[str] | None
    sampled: Ranges | None
    """For a reconciliation or a closure, if the study has one."""
    active_only: bool
    """A closure's rates rest only on those who have a partner."""
    recent: str | None = None
    """The column that counts recent partners."""


class Decision(NamedTuple):
    """What is withheld of a survey."""

    groups: Labels
    respondents: Withheld
    weights_identify: bool
    """Whether a respondent who is used has a weight that too few of their group share."""


class _Participation(NamedTuple):
    """The respondents who would take part in a study's estimates, were nobody withheld."""

    in_each: list[Flags]
    in_matrix: Flags
    in_joint_rates: Flags
    """Those on whom the rates of a reconciliation or a closure rest."""


class UsableTables(NamedTuple):
    """Each is the study's own file, unless a group is withheld."""

    counts: Source
    respondents: ByGroup | Source | None = None
    by_group: Source | None = None
    """The degrees of a reconciliation, or the groups of a closure."""
    withheld: Labels = ()


def to_withhold(survey: Survey, estimates: Estimates) -> Decision:
    """The respondents whose sets are too small, and the groups that then have too few in one of the estimates."""
    records = records_of(survey)
    grouping = group_by(records, estimates.by, estimates.bands)
    group = np.where(records.kept, grouping.group, -1)
    grouped = group >= 0
    taking_part = _participation(records, estimates)
    in_small_set = _too_few_alike(group, *taking_part.in_each)

    if estimates.recent is not None:
        counted_recent = records.column(records.respondents, estimates.recent).codes >= 0
        in_small_set = _with_rare_answers(group, taking_part.in_each, counted_recent)

    def by_group(respondents: Flags) -> Ints:
        return np.bincount(group[respondents & grouped], minlength=len(grouping.labels))

    def too_few_left(respondents: Flags) -> Flags:
        return by_group(respondents & ~in_small_set) < FEWEST_RESPONDENTS

    thin = (by_group(grouped) > 0) & too_few_left(taking_part.in_matrix)
    thin |= (by_group(taking_part.in_joint_rates) > 0) & too_few_left(taking_part.in_joint_rates)
    in_small_groups = np.isin(group, np.flatnonzero(thin))
    withheld = Withheld(
        in_small_groups=in_small_groups,
        exceptions=in_small_set & grouped & ~in_small_groups,
        ungrouped=in_small_set & ~grouped,
    )
    used = grouped & ~withheld.respondents
    return Decision(
        groups=tuple(np.array(grouping.labels)[thin].tolist()),
        respondents=withheld,
        weights_identify=bool(_too_few_alike(group[used], records.design.weights[used]).any()),
    )


def withholding(survey: Survey, decision: Decision) -> Survey:
    """The survey that a study may use, with notices of what it lacks and of what it may still show."""
    withheld = decision.respondents
    _give_notice(decision.groups)
    if withheld.exceptions.any():
        notice(
            f"The answers of {counted(withheld.exceptions.sum(), 'respondent')} are withheld from every result. Some "
            f"estimates would leave them out, with fewer than {FEWEST_RESPONDENTS} such people in a group, so their "
            "answers could be found by subtraction. To use them, change missing or sampled."
        )
    if withheld.ungrouped.any():
        notice(
            f"The ledger does not count the partners of the {counted(withheld.ungrouped.sum(), 'respondent')} in no "
            "group, since that count would be their own answer."
        )
    if decision.weights_identify:
        notice(
            "Whoever holds the survey's weights may recognise a respondent by theirs, and so learn their answers from "
            "these results. If the weights are less secret than the answers, round them to a few values first."
        )
    return Survey(records_of(survey).withholding(withheld))


def _participation(records: Records, estimates: Estimates) -> _Participation:
    """Degrees and durations are not listed, since everybody who has a group takes part in them."""
    in_matrix = _in_matrix(records, estimates)
    in_each = [in_matrix]
    # No other rule lets a setting's matrix rest on other respondents than the overall one.
    if estimates.settings and estimates.missing == "drop_respondent":
        in_each += [_in_matrix(each, estimates) for each in records_by_setting(records, estimates.settings).values()]
    if estimates.sampled is None:
        return _Participation(in_each, in_matrix, in_joint_rates=np.zeros_like(in_matrix))

    inside = within_sample(records, estimates.by, estimates.bands, estimates.ranges, estimates.sampled)
    in_joint = _in_matrix(inside.records, estimates._replace(bands=inside.bands))
    in_each.append(in_joint)
    if not estimates.active_only:
        return _Participation(in_each, in_matrix, in_joint_rates=in_joint)

    # A closed population's network takes its degrees from everybody in the sampled range.
    in_each.append(inside.whole.kept & (group_by(inside.whole, estimates.by, inside.bands).group >= 0))
    active = records.count_by_respondent(records.kept_partners) > 0
    return _Participation(in_each, in_matrix, in_joint_rates=in_joint & active)


def _too_few_alike(*traits: np.ndarray) -> Flags:
    """For each respondent, whether too few, themselves included, are the same in all of these."""
    table = pd.DataFrame(dict(enumerate(traits)))
    sets = table.groupby(list(table.columns), sort=False).ngroup().to_numpy()
    return np.bincount(sets)[sets] < FEWEST_RESPONDENTS


def _with_rare_answers(group: Ints, in_each: list[Flags], answered: Flags) -> Flags:
    """Those in small sets, where those who answer a further question make sets of their own if too few would be left.

    No other estimate has those answers, so it does no harm if only one or two lack them.
    """
    in_small_set = _too_few_alike(group, *in_each)
    is_rare = answered & (group >= 0) & _too_few_alike(group, answered & ~in_small_set)
    return in_small_set | _too_few_alike(group, *in_each, is_rare)


def _in_matrix(records: Records, estimates: Estimates) -> Flags:
    """The respondents on whom a matrix rests."""
    grouping = group_by(records, estimates.by, estimates.bands, estimates.ranges)
    return tally(records, grouping, estimates.missing, estimates.ranges).group >= 0


def usable_with_degrees(counts: Source, file: Source) -> UsableTables:
    degrees = read_labelled(file, "the degrees")
    withheld = _few(degrees.sum())
    if not withheld:
        return UsableTables(counts, by_group=file)
    degrees.loc[:, list(withheld)] = 0
    counts = _without_rows(read_labelled(counts, "the partners"), withheld)
    return UsableTables(counts, by_group=degrees, withheld=withheld)


def usable_with_groups(counts: Source, file: Source) -> UsableTables:
    groups = read_groups(file)
    withheld = _few(groups["active"].where(groups["active"] > 0, groups["sampled"]))
    if not withheld:
        return UsableTables(counts, by_group=file)
    groups.loc[list(withheld), ["sampled", "active"]] = 0
    counts = _without_rows(read_labelled(counts, "the partners"), withheld)
    return UsableTables(counts, by_group=groups, withheld=withheld)


def usable_with_respondents(counts: Source, given: ByGroup | Source, sides: Sequence[str] | None) -> UsableTables:
    respondents = pd.Series(labelled_amounts(read_sizes(given), "the respondents"), dtype=float)
    withheld = _few(respondents)
    if not withheld:
        return UsableTables(counts, respondents=given)
    respondents[list(withheld)] = 0
    rows = [name.partition(SEPARATOR)[2] for name in withheld] if sides else withheld
    return UsableTables(_without_rows(read_grid(counts), rows), respondents=respondents, withheld=withheld)


def _few(respondents: pd.Series) -> Labels:
    withheld = tuple(respondents.index[(respondents > 0) & (respondents < FEWEST_RESPONDENTS)])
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
            f"The reports of {listed(withheld)} are withheld, since fewer than {FEWEST_RESPONDENTS} people gave them. "
            "No result uses them: such a group is treated as having no respondents. "
            "To use them, merge it with another group."
        )
