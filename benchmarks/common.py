"""What the benchmarks share."""

import sys
import time
from pathlib import Path

import selmix as sx

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def reference(name):
    if not (DATA / name).exists():
        print(f"Skipped: {name} has its own terms and is not shipped. Put it in ../shared/data to run this.")
        sys.exit(0)
    return DATA / name


def fastest(job, repeats=5):
    """The least of several times, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def read_polymod(participants, contacts):
    ages = ("part_age", "cnt_age_exact")
    bounds = ("cnt_age_est_min", "cnt_age_est_max")
    return sx.read_survey(participants, contacts, attributes={"age": ages}, bounds={"age": bounds})
