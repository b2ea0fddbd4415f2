"""Time and memory of reading a survey, and of its first contact matrix with errors, beside pandas' read_csv.

The surveys are 1, 10 and 100 times POLYMOD.
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import pandas as pd
from common import read_polymod, reference

import selmix as sx
from selmix.io.formats import read_table


def enlarged(source, copies, folder):
    """The file again and again, with new ids."""
    header, *rows = source.read_text().splitlines()
    with (folder / source.name).open("w") as out:
        out.write(header + "\n")
        for copy in range(1, copies + 1):
            out.writelines(f"{copy}{row.zfill(len(row) + 6 - row.index(','))}\n" for row in rows)
    return folder / source.name


def peak_memory(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def check_against_pandas(path):
    table = read_table(path)
    expected = pd.read_csv(path, dtype=str, na_filter=False)
    assert {title: table.column(title).texts() for title in table.header} == expected.to_dict("list")


def estimate(survey):
    return sx.contact_matrix(survey, bands={"age": range(0, 80, 5)}).per_person_se


def one_round(files):
    """The three in turn, so that all meet the same load. The matrix pays for any work that reading has put off."""
    start = time.perf_counter()
    for path in files:
        pd.read_csv(path)
    after_pandas = time.perf_counter()
    survey = read_polymod(*files)
    after_reading = time.perf_counter()
    estimate(survey)
    return {
        "pandas s": after_pandas - start,
        "read_survey s": after_reading - after_pandas,
        "matrix s": time.perf_counter() - after_reading,
    }


def measure(files, repeats):
    least = pd.DataFrame([one_round(files) for _ in range(repeats)]).min()
    survey = read_polymod(*files)
    return least.to_dict() | {
        "read_survey / pandas": least["read_survey s"] / least["pandas s"],
        "matrix / pandas": least["matrix s"] / least["pandas s"],
        "read_survey MiB": peak_memory(lambda: read_polymod(*files)),
        "matrix MiB": peak_memory(lambda: estimate(survey)),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SelmixWarning)
    sources = [reference(f"polymod/{name}.csv") for name in ("participants", "contacts")]
    for source in sources:
        check_against_pandas(source)
    rows = {"1x": measure(sources, 15)}
    for copies, repeats in ((10, 3), (100, 2)):
        with tempfile.TemporaryDirectory() as folder:
            rows[f"{copies}x"] = measure([enlarged(path, copies, Path(folder)) for path in sources], repeats)
    print(__doc__, pd.DataFrame(rows).T.round(3).to_string(), sep="\n")
