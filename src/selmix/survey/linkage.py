"""Which respondent each row of partners belongs to. Ids are compared as text."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Ints
from selmix.core.errors import SelmixError, listed
from selmix.io.table import Table


def link(people: Table, partners: Table, ids: list[str], unmatched: str) -> Ints:
    """Each partner's respondent, or -1."""
    if not ids:
        raise SelmixError("id is empty. Name the column that identifies a respondent.")
    own_keys, partner_keys = np.split(_keys(people, partners, ids), [len(people)])
    _refuse_repeats(people, ids, own_keys)
    # Without repeats, a respondent's key is their row.
    owner = np.where(partner_keys < len(people), partner_keys, -1)
    if unmatched == "error":
        _refuse_unmatched(people, partners, ids, owner < 0)
    return owner


def _keys(people: Table, partners: Table, ids: list[str]) -> Ints:
    """For the respondents and then the partners, a number for each distinct id, in the order of first appearance."""
    own_columns = [people.column(name) for name in ids]
    partner_columns = [partners.column(name) for name in ids]
    keys = np.zeros(len(people) + len(partners), dtype=np.int64)
    for own, partner in zip(own_columns, partner_columns, strict=True):
        own.refuse(own.codes < 0, "but every respondent needs an id", "Fill it in.")
        as_own_level = pd.Index(own.levels, dtype=object).get_indexer(list(partner.levels))
        codes = np.r_[own.codes, partner.spread(as_own_level, -1)]
        keys, _ = pd.factorize(keys * (len(own.levels) + 1) + codes + 1)
    return keys


def _refuse_repeats(people: Table, ids: list[str], keys: Ints) -> None:
    if (keys == np.arange(len(people))).all():
        return
    row, place, more = people.places.of(pd.Index(keys).duplicated())
    raise SelmixError(
        f"{place}: respondent {_id_in(people, ids, row)} is already in row {people.places.rows[keys[row]]}{more}. "
        'Remove the repeats, or identify respondents by several columns, as in id=["person", "wave"].'
    )


def _refuse_unmatched(people: Table, partners: Table, ids: list[str], unmatched: Flags) -> None:
    if not unmatched.any():
        return
    row, place, more = partners.places.of(unmatched)
    remedy = 'Fix the ids, or pass unmatched="drop" to leave these rows out.'
    if unmatched.all() and len(partners) > 1:
        remedy = f"No id matches. They are compared as text, and the first respondent's is {_id_in(people, ids, 0)}."
    raise SelmixError(
        f"{place}: respondent {_id_in(partners, ids, row)} is not in {people.places.name}{more}. {remedy}"
    )


def _id_in(table: Table, ids: list[str], row: int) -> str:
    return listed(table.column(name).text(row) for name in ids)
