"""A file's bytes, and its bytes as text."""

import codecs
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from selmix.core import limits
from selmix.core.errors import SelmixError, notice, quoted
from selmix.io.compression import pieces
from selmix.io.datafile import DataFile, PathLike, file_option

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PAGES = [f"cp{page}" for page in range(1250, 1259)]
_CODE_PAGES = [*_WINDOWS_PAGES, "cp874", "cp932", "cp949", "cp950", "cp850", "gb18030", "mac_roman"]
_SAMPLE_BYTES = 100_000
_END_OF_FILE = "\x1a"
"""Ctrl-Z, with which DOS programs end a file."""
_ACCENTED_WORD = re.compile(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}")
# In a Western language, accented letters seldom come three in a row.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")


_held: ContextVar[Mapping[str, bytes] | None] = ContextVar("held", default=None)


@contextmanager
def holding(files: Mapping[str, bytes]) -> Iterator[None]:
    """In the block, these paths are read from memory, as on a machine that does not have them."""
    token = _held.set(files)
    try:
        yield
    finally:
        _held.reset(token)


def read_bytes(path: PathLike) -> bytes:
    """A local file's content. An address is never fetched."""
    file = DataFile.of(path)
    held = _held.get() or {}
    if file.path in held:
        return held[file.path]
    try:
        return _read_within_limit(Path(file))
    except FileNotFoundError:
        raise SelmixError(f"There is no file {os.fspath(path)}. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SelmixError(f"Cannot read {os.fspath(path)}: {reason}. Check the path.") from None


def _read_within_limit(path: Path) -> bytes:
    limits.FILE_BYTES.check(path.stat().st_size, path.name)
    # A pipe does not know its size, so the bytes are also counted as they come.
    content = []
    size = 0
    with path.open("rb") as stream:
        for piece in pieces(stream):
            size += len(piece)
            limits.FILE_BYTES.check(size, path.name)
            content.append(piece)
    return b"".join(content)


def read_text(path: PathLike) -> str:
    """The text of a file that takes no options, such as a study."""
    return decoded(read_bytes(path), Path(path).name, has_options=False)


def decoded(data: bytes, name: str, stated: str | None = None, *, has_options: bool = True) -> str:
    """Text with plain line ends. A byte-order mark outranks a stated encoding."""
    known = _marked_encoding(data) or stated or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if known:
            raise SelmixError(f"{name}, line {line}, is not {known} text. Save the file in UTF-8.") from None
        if b"\0" in data:
            raise _not_text(name) from None
        text = _as_windows_1252(data, f"{name}, line {line},", error.start, has_options)
    except (LookupError, ValueError):
        raise SelmixError(f'{name}: the encoding {quoted(known)} is unknown. Give one such as "cp1251".') from None
    if "\0" in text:
        raise _not_text(name)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix(_END_OF_FILE)


def _not_text(name: str) -> SelmixError:
    return SelmixError(f"{name} is not plain text, or any other format that selmix reads. Save it as CSV in UTF-8.")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """The byte order, if this is UTF-16. Digits and separators then have a zero for one of their two bytes."""
    sample = data[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if more == 0 or more < len(sample) / 8 or more < 10 * fewer:
        return None
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def _as_windows_1252(data: bytes, place: str, start: int, has_options: bool) -> str:
    """Text whose byte at `start` is not UTF-8.

    No code page can be told from another for certain, so a guess at any other is only ever offered.
    """
    mixed = _nearly_utf8(data)
    if mixed is not None:
        notice(f"{place} is not UTF-8, though other lines are. Its stray bytes were read as Windows-1252.")
        return mixed
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        text = None

    line_start = data.rfind(b"\n", 0, start) + 1
    sample = data[line_start : line_start + _SAMPLE_BYTES]
    guess = None
    if text is None or _OTHER_SCRIPT.search(sample):
        guess = _likely_encoding(sample)
    remedy = f"give {file_option(encoding=guess or 'cp1250')}" if has_options else "save the file in UTF-8"
    if text is None:
        raise SelmixError(f"{place} is neither UTF-8 nor Windows-1252, so its encoding is unknown. To say, {remedy}.")

    found = _ACCENTED_WORD.search(text[max(0, start - 20) : start + 40])
    word = found.group() if found else ""
    notice(f"{place} is not UTF-8, so the file was read as Windows-1252. If {quoted(word)} is misspelt, {remedy}.")
    return text


def _nearly_utf8(data: bytes) -> str | None:
    """Rows that were pasted in from an older file must not garble the labels of all the rest."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if beyond_ascii < 2 * strays:
        return None
    # Each stray byte was kept as the surrogate at U+DC00 plus its value.
    in_windows_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
    return text.translate(in_windows_1252)


def _likely_encoding(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    whole_lines = sample[: sample.rfind(b"\n") + 1]
    best = from_bytes(whole_lines or sample, cp_isolation=_CODE_PAGES).best()
    return None if best is None else best.encoding
