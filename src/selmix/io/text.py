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
from selmix.io.datafile import DataFile, file_option
from selmix.io.datafile import PathLike as PathLike
from selmix.io.packing import pieces

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950, 850)), "gb18030", "mac_roman"]
_SAMPLE = 100_000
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
    file, held = DataFile.of(path), _held.get() or {}
    if file.path in held:
        return held[file.path]
    try:
        limits.FILE_BYTES.check(Path(file).stat().st_size, file.name)
        content, size = [], 0
        # A pipe does not know its size.
        for piece in pieces(Path(file).open("rb")):  # noqa: SIM115
            limits.FILE_BYTES.check(size := size + len(piece), file.name)
            content.append(piece)
        return b"".join(content)
    except FileNotFoundError:
        raise SelmixError(f"There is no file {os.fspath(path)}. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SelmixError(f"Cannot read {os.fspath(path)}: {reason}. Check the path.") from None


def read_text(path: PathLike) -> str:
    """The text of a file that takes no options, such as a study."""
    return decoded(read_bytes(path), Path(path).name, has_options=False)


def decoded(data: bytes, name: str, stated: str | None = None, *, has_options: bool = True) -> str:
    """Text with plain line ends. A byte-order mark outranks a stated encoding."""
    known = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), stated) or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if known:
            raise SelmixError(f"{name}, line {line}, is not {known} text. Save the file in UTF-8.") from None
        text = _legacy(data, f"{name}, line {line},", error.start, has_options)
    except (LookupError, ValueError):
        raise SelmixError(f'{name}: the encoding {quoted(known)} is unknown. Give one such as "cp1251".') from None
    if "\0" in text:
        raise _not_text(name)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _not_text(place: str) -> SelmixError:
    return SelmixError(f"{place} is not plain text, or any other format that selmix reads. Save it as CSV in UTF-8.")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero for one of their two bytes."""
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) < max(len(data[:_SAMPLE]) / 8, 10 * min(even, odd), 1):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _legacy(data: bytes, place: str, start: int, has_options: bool) -> str:
    """No code page can be told from another for certain, so a guess is only ever offered."""
    if b"\0" in data:
        raise _not_text(place.partition(", line")[0])
    if (mixed := _nearly_utf8(data)) is not None:
        notice(f"{place} is not UTF-8, though other lines are. Its stray bytes were read as Windows-1252.")
        return mixed
    sample = data[data.rfind(b"\n", 0, start) + 1 :][:_SAMPLE]
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        text = None
    guess = _likely_encoding(sample) if text is None or _OTHER_SCRIPT.search(sample) else None
    remedy = f"give {file_option(encoding=guess or 'cp1250')}" if has_options else "save the file in UTF-8"
    if text is None:
        raise SelmixError(f"{place} is neither UTF-8 nor Windows-1252, so its encoding is unknown. To say, {remedy}.")
    word = re.search(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", text[max(0, start - 20) : start + 40])
    notice(
        f"{place} is not UTF-8, so the file was read as Windows-1252. If {quoted(word[0] if word else '')} is "
        f"misspelt, {remedy}."
    )
    return text


def _nearly_utf8(data: bytes) -> str | None:
    """Rows that were pasted in from an older file must not garble the labels of all the rest."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return None
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)})


def _likely_encoding(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=_CODE_PAGES).best()
    return None if best is None else best.encoding
