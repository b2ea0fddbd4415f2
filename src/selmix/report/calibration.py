"""The report's section on calibration, and its finding."""

from collections.abc import Iterator

from selmix.core.errors import counted
from selmix.report.blocks import Column, Figures, Section, Text, table
from selmix.report.figures.calibration import KEY, fit_panels
from selmix.report.intervals import Interval, bracket, estimate
from selmix.report.wording import joined, number
from selmix.study.results import Results

_METHODS = {
    "likelihood": "by maximum likelihood on the matrix equations, with intervals from the profile likelihood",
    "simulation": (
        "by approximate Bayesian computation on the partnerships, with priors that are flat in the log between "
        "positive bounds"
    ),
}
_CARRIED = {
    "likelihood": " Each replicate draws values from the fit, and fits them again to its own contacts and parameters.",
    "simulation": (
        " Each replicate draws values from the fit without fitting again, so intervals for what the observations pin "
        "down are too wide."
    ),
}


def calibration_findings(results: Results) -> Iterator[str]:
    if found := results.calibration:
        refitted = results.uncertainty is not None and found.method == "likelihood"
        values = []
        for name, row in found.estimates.iterrows():
            if refitted:
                values.append(f"{name} {estimate(results, row['estimate'], f'calibrated: {name}', number)}")
            else:
                own = bracket(row["estimate"], Interval(row["lower"], row["upper"]), number)
                values.append(f"{name} {number(row['estimate'])}{own}")
        caveat = "" if refitted else " These 95% intervals take the contacts, and the other parameters, as known."
        yield f"Fitted to {counted(len(found.fitted), 'observation')}, the estimates are {joined(values)}.{caveat}"


def calibration_section(results: Results) -> Section | None:
    found = results.calibration
    if found is None:
        return None
    columns: dict[str, Column] = {
        name: (title, number) for name, title in zip(found.estimates, ("Estimate", "SE", "95% from", "to"), strict=True)
    }
    carried = _CARRIED[found.method] * bool(results.uncertainty)
    return Section(
        "Calibration",
        [
            Text(
                f"These were fitted {_METHODS[found.method]}, in {found.runs:,} runs. Every epidemic in this report "
                f"uses the estimates.{carried}"
            ),
            table(
                "The fitted parameters, with the contacts and the other parameters taken as known.",
                found.estimates,
                "Key",
                columns,
            ),
            Figures(KEY, fit_panels(found.fitted)),
        ],
    )
