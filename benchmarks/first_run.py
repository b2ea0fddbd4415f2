"""The wait on a first run, with nothing compiled, and two shipped studies once compiled: beside the first release."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from release import ROOT, release_source

FIRST_EPIDEMIC = """
import pandas as pd
import selmix as sx

m = sx.assume("proportionate", {"a": 10_000, "b": 10_000}, 0.8, kind="ties")
model = sx.network_model(m, pd.DataFrame({"a": {1: 0.5}, "b": {1: 0.5}}))
sx.simulate(sx.partnerships(model, 1.0), sx.Disease.sis(4.0, 0.7), 0.05, until=30, seed=1)
"""


def seconds(source, cache, *arguments):
    """From start to exit of a new Python, which finds selmix in `source`."""
    environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def study(source, cache, name):
    with tempfile.TemporaryDirectory() as out:
        return seconds(source, cache, "-m", "selmix", "demo", name, "--out", str(Path(out) / name))


def main():
    ours = ROOT / "src"
    theirs = release_source()
    with tempfile.TemporaryDirectory() as folder:
        caches = {ours: Path(folder) / "ours", theirs: Path(folder) / "release"}
        # Python's own bytecode is not what is being timed.
        for source in caches:
            subprocess.run([sys.executable, "-m", "compileall", "-q", str(source)], check=True)
        now, then = (seconds(source, cache, "-c", FIRST_EPIDEMIC) for source, cache in caches.items())
        print(f"A first epidemic on partnerships: {now:.0f} s, release {then:.0f} s, ratio {now / then:.2f}")

        first, second = (study(ours, Path(folder) / "matrix", "amen") for _ in range(2))
        print(f"amen: {first:.1f} s on its first run and {second:.1f} s on its second, {first - second:.1f} s more")
        then = study(theirs, caches[theirs], "amen")
        print(f"amen, once compiled: {second:.1f} s, release {then:.1f} s, ratio {second / then:.2f}")

        for source, cache in caches.items():
            study(source, cache, "addhealth")
        now, then = (study(source, cache, "addhealth") for source, cache in caches.items())
        print(f"addhealth, once compiled: {now:.1f} s, release {then:.1f} s, ratio {now / then:.2f}")


if __name__ == "__main__":
    main()
