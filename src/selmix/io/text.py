"""A file's bytes as text."""

import codecs
import os
from pathlib import Path
from typing import TypeAlias

from selmix.core.errors import SelmixError, notice, quoted

PathLike: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
}


def read_bytes(path: PathLike) -> bytes:
    """A local file's content. An address is never fetched."""
    if not isinstance(path, str | os.PathLike):
        raise SelmixError(f"Expected the path of a file, not {quoted(path)}.")
    try:
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise SelmixError(f"There is no file {os.fspath(path)}. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SelmixError(f"Cannot read {os.fspath(path)}: {reason}. Check the path.") from None


def read_text(path: PathLike) -> str:
    """The text of a file, with plain line ends."""
    data, name = read_bytes(path), Path(path).name
    for start, form in _NOT_TEXT.items():
        if data.startswith(start):
            raise SelmixError(f"{name} is {form}, not plain text. Save it as CSV in UTF-8.")
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        text = _legacy(data, name, marked, line=data.count(b"\n", 0, error.start) + 1)
    if "\0" in text:
        raise SelmixError(f"{name} is not plain text, or is UTF-16 without a byte-order mark. Save it in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _legacy(data: bytes, name: str, marked: str | None, line: int) -> str:
    if marked is None and b"\0" not in data:
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            pass
        else:
            notice(f"{name}, line {line}, is not UTF-8, so the file was read as Windows-1252. Check its labels.")
            return text
    raise SelmixError(f"{name}, line {line}: the text's encoding is not recognised. Save the file in UTF-8.")
