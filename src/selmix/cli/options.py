"""Options of the form `name=a,b,c`."""

import re
from pathlib import Path
from typing import Any

from selmix.core.errors import SelmixError, choose, quoted
from selmix.core.limits import GROUPS
from selmix.io.datafile import DataFile

# Not the comma inside a band such as [0,5).
_COMMA = re.compile(r",(?!\s*(?:[\d.]+|[Ii]nf|\+)[)\]])")


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in _COMMA.split(text)]


def keyed(options: list[str] | None, flag: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for option in options or ():
        key, equals, values = (piece.strip() for piece in option.partition("="))
        if not equals or key in found:
            raise SelmixError(f"{flag} {quoted(option)}: write it as NAME=VALUE,VALUE, once for each name.")
        found[key] = names(values) or []
    return found


def pairs(options: list[str] | None, flag: str) -> dict[str, list[str]]:
    """A bare name stands for the column of that name in both files."""
    return keyed([each if "=" in each else f"{each}={each},{each}" for each in options or ()], flag)


def limits(options: list[str] | None) -> dict[str, list[float] | list[str]]:
    """Lower limits, or else the bands' labels."""
    return {name: _limits(values) for name, values in keyed(options, "--bands").items()}


def band_list(text: str | None) -> list[float] | list[str] | None:
    """As `limits`, for one attribute. 0,5,...,75 goes on in equal steps."""
    return None if text is None else _limits(names(text) or [])


def _limits(values: list[str]) -> list[float] | list[str]:
    try:
        if len(values) == 4 and values[2] == "...":
            first, second, last = int(values[0]), int(values[1]), int(values[3])
            steps = range(first, last + 1, second - first)
            return [float(step) for step in steps[: GROUPS.most + 1]] if last in steps else values
        return [float(value) for value in values]
    except ValueError:
        return values


def recodings(options: list[str] | None) -> dict[str, dict[str, str]]:
    found = {}
    for name, values in keyed(options, "--recode").items():
        if not all(":" in value for value in values):
            raise SelmixError(f"--recode {quoted(name)}: write each change as OLD:NEW, as in sex=F:female,M:male.")
        found[name] = dict(value.split(":", 1) for value in values)
    return found


def data_files(options: list[str] | None, sizes: Path | None, **paths: Path) -> dict[str, Any]:
    """Each path with its part of `--read`. `sizes.sheet=UK` is for that file, and `sheet=UK` for all of `paths`."""
    files = {role: None if path is None else DataFile(path) for role, path in (paths | {"sizes": sizes}).items()}
    for option in options or ():
        key, equals, text = option.partition("=")
        if not equals:
            raise SelmixError(f"--read {quoted(option)}: write it as OPTION=VALUE, or as FILE.OPTION=VALUE.")
        role, _, name = key.strip().rpartition(".")
        for each in [choose(role, files, "file in --read:")] if role else paths:
            if (file := files[each]) is None:
                raise SelmixError(f"--read {quoted(option)} is for a file that was not given. Add --{each}.")
            files[each] = DataFile.of(file, **{name: _file_option(name, text, file)})
    return files


def _file_option(name: str, text: str, file: DataFile) -> Any:
    if name == "where":
        return (file.where or {}) | keyed([text], "--read where")
    if name in ("transposed", "value_labels"):
        return {"true": True, "false": False}.get(text.casefold(), text)
    return {"columns": names, "bands": band_list}.get(name, str)(text)
