"""A study file, read as far as it can be, with every fault found on the way."""

from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from selmix.core.errors import SelmixError, listed
from selmix.io.text import PathLike
from selmix.study.fields import Files, explain
from selmix.study.schema import FORMAT_VERSION, Study
from selmix.study.toml_text import read_toml

_BOTH_ENDS = {"reconcile", "closure", "network", "partnerships"}
MOST_PROBLEMS = 100
"""Of a file's faulty keys, so many are explained."""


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
    keys = read_toml(path)
    path = Path(path)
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
        errors = faults.errors(include_url=False)
        problems = [explain(error, Study) for error in errors[:MOST_PROBLEMS]]
        if len(errors) > MOST_PROBLEMS:
            problems.append(f"There are {len(errors) - MOST_PROBLEMS:,} more faulty keys. Mend those above first.")
        broken = {str(error["loc"][0]) for error in errors}
        study = Study.model_validate({key: keys[key] for key in keys.keys() - broken}, context=files)
    return StudyFile(path, study, files, problems + _missing_sections(keys), broken)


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
    misplaced = "starts" if "partnerships" in keys else "budget"
    if isinstance(keys.get("calibration"), dict) and misplaced in keys["calibration"]:
        problems.append(
            f"calibration: budget is for runs among people, and starts for equations. Leave out {misplaced} here."
        )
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
