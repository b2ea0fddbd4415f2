"""One table, from a file that holds several."""

from collections.abc import Sequence

from selmix.core.errors import SelmixError, listed, quoted, suggestion
from selmix.io.datafile import DataFile, file_option


def choose_sheet(names: Sequence[str], file: DataFile) -> str:
    """The one that was asked for, in any letter case, or the only one. The first is never assumed."""
    if not names:
        raise SelmixError(f"{file.name} holds no table. Check that it is the right file.")
    if file.sheet is None:
        if len(names) > 1:
            raise SelmixError(f"{file.name} holds {listed(names, 16)}. Choose one, with {file_option(sheet=names[0])}.")
        return names[0]
    wanted = file.sheet.strip().casefold()
    matches = [name for name in names if name == file.sheet] or [
        name for name in names if wanted in (name.strip().casefold(), name.rpartition("$")[2].casefold())
    ]
    if len(matches) != 1:
        raise SelmixError(f"{file.name} has no one table {quoted(file.sheet)}. {suggestion(file.sheet, names)}")
    return matches[0]
