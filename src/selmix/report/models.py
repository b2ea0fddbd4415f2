"""The words that say which model, and which moment, a number is of."""

import math

from selmix.report.wording import fixed, number
from selmix.study.levels import OF_RUNS, level_in_words, level_of_percentiles
from selmix.study.results import Results


def has_other_layers(results: Results) -> bool:
    return results.partnerships is not None and len(results.partnerships.layers) > 1


def by_matrix(results: Results) -> str:
    """To follow a number from the matrix, in a study whose own engine is another."""
    if results.partnerships is None:
        return ""
    return " by the matrix equations" + (", on the main layer only" if has_other_layers(results) else "")


def moment(results: Results, time: float) -> str:
    """Such as `day 40`, or `1991` for a calendar year."""
    unit = results.about.time_unit
    return f"{time:.6g}" if unit == "year" and time >= 1000 else f"{unit} {time:,.6g}"


def when(results: Results, time: float) -> str:
    """Such as `on day 101`, `in 1991` or `at year 2.5`."""
    unit = results.about.time_unit
    if time < 10:
        return f"at {unit} {number(time, 2)}"
    if unit == "year" and time >= 1000:
        return f"in {math.floor(time + 1e-9)}"
    return f"{'on' if unit == 'day' else 'in'} {unit} {fixed(time, 0)}"


def band_of_runs(runs: int) -> str:
    """For a caption."""
    if runs == 1:
        return "Each line among people is a single run."
    level = level_in_words(float(level_of_percentiles(runs, OF_RUNS)))
    return (
        f"Lines are means of {runs:,} runs. A band goes from their 10th to their 90th percentile, which holds a "
        f"further run {level} of the time; a few extreme runs can pull the mean outside it."
    )
