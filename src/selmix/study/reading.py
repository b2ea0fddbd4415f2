"""A study file, read as far as it can be, with every fault found on the way."""

from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from selmix.core.errors import SelmixError
from selmix.io.datafile import PathLike
from selmix.io.text import read_bytes
from selmix.io.writing import digest
from selmix.study.combinations import wrong_combinations
from selmix.study.faults import explain
from selmix.study.fields import Files
from selmix.study.header import FORMAT_VERSION, Study
from selmix.study.schema import study_model
from selmix.study.step import Problems
from selmix.study.toml_text import read_toml

MOST_PROBLEMS = 100
"""Of a file's faulty keys, so many are explained."""


class StudyFile(NamedTuple):
    path: Path
    study: Study
    """Without the keys and sections that are at fault."""
    files: Files
    digests: dict[Path, str]
    """Of the files, as they were when the study was read."""
    problems: Problems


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
    problems = Problems()
    study = _without_faults(keys, files, problems)
    problems.messages += wrong_combinations(keys)
    digests = {each: digest(read_bytes(each)) for each in files.named.values()}
    return StudyFile(path, study, files, digests, problems)


def _without_faults(keys: dict[str, Any], files: Files, problems: Problems) -> Study:
    """A section with a faulty key is set aside, so that the others can still be checked against the data."""
    model = study_model()
    try:
        return model.model_validate(keys, context=files)
    except ValidationError as faults:
        errors = faults.errors(include_url=False)
    problems.messages += [explain(error, model) for error in errors[:MOST_PROBLEMS]]
    if len(errors) > MOST_PROBLEMS:
        problems.messages.append(f"There are {len(errors) - MOST_PROBLEMS:,} more faulty keys. Mend those above first.")
    problems.broken |= {str(error["loc"][0]) for error in errors}
    return model.model_validate({key: keys[key] for key in keys.keys() - problems.broken}, context=files)
