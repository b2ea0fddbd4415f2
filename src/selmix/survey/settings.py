"""`contact_matrices`: a matrix for each setting, or kind of relationship."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Flags
from selmix.core.errors import as_list, listening, notice, quoted
from selmix.core.labels import ByGroup, distinct
from selmix.core.matrix import MixingMatrix
from selmix.io.table import Column
from selmix.io.text import PathLike
from selmix.survey.contacts import estimate_matrix
from selmix.survey.grouping import Bands, By, group_by, spellings
from selmix.survey.records import Records
from selmix.survey.survey import Survey, records_of


def contact_matrices(
    survey: Survey,
    settings: str | Sequence[str],
    by: By = ("age",),
    bands: Bands | None = None,
    sizes: ByGroup | PathLike | None = None,
    missing: str = "redistribute",
    ranges: str = "spread",
    *,
    kind: str | None = None,
) -> dict[str, MixingMatrix]:
    """A `contact_matrix` for each setting or kind of relationship, all with the same groups.

    Args:
        settings: One column of the partners, for a matrix for each of its values; or a list of columns of
            zeros and ones, for a matrix for each. A partner who is in several settings counts in each.
    """
    records = records_of(survey)
    grouping, matrices = group_by(records, by, bands, ranges), {}
    heard: dict[str, list[str]] = {}
    for setting, (column, inside) in _settings(records, settings).items():
        chosen = records.keeping_partners(column.name, f"for {quoted(setting)}", inside, column.codes < 0)
        with listening(heard.setdefault(setting, []).append):
            matrices[setting] = estimate_matrix(chosen, grouping, sizes, missing, ranges, kind)
    for message in distinct(message for messages in heard.values() for message in messages):
        where = [setting for setting, messages in heard.items() if message in messages]
        notice(message if len(where) == len(heard) else f"{', '.join(where)}: {message}")
    return matrices


def _settings(records: Records, settings: str | Sequence[str]) -> dict[str, tuple[Column, Flags]]:
    """For each setting, its column and the partners who are in it."""
    if isinstance(settings, str):
        column = records.partner_column(settings)
        spelling = spellings(settings, column.present(records.kept_partners), column)
        names = np.array([spelling.get(level) for level in column.levels], dtype=object)
        return {name: (column, column.spread(names == name, False)) for name in distinct(spelling.values())}
    found = {}
    for name in as_list(settings, "settings"):
        column = records.partner_column(name)
        yes, no = column.levels_like([1, "true", "yes"]), column.levels_like([0, "false", "no"])
        column.refuse(column.spread(~yes & ~no, False), "but a setting is 0 or 1", "Declare codes for missing answers.")
        found[name] = column, column.spread(yes, False)
    return found
