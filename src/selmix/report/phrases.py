"""The words that depend on the study: what it counts, and which model and which moment a number is of."""

import math

from selmix.report.wording import number, whole
from selmix.study.levels import OF_RUNS, level_in_words, level_of_percentiles
from selmix.study.results import Results


def noun(results: Results) -> str:
    """What the study's table counts."""
    return "partnerships" if results.data.kind == "ties" or results.data.sides else "contacts"


def axis_roles(results: Results) -> tuple[str, str]:
    """Who is in the rows of the study's table, and who in its columns."""
    rows, columns = results.data.roles or ("respondent", "partner")
    return rows, columns


def is_imported(results: Results) -> bool:
    """Whether infection also comes from outside, which then has a row of its own among the infectors."""
    if results.epidemic is None:
        return bool(results.partnerships and results.partnerships.disease and results.partnerships.disease.imported)
    course = results.epidemic.selective
    return len(course.who_infected_whom) > len(course.groups)


def has_other_layers(results: Results) -> bool:
    return results.partnerships is not None and len(results.partnerships.layers) > 1


def by_matrix(results: Results) -> str:
    """To follow a number from the matrix, in a study whose own engine is another."""
    if results.partnerships is None:
        return ""
    if has_other_layers(results):
        return " by the matrix equations, on the main layer only"
    return " by the matrix equations"


def at_date(results: Results) -> str:
    """To follow R0, in a study whose contacts change."""
    return f" at {results.timeline.date:g}" if results.timeline else ""


def _is_calendar_year(results: Results, time: float) -> bool:
    return results.about.time_unit == "year" and time >= 1000


def moment(results: Results, time: float) -> str:
    """Such as `day 40`, or `1991` for a calendar year."""
    if _is_calendar_year(results, time):
        return f"{time:.6g}"
    return f"{results.about.time_unit} {time:,.6g}"


def when(results: Results, time: float) -> str:
    """Such as `on day 101`, `in 1991` or `at year 2.5`."""
    unit = results.about.time_unit
    if time < 10:
        return f"at {unit} {number(time, 2)}"
    if _is_calendar_year(results, time):
        return f"in {math.floor(time + 1e-9)}"
    preposition = "on" if unit == "day" else "in"
    return f"{preposition} {unit} {whole(time)}"


def band_of_runs(runs: int) -> str:
    """For a caption."""
    if runs == 1:
        return "Each line among people is a single run."
    level = level_in_words(float(level_of_percentiles(runs, OF_RUNS)))
    return (
        f"Lines are means of {runs:,} runs. A band goes from their 10th to their 90th percentile, which holds a "
        f"further run {level} of the time; a few extreme runs can pull the mean outside it."
    )
