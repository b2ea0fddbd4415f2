"""Each respondent's partners, counted by what is known of them, with every row accounted for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError, choose, counted, listed, notice
from selmix.core.labels import Labels
from selmix.survey.design import Weighting
from selmix.survey.grouping import Grouping
from selmix.survey.lattice import Lattice
from selmix.survey.ledger import Account, Exclusion, ledger
from selmix.survey.records import Records

MISSING = ("redistribute", "drop_contact", "drop_respondent")
FEW = 5


@dataclass(frozen=True, eq=False)
class Tally:
    grouping: Grouping
    lattice: Lattice
    group: Ints
    """Each respondent's group, or -1 if they are left out."""
    partners: sparse.csr_array
    """Respondents by the lattice's points."""
    weighting: Weighting
    ledger: pd.DataFrame
    exclusions: list[Exclusion]
    """The respondents whom this estimate leaves out."""


def admit(records: Records, exclusions: list[Exclusion]) -> tuple[Account, Weighting]:
    """The respondents who take part in an estimate, and their weights."""
    everybody = np.ones(len(records.respondents), dtype=bool)
    exclusions = [_withheld(records), *exclusions]
    people = Account("respondent", everybody, [*records.respondent_exclusions, *exclusions])
    if not people.kept.any():
        reasons = "; ".join(each.reason for each in exclusions if (each.rows & records.kept).any())
        raise SelmixError(
            f"No respondent is left: {reasons or 'every weight is zero'}. Check the bands and the columns."
        )
    return people, weigh(records, exclusions)


def _withheld(records: Records) -> Exclusion:
    reason = "their group is too small to publish, and their partners are counted nowhere"
    return Exclusion(reason, records.withheld_respondents, asked_for=True)


def weigh(records: Records, exclusions: list[Exclusion]) -> Weighting:
    weighting = records.weighting([_withheld(records), *exclusions])
    if not weighting.weights.any():
        raise SelmixError("This replicate drew none of the respondents who are left. They are too few to resample.")
    return weighting


def tally(records: Records, grouping: Grouping, missing: str, ranges: str) -> Tally:
    choose(missing, MISSING, "rule for missing answers")
    if not grouping.axes:
        raise SelmixError('by is empty. Name at least one attribute, as in by=["age"].')
    lattice, owner, size = Lattice(grouping.axes), records.owner, len(records.respondents)
    answer, shares = lattice.locate()
    inside = shares @ ~lattice.outside
    within = (inside > 0)[answer]
    gaps = {axis.name: (axis.answer == axis.missing) & within for axis in grouping.axes}
    incomplete = np.logical_or.reduce(list(gaps.values()))
    counts = records.counts
    undescribed = counts.undescribed if counts and not counts.refiltered else np.zeros(size)

    exclusions = grouping.exclusions
    if missing == "drop_respondent":
        affected = np.bincount(owner[incomplete & records.unfiltered_partners], minlength=size) + undescribed > 0
        exclusions.append(Exclusion(f"the {' or '.join(gaps)} of one of their partners is missing", affected, gap=True))
    people, weighting = admit(records, exclusions)
    group = np.where(people.kept, grouping.group, -1)

    others = records.partner_account(people)
    if not others.kept.any():
        notice("There are no partners to count, so the matrix is all zero.")
    # Partners outside the bands count in nobody's total, but they help to say who the unknown ones are.
    counting = others.kept & (~incomplete | (missing == "redistribute"))
    for axis in grouping.axes:
        others.leave_out(f"their {axis.name} is {axis.beyond}", (axis.shares[:, axis.outside] == 1)[axis.answer])
    fillable = np.zeros(len(grouping.labels) + 1, dtype=bool)
    if missing == "redistribute":
        fillable[group[owner[counting & (shares @ lattice.complete > 0)[answer]]]] = True
    _enter_gaps(others, gaps, fillable[group][owner], missing)
    for axis in grouping.axes:
        how = "was spread over the bands" if ranges == "spread" else "was taken at its midpoint"
        others.fill(f"their {axis.name} is a range, which {how}", axis.answer > axis.missing)

    if (straddling := (inside < 1 - 1e-9)[answer] & others.kept).any():
        lost = (1 - inside)[answer[straddling]].sum()
        notice(
            f"The ranges of {counted(straddling.sum(), 'partner')} reach outside the bands: {lost:,.1f} of them "
            "count in no cell."
        )
    scale = counts.scale[owner[counting]] if counts else np.ones(np.count_nonzero(counting))
    by_answer = sparse.csr_array((scale, (owner[counting], answer[counting])), shape=(size, shares.shape[0]))
    partners = by_answer @ shares
    if missing == "redistribute" and undescribed.any():
        rows = np.flatnonzero(undescribed * people.kept)
        partners += sparse.csr_array(
            (undescribed[rows], (rows, np.full(len(rows), lattice.size - 1))), shape=partners.shape
        )
    extra = counted_entries(records, people.kept, others.kept, fillable[group])
    return Tally(grouping, lattice, group, partners, weighting, ledger(people, others, extra=extra), exclusions)


def notice_few(labels: Labels, counts: Floats | Ints, noun: str) -> None:
    if (few := (counts > 0) & (counts < FEW)).any():
        notice(
            f"There are fewer than {FEW} {noun}s in {listed(np.array(labels)[few])}. Such an estimate is "
            "unreliable, and could give away their answers: merge groups before sharing it."
        )


def _enter_gaps(others: Account, gaps: dict[str, Flags], fillable: Flags, missing: str) -> None:
    why = ", and their respondent's group describes nobody in full" * (missing == "redistribute")
    for name, rows in gaps.items():
        others.leave_out(f"their {name} is missing{why}", rows & ~fillable)
    for name, rows in gaps.items():
        others.fill(f"their {name} is missing, and was drawn from their respondent's group's other partners", rows)


def counted_entries(
    records: Records, people: Flags, partners: Flags, fillable: Flags
) -> list[tuple[str, str, str, int]]:
    """Ledger lines for the partners who were counted but have no row."""
    if records.counts is None:
        return []
    scale, undescribed, _, refiltered = records.counts
    usable = people & fillable & (not refiltered)
    lines: list[tuple[str, str, Floats]] = [
        ("filled", "taken to be like their respondent's described partners", scale[records.owner[partners]] - 1),
        ("filled", "their respondent describes none, so they are like the group's", undescribed[usable]),
        ("left out", "their respondent describes none, so nothing is known of them", undescribed[people & ~usable]),
    ]
    entries = [("counted only", status, reason, round(many.sum())) for status, reason, many in lines if many.any()]
    for _, status, reason, many in entries:
        notice(f"{counted(many, 'partner')} counted but not described, and {status}: {reason}.")
    return entries
