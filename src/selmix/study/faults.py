"""Plain words for what is wrong with a key of a study file."""

from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from selmix.core.errors import suggestion
from selmix.study.fields import Section, shown

_EXPECTED = {
    "string_type": "text in quotes",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of {ge:g} or more",
    "less_than_equal": "a number of at most {le:,}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
    "literal_error": "{expected}",
}


def explain(error: ErrorDetails, model: type[BaseModel]) -> str:
    """`disease.recovry: unknown key. Did you mean 'recovery'?`"""
    path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in error["loc"])
    kind = error["type"]
    context = error.get("ctx", {})
    value = error["input"]
    if kind == "extra_forbidden":
        problem = f"unknown key. {suggestion(error['loc'][-1], _keys(model, error['loc'][:-1]))}"
    elif kind == "missing":
        problem = "this key is needed. Add it."
    elif kind == "value_error":
        problem = str(context["error"])
    elif kind in _EXPECTED:
        problem = f"expected {_EXPECTED[kind].format(**context)}, but found {shown(value)}."
    else:
        problem = f"{error['msg']}."
    if kind in ("float_type", "int_type", "bool_type") and isinstance(value, str):
        problem += " Write it without quotes."
    return f"{path.removeprefix('.')}: {problem}" if path else problem


def _keys(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for key in location:
        if isinstance(key, str) and key in model.model_fields:
            model = _section_in(model.model_fields[key].annotation) or model
    return [info.alias or name for name, info in model.model_fields.items()]


def _section_in(annotation: Any) -> type[Section] | None:
    """The section that an annotation such as `list[Move] | None` holds."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
