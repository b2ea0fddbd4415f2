"""`[table]`: a table of counts or rates, without any row that is withheld."""

from dataclasses import dataclass
from typing import Annotated

from selmix.core.cells import KINDS
from selmix.io.datafile import DataFile
from selmix.io.matrices import VALUES, read_matrix
from selmix.study import disclosure
from selmix.study.fields import File, Limits, Pair, Section, Sizes, default_of, one_of
from selmix.study.header import Study
from selmix.study.step import Context, Step


class TableSection(Section):
    file: File
    kind: Annotated[str, one_of(KINDS)]
    sides: Pair | None = None
    attributes: list[str] | None = None
    values: Annotated[str, one_of(VALUES)] = default_of(read_matrix, "values")
    respondents: Sizes | None = None
    roles: Pair | None = None
    bands: Limits | None = None


@dataclass(frozen=True, eq=False)
class Tables:
    section: TableSection
    usable: disclosure.UsableTables


def build(section: TableSection, context: Context) -> Tables:
    return Tables(section, _usable(section, context.study))


def _usable(section: TableSection, study: Study) -> disclosure.UsableTables:
    """A table that does not say how many respondents it rests on is taken as it is."""
    if study.closure and study.closure.groups:
        return disclosure.usable_with_groups(section.file, study.closure.groups)
    counts = section.file if section.bands is None else DataFile.of(section.file, bands=section.bands)
    if study.reconcile and study.reconcile.degrees:
        return disclosure.usable_with_degrees(counts, study.reconcile.degrees)
    if section.respondents is not None:
        return disclosure.usable_with_respondents(counts, section.respondents, section.sides)
    return disclosure.UsableTables(counts)


STEP = Step(key="table", section=TableSection, build=build, from_data=True)
