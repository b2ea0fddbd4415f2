"""When, where and from what a study's results were made. It is shared, so it names none of the user's folders."""

import platform
from collections.abc import Collection
from datetime import datetime
from importlib import metadata
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any

from selmix.study.pipeline import Pipeline
from selmix.study.reading import StudyFile
from selmix.study.results import FORMAT_VERSION


def provenance(file: StudyFile, pipeline: Pipeline, started: datetime, seconds: float) -> dict[str, Any]:
    named = file.files.named
    shown = _shareable_names(named)
    digests: dict[Path, str | None] = dict(file.digests)
    if file.study.table and pipeline.outputs["data"].withheld:
        # The rest of the table is published, so a withheld row could be found by trying rows against a hash.
        digests = dict.fromkeys(digests)
    return {
        "format_version": FORMAT_VERSION,
        "started": started.isoformat(timespec="seconds"),
        "seconds": round(seconds, 3),
        "platform": platform.platform(),
        "python": platform.python_version(),
        "packages": {name: metadata.version(name) for name in ("selmix", "numpy", "scipy", "pandas", "numba")},
        "inputs": {shown[name]: {"sha256": digests[path]} for name, path in named.items()},
    }


def _shareable_names(written: Collection[str]) -> dict[str, str]:
    """A path within the study's folder stays as written. Any other is cut to its file's name, made unique."""
    shown = {path: path for path in written if _is_within_study(path)}
    for path in written:
        if path not in shown:
            shown[path] = _unused(PureWindowsPath(path).name, shown.values())
    return shown


def _is_within_study(written: str) -> bool:
    # A Windows path knows both kinds of slash, and drives.
    path = PureWindowsPath(written)
    return not path.anchor and ".." not in path.parts


def _unused(name: str, taken: Collection[str]) -> str:
    if name not in taken:
        return name
    numbered = (f"{name} ({number})" for number in count(2))
    return next(each for each in numbered if each not in taken)
