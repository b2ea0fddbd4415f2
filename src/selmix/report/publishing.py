"""`write_results`: a study's folder."""

from pathlib import Path

from selmix.core.control_characters import spelled_out
from selmix.core.errors import SelmixError
from selmix.io.datafile import PathLike
from selmix.io.stored import json_bytes
from selmix.io.writing import Folder
from selmix.report.page import render
from selmix.study.results import FORMAT_VERSION, Results, csv_files

_DOCUMENTS = ("results.json", "provenance.json", "report.html")
ALWAYS_WRITTEN = (*_DOCUMENTS, "groups.csv", "totals.csv")


def write_results(results: Results, out: PathLike) -> Path:
    """Write the report, `results.json`, the CSV tables and `provenance.json`. Returns the report's path.

    Files that selmix did not write, or that were changed since, are never replaced. A folder that another study is
    writing to is refused.
    """
    if not isinstance(results, Results):
        raise SelmixError(f"Expected results, not a {type(results).__name__}. Make them with run_study.")
    contents = (
        json_bytes(results.model_dump()),
        json_bytes({"format_version": FORMAT_VERSION, **results.provenance}),
        spelled_out(render(results)).encode(),
    )
    Folder(out).write(csv_files(results) | dict(zip(_DOCUMENTS, contents, strict=True)))
    return Path(out) / "report.html"
