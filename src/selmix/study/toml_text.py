"""The text of a study file as nested keys, within limits that keep the parser's time and memory small."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from selmix.core.errors import SelmixError
from selmix.core.limits import Limit
from selmix.io.datafile import PathLike
from selmix.io.text import read_text

STUDY_BYTES = Limit(10_000_000, "bytes", "Check that it is the study, and move large tables to files of their own.")
LEVELS = Limit(32, "levels of keys and lists", 'Put quotes round a label that holds dots, as in "a.b" = 1.')
NUMBER_LENGTH = Limit(100, "characters in a number", "Shorten it, or put quotes round it if it is text.")

# A closing quote is optional, so that a text that lacks one is passed over once and not searched again.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_DOTTED_KEY = re.compile(r"[\w-]++(?:[ \t]*+\.[ \t]*+[\w-]++)*+")
_NUMBER = re.compile(r"\b\d\w*")

_ENDINGS = "csv|tsv|tab|txt|dat|gz|bz2|xz|zip|xls[xmb]?|ods|dta|z?sav|sas7bdat|xpt|parquet|pq|rds|rda|rdata"
_PATH = re.compile(
    r"(?P<prose>^[ \t]*+(?:title|description|source)[ \t]*+)?"
    rf'=[ \t]*+"(?P<path>[^"\n]{{1,300}}\.(?:{_ENDINGS}))"',
    re.IGNORECASE | re.MULTILINE,
)
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")
_PASTED_SHARE = re.compile(r"\\\\[^\\]+\\[^\\]")


def read_toml(path: PathLike) -> dict[str, Any]:
    text = _read_within_limit(path)
    name = Path(path).name
    text = _PATH.sub(_with_literal_backslashes, text)
    _check_tokens(text, name)
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SelmixError(
            f"{name} is not valid TOML: {error}. Text needs quotes, and so does a key with a colon or a plus; "
            "paths take forward slashes."
        ) from None
    except RecursionError:
        raise SelmixError(
            f"{name} is not valid TOML for a study: it nests more than {LEVELS.most} levels of keys and lists, which "
            "is the limit. Check its brackets."
        ) from None
    LEVELS.check(_depth(keys), name)
    return keys


def _read_within_limit(path: PathLike) -> str:
    with suppress(OSError, TypeError, ValueError):  # `read_text` says what is wrong with such a path.
        STUDY_BYTES.check(Path(path).stat().st_size, Path(path).name)
    text = read_text(path)
    STUDY_BYTES.check(len(text), Path(path).name)  # A pipe does not know its size.
    return text


def _with_literal_backslashes(match: re.Match[str]) -> str:
    """A path pasted on Windows has single backslashes, and TOML would read the start of \\table.csv as a tab."""
    if match["prose"]:
        return match[0]
    path = _BACKSLASH.sub(r"\\\\", match["path"])
    if _PASTED_SHARE.match(match["path"]):
        # Where the others are single, the pair that starts a network path is two backslashes and not an escape.
        path = r"\\" + path
    return f'= "{path}"'


def _check_tokens(text: str, name: str) -> None:
    """The parser's memory grows as the square of a key's parts, and Python refuses very long whole numbers."""
    bare = _TEXT_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        place = f"{name}, line {number},"
        if line.count(".") >= LEVELS.most:
            LEVELS.check(max((key.count(".") + 1 for key in _DOTTED_KEY.findall(line)), default=0), place)
        if len(line) > NUMBER_LENGTH.most:
            NUMBER_LENGTH.check(max(map(len, _NUMBER.findall(line)), default=0), place)


def _depth(keys: dict[str, Any]) -> int:
    depth = 0
    level: list[Any] = [keys]
    while level:
        depth += 1
        values = (value for node in level for value in (node.values() if isinstance(node, dict) else node))
        level = [value for value in values if isinstance(value, dict | list)]
    return depth
