"""Time and memory of a contact matrix with its errors, at 1, 10 and 100 times POLYMOD, beside pandas."""

import tempfile
import tracemalloc
import warnings
from pathlib import Path

import pandas as pd
from common import fastest, read_polymod, reference

import selmix as sx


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


def measure(files, repeats):
    survey = read_polymod(*files)

    def estimate():
        return sx.contact_matrix(survey, bands={"age": range(0, 80, 5)}).per_person_se

    found = {
        "pandas s": fastest(lambda: [pd.read_csv(path) for path in files], repeats),
        "matrix s": fastest(estimate, repeats),
        "matrix MiB": peak_memory(estimate),
        "read_survey s": fastest(lambda: read_polymod(*files), 1),
        "read_survey MiB": peak_memory(lambda: read_polymod(*files)),
    }
    return found | {"matrix / pandas": found["matrix s"] / found["pandas s"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SelmixWarning)
    sources = [reference(f"polymod/{name}.csv") for name in ("participants", "contacts")]
    rows = {}
    for copies, repeats in ((1, 9), (10, 3), (100, 2)):
        with tempfile.TemporaryDirectory() as folder:
            rows[f"{copies}x"] = measure([enlarged(path, copies, Path(folder)) for path in sources], repeats)
    print(__doc__, pd.DataFrame(rows).T.round(3).to_string(), sep="\n")
