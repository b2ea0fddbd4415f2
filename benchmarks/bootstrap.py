"""100 bootstrap matrices of POLYMOD United Kingdom, beside the time that pandas takes to read the two files."""

import warnings

import pandas as pd
from common import fastest, read_polymod, reference

import selmix as sx

MOST = 5
"""Times what pandas takes."""


def bootstrap(survey, **options):
    replicates = sx.resample(survey, n=100, seed=1)
    return [sx.contact_matrix(each, bands={"age": range(0, 75, 5)}, **options).per_person for each in replicates]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sx.SelmixWarning)
    files = [reference(f"polymod/{name}.csv") for name in ("participants", "contacts")]
    population = reference("polymod/population_united_kingdom_2005.csv")
    survey = read_polymod(*files).where(country="United Kingdom")
    jobs = {
        "pandas reads the files": lambda: [pd.read_csv(path) for path in files],
        "100 matrices": lambda: bootstrap(survey),
        "with day weights and sizes": lambda: bootstrap(survey.weight_by_day(), sizes=population),
    }
    # The jobs take turns, so that a busy moment does not fall on one alone.
    seconds = pd.DataFrame([{name: fastest(job, 1) for name, job in jobs.items()} for _ in range(9)]).min()
    table = pd.DataFrame({"seconds": seconds, "times pandas": seconds / seconds.iloc[0]})
    print(__doc__, table.round(3).to_string(), sep="\n")
    if table["times pandas"].max() > MOST:
        raise SystemExit(f"The bootstrap took more than {MOST} times what pandas did.")
