"""Compressed files, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from selmix.core import limits
from selmix.core.errors import SelmixError, listed
from selmix.io.libraries import parsing

ZIP = b"PK\x03\x04"

_PIECE = 1 << 22
_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def unpacked(data: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip archive's one file. Anything else is left as it is."""
    for start, opener in _PACKINGS.items():
        if re.match(start, data):
            with parsing(name, "a compressed file"):
                # Measured first and kept second, so that a refusal takes no memory.
                size = 0
                for piece in pieces(opener(io.BytesIO(data))):
                    limits.UNPACKED_BYTES.check(size := size + len(piece), name)
                with opener(io.BytesIO(data)) as stream:
                    return stream.read()
    return _from_archive(data, name) if data.startswith(ZIP) else data


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        yield from iter(partial(stream.read, _PIECE), b"")


def opened_archive(data: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
    return archive


def _from_archive(data: bytes, name: str) -> bytes:
    with parsing(name, "an Excel workbook or a zip archive"), opened_archive(data, name) as archive:
        members = [each for each in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", each)]
        if _WORKBOOK_PARTS.intersection(members):
            return data
        if len(members) != 1:
            raise SelmixError(f"{name} is an archive of {listed(members) or 'nothing'}. Unpack it, and name one file.")
        return b"".join(pieces(archive.open(members[0])))
