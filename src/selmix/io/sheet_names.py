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
    matches = [name for name in names if name == file.sheet]
    if not matches:
        matches = [name for name in names if _loosely_names(file.sheet, name)]
    if len(matches) != 1:
        raise SelmixError(f"{file.name} has no one table {quoted(file.sheet)}. {suggestion(file.sheet, names)}")
    return matches[0]


def _loosely_names(given: str, name: str) -> bool:
    """In any letter case. R's polymod$contacts also answers to contacts."""
    _, _, innermost = name.rpartition("$")
    return given.strip().casefold() in (name.strip().casefold(), innermost.casefold())
