"""Factors, covariates and scores that a user supplies, and that no term refers to."""

from collections.abc import Iterable, Mapping
from typing import Any

from selmix.core.errors import listed, notice
from selmix.mixing.loglinear.formula import Term


class Shared(dict[Any, Any]):
    """Extras that are offered to several models. Each takes what it names, and says nothing of the rest."""


def notice_unused(arguments: Mapping[str, Any], terms: Iterable[Term]) -> None:
    """Tell of the `factors`, `covariates` and `scores` among these arguments that none of the terms refers to."""
    names = {term.name for term in terms}
    for key in ("factors", "covariates"):
        unused = [name for name in _unshared_keys(arguments.get(key)) if name not in names]
        if unused:
            notice(f"In {key}, {listed(unused)} has no effect, since no term names it. Add it to the terms.")
    if _unshared_keys(arguments.get("scores")) and "association" not in names:
        notice("scores has no effect, since only the term association takes them. Add that term.")


def _unshared_keys(given: Any) -> list[Any]:
    if given is None or isinstance(given, Shared):
        return []
    return list(given.keys())
