"""The numbers in a study that can be varied, and the distributions that they can have."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel
from scipy import special

from selmix.core.errors import SelmixError, quoted, suggestion
from selmix.study import schema

T = TypeVar("T")
_SECTIONS = ("disease", "demography", "partnerships", "timeline", "scenarios", "epidemic")
_FIXED = ("until", "date", "questions")
"""These say what is asked, not how things are."""
_Z = float(special.ndtri(0.975))


def _normal(
    forth: Callable[[float], float], back: Callable[[float], float]
) -> Callable[[schema.Distribution, float], float]:
    return lambda d, share: back(
        (forth(d.low) + forth(d.high) + (forth(d.high) - forth(d.low)) * special.ndtri(share) / _Z) / 2
    )


def _triangular(d: schema.Distribution, share: float) -> float:
    width, mode = d.high - d.low, (d.low + d.high) / 2 if d.mode is None else d.mode
    if share * width < mode - d.low:
        return d.low + np.sqrt(share * width * (mode - d.low))
    return d.high - np.sqrt((1 - share) * width * (d.high - mode))


QUANTILES: dict[str, Callable[[schema.Distribution, float], float]] = {
    "uniform": lambda d, share: d.low + share * (d.high - d.low),
    "triangular": _triangular,
    "lognormal": _normal(np.log, np.exp),
    "logitnormal": _normal(special.logit, special.expit),
}


def drawn(parameters: Mapping[str, schema.Distribution], rng: np.random.Generator) -> dict[str, float]:
    return {key: float(QUANTILES[each.distribution](each, rng.random())) for key, each in parameters.items()}


def _children(node: Any) -> dict[Any, tuple[str, Any]]:
    """Each with its name in a key. Lists count from one."""
    if isinstance(node, BaseModel):
        return {name: (name, value) for name, value in node}
    if isinstance(node, dict):
        return {name: (name, value) for name, value in node.items()}
    return {k: (str(k + 1), value) for k, value in enumerate(node)} if isinstance(node, list) else {}


def leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(node, BaseModel | dict | list):
        yield key, node
    for name, child in _children(node).values():
        yield from leaves(child, f"{key}.{name}" if key else name)


def mapped(node: T, change: Callable[[str, Any], Any], key: str = "") -> T:
    """A copy of part of a study, with each plain value passed through `change` along with its key."""
    if not isinstance(node, BaseModel | dict | list):
        return change(key, node)
    children = _children(node)
    new = {place: mapped(child, change, f"{key}.{name}" if key else name) for place, (name, child) in children.items()}
    changed = {place: value for place, value in new.items() if value is not children[place][1]}
    if not changed:
        return node
    if isinstance(node, BaseModel):
        return node.model_copy(update=changed)
    return new if isinstance(node, dict) else list(new.values())  # type: ignore[return-value]


def with_values(study: schema.Study, values: Mapping[str, float]) -> schema.Study:
    return mapped(study, values.get)


def value_of(study: schema.Study, key: str) -> float:
    numbers = {
        name: value
        for name, value in leaves(study)
        if isinstance(value, float)
        and name.partition(".")[0] in _SECTIONS
        and not (set(name.split(".")) & set(_FIXED) or name == "epidemic.start")
    }
    if key not in numbers and dict(leaves(study)).get(key, 0) is None:
        raise SelmixError(f"The study gives no {quoted(key)}. Give it a value in its own section first.")
    if key not in numbers:
        raise SelmixError(f"The study has no number at {quoted(key)} that can vary. {suggestion(key, numbers)}")
    return numbers[key]
