"""`read_survey`: two tables, linked and checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from selmix.core.errors import SelmixError, as_dict, as_list, choose, counted, notice, quoted, suggestion
from selmix.io.formats import read_table
from selmix.io.table import Column, Source, Table, name_key
from selmix.survey.design import read_design
from selmix.survey.ledger import Exclusion
from selmix.survey.linkage import link
from selmix.survey.numbered import numbered_partners
from selmix.survey.records import UNMATCHED, Attribute, BoundColumns, MissingCodes, Records, answers
from selmix.survey.socialmixr import with_usual_columns
from selmix.survey.survey import Survey

UNMATCHED_RULES = ("error", "drop")


def read_survey(
    respondents: Source,
    partners: Source | None = None,
    id: str | Sequence[str] = "part_id",
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    attributes: Mapping[str, Sequence[str]] | None = None,
    bounds: Mapping[str, Sequence[str]] | None = None,
    *,
    numbered: str | Mapping[str, str] | None = None,
    no_partner: Sequence[Any] = (),
    missing_codes: MissingCodes = (),
    unmatched: str = "error",
    single_cluster: str = "centre",
) -> Survey:
    """Read a survey from files or DataFrames: a row for each respondent, and a row for each partner.

    Args:
        id: The column, or columns, that name the respondent in both tables.
        weight, strata, cluster: Columns of the design. Clusters are taken to be nested in strata.
        attributes: For each attribute, the respondent's column and the partner's, which may be None if
            partners have only `bounds`. Columns with socialmixr's names are found without this.
        bounds: For an attribute that may be given as a range, the columns of its lowest and highest value.
        numbered: In place of `partners`, columns on the respondent's own row: a pattern such as
            `"p{n}_{column}"`, or one for each column, such as `{"age": "v821{n}"}`.
        no_partner: Codes that mark numbered columns as unused.
        missing_codes: Codes for a missing answer, for all answers or by attribute or column.
        unmatched: `"drop"` leaves out partners whose respondent is not there.
        single_cluster: What a stratum with one cluster adds to a variance: its square about the overall
            mean (`"centre"`), nothing (`"certainty"`), or an `"error"`.
    """
    choose(unmatched, UNMATCHED_RULES, "rule for unmatched partners")
    if (partners is None) == (numbered is None):
        raise SelmixError('Give either a table of partners, or their numbered columns, as numbered="p{n}_{column}".')
    people = read_table(respondents, "the respondents")
    if not len(people):
        raise SelmixError(f"{people.places.name} has no rows. A survey needs at least one respondent.")
    ids = as_list(id, "id")
    attributes = as_dict(attributes, "attributes")
    bounds = as_dict(bounds, "bounds")
    people = _without_total_row(people, ids)
    if partners is not None:
        others = _without_total_row(read_table(partners, "the partners"), ids)
        attributes, bounds = with_usual_columns(people, others, attributes, bounds)
        owner = link(people, others, ids, unmatched)
        if no_partner is not None and as_list(no_partner, "no_partner"):
            notice("no_partner has no effect, since it is for numbered columns. Filter a table of partners instead.")
    else:
        if unmatched == "drop":
            notice("unmatched has no effect, since partners in numbered columns all have a respondent. Leave it out.")
        if ids != ["part_id"] or people.has("part_id"):
            # Ids are not needed here, but a repeated one is a fault all the same.
            link(people, people, ids, unmatched)
        others, owner = numbered_partners(people, numbered or "", as_list(no_partner, "no_partner"), missing_codes)
    codes = _missing_codes(missing_codes, [*attributes, *people.header, *others.header])
    design = read_design(people, weight, strata, cluster, single_cluster)
    records = Records(
        respondents=people,
        partners=others,
        owner=np.maximum(owner, 0),
        design=design,
        attributes=_attributes(people, others, attributes, bounds, codes),
        missing_codes=codes,
        respondent_exclusions=(Exclusion("their weight is zero", design.weights == 0),),
        partner_exclusions=(Exclusion(UNMATCHED, owner < 0),),
    )
    return Survey(records)


def _without_total_row(table: Table, ids: list[str]) -> Table:
    """A spreadsheet's last row of sums would be one more respondent, with the weight of all the others."""
    if len(table) < 2 or not ids or not table.has(ids[0]):
        return table
    column = table.column(ids[0])
    last = column.text(len(table) - 1)
    is_repeated = (column.codes == column.codes[-1]).sum() > 1
    if last.casefold() not in ("total", "totals", "grand total") or is_repeated:
        return table
    notice(f"{table.places.name}, row {table.places.rows[-1]}: {quoted(last)} is a total, and was left out.")
    return table.among(np.arange(len(table)) < len(table) - 1)


class _CodesByName(dict[str, list[Any]]):
    """A column is found under several spellings of its name, and so must its codes be."""

    def get(self, name: str, default: Any = None, /) -> Any:
        return super().get(name_key(name), default)


def _missing_codes(codes: MissingCodes, known: list[str]) -> MissingCodes:
    if not isinstance(codes, Mapping):
        return as_list(codes, "missing_codes")
    keys = set(map(name_key, known))
    for name in codes:
        if name_key(str(name)) not in keys:
            raise SelmixError(
                f"missing_codes names {quoted(name)}, which is no attribute or column. {suggestion(name, known)}"
            )
    return _CodesByName({name_key(str(name)): as_list(values, "missing_codes") for name, values in codes.items()})


def _attributes(
    people: Table,
    others: Table,
    attributes: Mapping[str, Sequence[str]],
    bounds: Mapping[str, Sequence[str]],
    codes: MissingCodes,
) -> dict[str, Attribute]:
    def read(table: Table, column: str, attribute: str) -> Column:
        found = answers(table, column, codes, attribute)
        blank_already = (table.column(column).without().codes < 0).sum()
        coded = int((found.codes < 0).sum() - blank_already)
        if coded:
            notice(
                f"{table.places.name}, column {quoted(column)}: {counted(coded, 'answer')} read as missing, by "
                "their codes."
            )
        return found

    found = {}
    for name, pair in attributes.items():
        own, partner = _pair(pair, f"Attribute {quoted(name)}", "the respondent's and the partner's")
        found[name] = Attribute(
            own=read(people, own, name),
            partner=read(others, partner, name) if partner else others.blank(name),
        )
    for name, pair in bounds.items():
        low, high = _pair(pair, f"The bounds of {quoted(name)}", "the lowest value's and the highest's")
        if name not in found:
            raise SelmixError(
                f"There are bounds for {quoted(name)}, but it is not in attributes. Declare it there too."
            )
        columns = BoundColumns(read(others, low, name), read(others, high, name))
        found[name] = found[name]._replace(bounds=columns)
    return found


def _pair(pair: Any, what: str, meaning: str) -> tuple[str, str]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise SelmixError(f"{what}: found {quoted(pair)}. Give the names of two columns, {meaning}.")
    first, second = pair
    return first, second
