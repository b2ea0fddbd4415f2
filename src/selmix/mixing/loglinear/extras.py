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
    own = {key: given for key, given in arguments.items() if given is not None and not isinstance(given, Shared)}
    for key in ("factors", "covariates"):
        if unused := [name for name, _ in own.get(key, {}).items() if name not in names]:
            notice(f"In {key}, {listed(unused)} has no effect, since no term names it. Add it to the terms.")
    if len(own.get("scores", ())) and "association" not in names:
        notice("scores has no effect, since only the term association takes them. Add that term.")
