"""Compressed files, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from selmix.core import limits
from selmix.core.errors import SelmixError, listed
from selmix.io.libraries import parsing

ZIP = b"PK\x03\x04"

_PIECE_BYTES = 1 << 22
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
"""By a pattern for the file's first bytes."""
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NO_CONTENT = re.compile(r"/$|^__MACOSX/|\.DS_Store$")
"""An archive's folders, and what macOS adds to it."""


def unpacked(data: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip archive's one file. Anything else is left as it is."""
    for start, opener in _OPENERS.items():
        if re.match(start, data):
            return _decompressed(data, opener, name)
    return _from_archive(data, name) if data.startswith(ZIP) else data


def _decompressed(data: bytes, opener: Callable[[IO[bytes]], Any], name: str) -> bytes:
    with parsing(name, "a compressed file"):
        # Measured first and kept second, so that a refusal takes no memory.
        size = 0
        for piece in pieces(opener(io.BytesIO(data))):
            size += len(piece)
            limits.UNPACKED_BYTES.check(size, name)
        with opener(io.BytesIO(data)) as stream:
            return stream.read()


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """A stream's content, a few megabytes at a time. The stream is then closed."""
    with stream:
        while piece := stream.read(_PIECE_BYTES):
            yield piece


def opened_archive(data: bytes, name: str) -> zipfile.ZipFile:
    """A zip archive, unless it would unpack to more than the limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
    return archive


def _from_archive(data: bytes, name: str) -> bytes:
    with parsing(name, "an Excel workbook or a zip archive"), opened_archive(data, name) as archive:
        members = [member for member in archive.namelist() if not _NO_CONTENT.search(member)]
        if _WORKBOOK_PARTS.intersection(members):
            return data
        if len(members) != 1:
            raise SelmixError(f"{name} is an archive of {listed(members) or 'nothing'}. Unpack it, and name one file.")
        return b"".join(pieces(archive.open(members[0])))
