"""The report on the calibration."""

from collections.abc import Iterator

from selmix.core.errors import counted
from selmix.inference.methods.abc_synthetic import SMC_BUDGET
from selmix.report.blocks import Chapter, Figures, Text, table
from selmix.report.figures.calibration import KEY, fit_panels
from selmix.report.intervals import Interval, bracket, estimate, estimate_columns
from selmix.report.section import ReportSection
from selmix.report.wording import joined, number
from selmix.study.results import Results
from selmix.study.steps.calibration import CalibrationPart, calibrated_quantity


def _is_refitted(found: CalibrationPart) -> bool:
    return found.refitted or found.method == "likelihood"


def _method(found: CalibrationPart) -> str:
    if found.method == "likelihood":
        return "by maximum likelihood on the matrix equations, with intervals from the profile likelihood"
    method = "a regression of runs" if found.runs < SMC_BUDGET else "approximate Bayesian computation"
    return f"by {method} on the partnerships, with priors that are flat in the log between positive bounds"


def _in_replicates(found: CalibrationPart) -> str:
    if not _is_refitted(found):
        return (
            "Each replicate draws values from the fit without fitting again, so intervals for what the observations "
            "pin down are too wide."
        )
    text = "Each replicate draws values from the fit, and fits them again to its own contacts and parameters."
    if found.method == "likelihood":
        return text
    return f"{text} It does so from a few runs, whose chance makes the intervals somewhat too wide."


def findings(found: CalibrationPart, results: Results) -> Iterator[str]:
    refitted = results.uncertainty is not None and _is_refitted(found)
    values = []
    for path, row in found.estimates.iterrows():
        if refitted:
            values.append(f"{path} {estimate(results, row['estimate'], calibrated_quantity(path))}")
        else:
            own = bracket(row["estimate"], Interval(row["lower"], row["upper"]), number)
            values.append(f"{path} {number(row['estimate'])}{own}")
    text = f"Fitted to {counted(len(found.fitted), 'observation')}, the estimates are {joined(values)}."
    if not refitted:
        text += " These 95% intervals take the contacts, and the other parameters, as known."
    yield text


def body(found: CalibrationPart, results: Results) -> Iterator[Chapter]:
    text = (
        f"These were fitted {_method(found)}, in {found.runs:,} runs. Unless said otherwise, every "
        "epidemic in this report uses the estimates."
    )
    if results.uncertainty:
        text += f" {_in_replicates(found)}"
    caption = "The fitted parameters, with the contacts and the other parameters taken as known."
    estimates = table(caption, found.estimates, "Key", estimate_columns(number))
    yield Chapter("Calibration", [Text(text), estimates, Figures(KEY, fit_panels(found.fitted))])


SECTION = ReportSection(part="calibration", findings=findings, body=body)
