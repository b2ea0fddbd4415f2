"""`write_results`: a study's folder."""

from pathlib import Path

from selmix.core.control_characters import spelled_out
from selmix.core.errors import SelmixError
from selmix.io.datafile import PathLike
from selmix.io.stored import json_bytes
from selmix.io.writing import Folder
from selmix.report.page import render
from selmix.study.results import FORMAT_VERSION, Results, csv_files

_RESULTS = "results.json"
_PROVENANCE = "provenance.json"
_REPORT = "report.html"
ALWAYS_WRITTEN = (_RESULTS, _PROVENANCE, _REPORT, "groups.csv", "totals.csv")


def write_results(results: Results, out: PathLike) -> Path:
    """Write the report, `results.json`, the CSV tables and `provenance.json`. Returns the report's path.

    Files that selmix did not write, or that were changed since, are never replaced. A folder that another study is
    writing to is refused.
    """
    if not isinstance(results, Results):
        raise SelmixError(f"Expected results, not a {type(results).__name__}. Make them with run_study.")
    documents = {
        _RESULTS: json_bytes(results.model_dump()),
        _PROVENANCE: json_bytes({"format_version": FORMAT_VERSION, **results.provenance}),
        _REPORT: spelled_out(render(results)).encode(),
    }
    Folder(out).write(csv_files(results) | documents)
    return Path(out) / _REPORT
