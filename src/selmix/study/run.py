"""`run_study`: the main job."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from selmix.core.arrays import whole_number
from selmix.core.errors import listening, notice
from selmix.io.text import PathLike
from selmix.io.writing import RUNS, Folder
from selmix.parallel.jobs import one_thread
from selmix.parallel.runner import Runner
from selmix.study import networks, outbreaks, results, summaries
from selmix.study.compiling import announcing
from selmix.study.expected_files import expected_csv_files
from selmix.study.partnerships import partnership_results
from selmix.study.preparing import prepare
from selmix.study.provenance import provenance
from selmix.study.reading import read_study
from selmix.study.scenarios import scenario_results
from selmix.study.tables import csv_files
from selmix.study.timelines import timeline_results
from selmix.study.uncertainty.calibrated import calibrate_study, calibration_results, check_calibration
from selmix.study.uncertainty.replicating import check_uncertainty, uncertainty_results
from selmix.study.uncertainty.spread import with_intervals
from selmix.study.work import Progress, Work

_CHECKS = (check_calibration, check_uncertainty)


def run_study(
    path: PathLike,
    seed: int | None = None,
    *,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
) -> results.Results:
    """Run the study that a TOML file describes. `write_results` stores what it returns.

    Args:
        seed: In place of the study's own.
        progress: Called with the name of each step as it starts.
        workers: Local processes for the replicates. By default, one for each processor.
        scheduler: The address of a dask.distributed cluster, in their place.
        out: A folder in which to keep finished replicates, so that a run that is cut short can resume.
    """
    seed = None if seed is None else whole_number(seed, "The seed", least=0)
    started, clock = datetime.now(UTC), time.perf_counter()
    file, progress = read_study(path), progress or (lambda step: None)
    runner = Runner(workers, scheduler, None if out is None else Path(out) / RUNS, progress)
    compiled = file.study.network or file.study.partnerships
    with _keeping_notices() as notices, announcing(progress) if compiled else nullcontext(), runner, one_thread():
        if out is not None:
            Folder(out).check(expected_csv_files(file.study))
        work = prepare(file, progress, *_CHECKS)
        about = summaries.about(work, seed)
        calibration = calibrate_study(work, about.seed, runner)
        parts = _parts(work, about.seed)
        found = results.Results(about=about, notices=[], calibration=calibration_results(calibration), **parts)
        if out is not None:
            Folder(out).check(csv_files(found))
        uncertainty = uncertainty_results(work, about.seed, runner, calibration, notices)
    return found.model_copy(
        update={
            "uncertainty": uncertainty,
            "scenarios": with_intervals(found.scenarios, uncertainty),
            "notices": notices,
            "provenance": provenance(work, started, time.perf_counter() - clock),
        }
    )


def _parts(work: Work, seed: int) -> dict[str, Any]:
    assert work.data is not None
    return {
        "data": summaries.data(work, work.data),
        "degrees": summaries.degrees(work),
        "durations": summaries.durations(work),
        "mixing": summaries.mixing(work),
        "reconciliation": summaries.reconciliation(work),
        "network": networks.network(work, seed),
        "epidemic": outbreaks.epidemic(work),
        "partnerships": partnership_results(work, seed),
        "timeline": timeline_results(work),
        "scenarios": scenario_results(work, seed),
        "closure": summaries.closure(work, *outbreaks.over_the_sweep(work)),
    }


def check_study(path: PathLike) -> list[str]:
    """The steps that a run would take. Raises one error with every problem that can be found."""
    with _keeping_notices():
        return prepare(read_study(path), lambda step: None, *_CHECKS).plan


@contextmanager
def _keeping_notices() -> Iterator[list[str]]:
    """Pass each notice on once, and keep it."""
    notices: list[str] = []

    def keep(message: str) -> None:
        if message.removeprefix("Durations: ") not in notices and message not in notices:
            notices.append(message)
            notice(message)

    with listening(keep):
        yield notices
