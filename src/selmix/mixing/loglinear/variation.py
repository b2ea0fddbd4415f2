"""How a model may differ between its layers (Morris 1993)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from selmix.core.arrays import Floats, is_number
from selmix.core.errors import SelmixError, as_dict, as_list, choose, listed, located, quoted
from selmix.core.labels import label
from selmix.io.numbers import parse_number
from selmix.mixing.loglinear.formula import Term, parse_terms

MARGINS = ("free", "linear", "shared")
FREEDOMS = ("constant", "trend", "varying")
"""What a term may do between tables. Each is a special case of the next."""


@dataclass(frozen=True, eq=False)
class LayerVariation:
    """What may differ between the tables."""

    terms: Mapping[Term, str] = field(default_factory=dict)
    """The freedom of each term that is not constant."""
    margins: str = "free"
    times: Floats | None = None
    """Each table's time since the earliest."""

    def freedom(self, term: Term) -> str:
        return self.terms.get(term, "constant")

    def __str__(self) -> str:
        notes = [f"{freedom} {term}" for term, freedom in self.terms.items()]
        if self.margins != "free":
            notes.append(f"{self.margins} margins")
        return "".join(f"; {note}" for note in notes)


def read_variation(
    keys: Sequence[Any], terms: list[Term], *, varying: Any, trend: Any, margins: str, times: Any
) -> LayerVariation:
    """From the arguments of `loglinear`, for the layers with these keys."""
    choose(margins, MARGINS, "kind of margins")
    free = _named_terms(varying, terms, "varying")
    linear = _named_terms(trend, terms, "trend")
    if len(keys) == 1 and (free or linear or margins != "free" or times is not None):
        raise SelmixError(
            "varying, trend, margins and times are for layers. Pass a dict of matrices, such as {1990: m0, 1991: m1}."
        )
    for term in free:
        if term in linear:
            raise SelmixError(f"{quoted(term)} is in both varying and trend. Keep it in one.")
    timed = bool(linear) or margins == "linear"
    if times is not None and not timed:
        raise SelmixError('times is given, but nothing is linear in time. Set trend or margins="linear", or omit it.')
    freedoms = {}
    for term in terms:
        if term in free:
            freedoms[term] = "varying"
        elif term in linear:
            freedoms[term] = "trend"
    return LayerVariation(freedoms, margins, _times(keys, times) if timed else None)


def _named_terms(given: Any, terms: list[Term], what: str) -> list[Term]:
    """Those of the model's terms that an argument names."""
    if given is None:
        return []
    known = {str(term): term for term in terms}
    named = []
    with located(f"In {what}"):
        for text in as_list(given, "the list of terms"):
            named += [known[choose(str(term), known, "term")] for term in parse_terms(text)]
        for term in named:
            if term.name in ("independence", "unidiff"):
                raise SelmixError(f"{quoted(term)} has nothing that could be set free. Leave it out.")
    return named


def _times(keys: Sequence[Any], times: Any) -> Floats:
    """Each layer's time since the earliest: from `times`, or else from its key."""
    values: list[Any]
    if times is None:
        values = [parse_number(label(key)) for key in keys]
    else:
        given = {label(key): time for key, time in as_dict(times, "times").items()}
        values = [given.get(label(key)) for key in keys]
    unknown = [key for key, time in zip(keys, values, strict=True) if not is_number(time) or not np.isfinite(time)]
    if unknown:
        raise SelmixError(f"A trend needs the time of {listed(unknown)}. Key the layers by numbers, or give times.")
    if len(set(values)) == 1:
        raise SelmixError("Every layer has the same time, so there can be no trend. Correct times.")
    return np.array(values, float) - min(values)
