"""A study file, read as far as it can be, with every fault found on the way."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from selmix.core.errors import SelmixError, listed
from selmix.io.text import PathLike, read_text
from selmix.study.fields import Files, explain
from selmix.study.schema import FORMAT_VERSION, Study

_BOTH_ENDS = {"reconcile", "closure", "network", "partnerships"}
_ENDINGS = "csv|tsv|txt|dat|gz|zip|xlsx?|ods|dta|sav|sas7bdat|xpt|parquet|rds|rda|rdata"
_TABLE_PATH = re.compile(rf'(?<!title)(?<!title )= ?"[^"\n]{{1,300}}\.(?:{_ENDINGS})"', re.IGNORECASE)


class StudyFile(NamedTuple):
    path: Path
    study: Study
    """Without the keys and sections that are at fault."""
    files: Files
    problems: list[str]
    broken: set[str]
    """The keys and sections that were set aside."""


def read_study(path: PathLike) -> StudyFile:
    if isinstance(path, str | Path) and Path(path).is_dir():
        path = Path(path) / "study.toml"
    text, path = read_text(path), Path(path)
    try:
        keys = tomllib.loads(_with_literal_paths(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SelmixError(
            f"{path.name} is not valid TOML: {error}. Text needs quotes, and so does a key with a colon or a plus; "
            "paths take forward slashes."
        ) from None
    version = keys.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and not 1 <= version <= FORMAT_VERSION:
        raise SelmixError(
            f"{path.name} has format_version {version}, but this selmix reads up to {FORMAT_VERSION}. Upgrade selmix."
        )
    files = Files(path.parent, {path.name: path})
    problems: list[str] = []
    broken: set[str] = set()
    try:
        study = Study.model_validate(keys, context=files)
    except ValidationError as faults:
        problems = [explain(error, Study) for error in faults.errors()]
        broken = {str(error["loc"][0]) for error in faults.errors()}
        study = Study.model_validate({key: keys[key] for key in keys.keys() - broken}, context=files)
    return StudyFile(path, study, files, problems + _missing_sections(keys), broken)


def _with_literal_paths(text: str) -> str:
    """A path pasted on Windows has single backslashes, and TOML would read the start of \\table.csv as a tab."""

    def doubled(path: re.Match[str]) -> str:
        return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", r"\\\\", path[0])

    return _TABLE_PATH.sub(doubled, text)


def _missing_sections(keys: dict[str, Any]) -> list[str]:
    problems = []
    if ("table" in keys) == ("survey" in keys):
        problems.append("The data go in either a [table] section or a [survey] section. Give one of them.")
    if "reconcile" in keys and "closure" in keys:
        problems.append("[reconcile] leaves outside partners out, and [closure] takes them in. Give one of them.")
    if (
        keys.keys() & {"reconcile", "network", "partnerships", "timeline"}
        and "table" in keys
        and not keys.keys() & {"population", "closure"}
    ):
        problems.append(
            "population: reconciling, a network and a timeline need a [population] section with the groups' sizes."
        )
    if isinstance(keys.get("table"), dict) and "roles" in keys["table"] and keys.keys() & _BOTH_ENDS:
        problems.append(
            f"table.roles: each tie is counted once, so {listed(sorted(keys.keys() & _BOTH_ENDS))} cannot be used."
        )
    if "partnerships" in keys and not keys.keys() & {"time_unit", "disease", "epidemic"}:
        problems.append('time_unit: partnerships need the unit of their durations, such as time_unit = "year".')
    if keys.keys() & {"disease", "epidemic", "scenarios", "calibration"} or (
        "demography" in keys and "partnerships" not in keys
    ):
        needs = {
            "disease": "a [disease] section",
            "epidemic": "an [epidemic] section, with until",
            "time_unit": 'the unit of its rates, such as time_unit = "day", above the first section',
        }
        if "table" in keys and "closure" not in keys:
            needs["population"] = "a [population] section, with the groups' sizes"
        problems += [f"{key}: an epidemic needs {what}." for key, what in needs.items() if key not in keys]
    return problems
