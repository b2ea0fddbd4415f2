"""The shipped studies' times, what a second worker gains, and how much pairing narrows an interval."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import selmix as sx
from selmix.study.examples import copy_study


def seconds(*arguments):
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "selmix", *arguments, "--out", out], check=True, capture_output=True)
        return time.perf_counter() - start, sx.load_results(out)


def pairing(results):
    """The replicates' infections in a scenario, less those of their own baseline or of another replicate's."""
    values = results.uncertainty.values
    people = results.scenarios.people
    baseline = values["final size on partnerships: fitted"].to_numpy() * people
    for name in results.scenarios.averted:
        averted = values[f"averted: {name}, (all)"].to_numpy()
        apart = np.subtract.outer(baseline, baseline - averted)[~np.eye(len(baseline), dtype=bool)]
        widths = [np.ptp(np.quantile(each, [0.025, 0.975])) for each in (averted, apart)]
        print(
            f"{name}: the interval is {widths[0]:,.0f} infections wide paired, and {widths[1] / widths[0]:.1f} "
            "times that unpaired"
        )


if __name__ == "__main__":
    print(__doc__)
    seconds("demo")
    for name in ("addhealth", "amen", "college", "laip", "marriages", "survey"):
        print(f"{name}: {seconds('demo', name)[0]:.1f} s", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        study = copy_study("addhealth", Path(folder))
        study.write_text(
            study.read_text(encoding="utf-8").replace("replicates = 40", "replicates = 300"), encoding="utf-8"
        )
        (one, _), (two, results) = (seconds("run", study, "--workers", workers) for workers in "12")
    print(f"addhealth with 300 replicates: one worker {one:.0f} s, two {two:.0f} s, ratio {one / two:.2f}")
    pairing(results)
