"""The arguments of `reconcile` and `close_population`, each of which takes a survey, or else two tables."""

from typing import Any, NamedTuple

from selmix.core.errors import SelmixError
from selmix.io.table import Source
from selmix.study.header import Study
from selmix.study.steps.survey import Respondents
from selmix.study.steps.table import Tables
from selmix.survey.survey import Survey


class BothSides(NamedTuple):
    by_group: Survey | Source
    partners: Source | None
    options: dict[str, Any]


def both_sides(
    study: Study, survey: Respondents | None, table: Tables | None, key: str, file: str | None
) -> BothSides | None:
    """`file` is the value of the step's own `key`, which names the second table. None if the data were not read."""
    if study.mixing.trust or "balance" in study.mixing.model_fields_set:
        raise SelmixError("This step balances the matrix itself. Remove balance and trust from [mixing].")
    if study.survey:
        if file:
            raise SelmixError(f"A survey holds its own {key}. Remove that key.")
        if survey is None:
            return None
        return BothSides(survey.survey, None, survey.matrix_options)
    if table is None:
        return None
    if table.usable.by_group is None:
        raise SelmixError(f"With a table, this step needs the key {key}, naming a file.")
    section = table.section
    if section.sides or section.respondents or section.values != "counts":
        raise SelmixError(
            "This step needs both sides' counts, under full labels. Remove sides, values and respondents from [table]."
        )
    options = {"kind": section.kind, "attributes": section.attributes}
    return BothSides(table.usable.by_group, table.usable.counts, options)
