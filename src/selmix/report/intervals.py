"""A headline number's interval, where the study has one."""

from collections.abc import Callable

from selmix.study.results import Results


def around(results: Results, name: str, style: Callable[[float], str]) -> str:
    """Such as ` (1.2 to 1.9)`; or nothing, if the number has no interval or does not vary."""
    if results.uncertainty is None or name not in results.uncertainty.intervals.index:
        return ""
    lower, upper = map(style, results.uncertainty.intervals.loc[name, ["lower", "upper"]])
    return "" if lower == upper else f" ({lower} to {upper})"
