"""How large an input may be. Each limit is far above real use, and is checked before the memory is taken."""

from typing import NamedTuple

from selmix.core.errors import SelmixError


class Limit(NamedTuple):
    """The most that there may be of something, and what to tell a user who has more."""

    most: int
    unit: str
    remedy: str

    def check(self, count: float, what: str) -> None:
        if count > self.most:
            raise SelmixError(f"{what} has more than {self.most:,} {self.unit}, which is the limit. {self.remedy}")


_CUT = "Save only the rows and columns that are needed."

FILE_BYTES = Limit(2_000_000_000, "bytes", _CUT)
UNPACKED_BYTES = Limit(1_000_000_000, "bytes when unpacked", _CUT)
ROWS = Limit(50_000_000, "rows", _CUT)
COLUMNS = Limit(40_000, "columns", _CUT)
CELLS = Limit(300_000_000, "cells", _CUT)
SHEET_CELLS = Limit(30_000_000, "cells", "Delete stray cells far from the table, or save the sheet as CSV.")
GROUPS = Limit(5_000, "groups", "Merge some, and check that the labels are not ids.")
SIZES = Limit(100_000, "sizes", "Keep one population, with a row for each group.")

SURVEY_GROUPS = 500
"""The most groups that may be made from a survey."""
TERMS_LENGTH = 10_000
"""The most characters in a model's terms."""
RUNS = 1_000_000
"""The most runs or draws in one call."""
STUDY_RUNS = 100_000
"""The most runs or replicates in a section of a study."""
STARTS = 1_000
"""The most starting points of a calibration."""
FEWEST_RESPONDENTS = 3
"""The fewest respondents on whom a figure in a study may rest."""


def check_shape(rows: int, columns: int, what: str) -> None:
    ROWS.check(rows, what)
    COLUMNS.check(columns, what)
    CELLS.check(rows * columns, what)
