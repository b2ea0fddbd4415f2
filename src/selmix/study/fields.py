"""The kinds of value in a study file, and plain words for what is wrong with one."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    WrapValidator,
)
from pydantic_core import ErrorDetails

from selmix.core.errors import SelmixError, quoted, suggestion
from selmix.io.datafile import DataFile


class Section(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass
class Files:
    """The study's folder, and every file that the study names."""

    folder: Path
    named: dict[str, Path] = field(default_factory=dict)

    def find(self, name: str) -> Path:
        portable = name.replace("\\", "/")
        path = self.folder / portable
        try:
            found = path.is_file()
        except OSError:
            found = False
        if not found:
            remedy = "Paths are relative to the study file."
            if not name.isprintable():
                remedy = "A backslash in it was read as an escape, so write it with forward slashes."
            raise ValueError(f"there is no file {quoted(portable)}. {remedy}")
        self.named[name] = path
        return path


def _file(value: Any, info: ValidationInfo) -> Any:
    assert isinstance(info.context, Files)
    return str(info.context.find(value)) if isinstance(value, str) else value


def with_options(value: Any, handler: Any, info: ValidationInfo) -> Any:
    """`{ path = "book.xlsx", sheet = "UK" }` in place of a file's name."""
    if not (isinstance(value, dict) and isinstance(value.get("path"), str)):
        return handler(value)
    try:
        return DataFile.of(_file(value["path"], info), **{key: x for key, x in value.items() if key != "path"})
    except SelmixError as error:
        raise ValueError(str(error)) from None


_OPTIONS = WrapValidator(with_options)


def by_path(given: Any) -> Any:
    """TOML reads an unquoted `disease.recovery` as a table within a table. This joins such keys up again."""
    if not isinstance(given, dict):
        return given
    joined: dict[str, Any] = {}
    for key, value in given.items():
        nested = isinstance(value, dict) and value and all(isinstance(each, dict | list) for each in value.values())
        joined |= {f"{key}.{rest}": each for rest, each in by_path(value).items()} if nested else {key: value}
    return joined


def either(expected: str) -> WrapValidator:
    """One message for a value that may take several forms, in place of one for each form."""

    def check(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"expected {expected}, but found {_shown(value)}.") from None

    return WrapValidator(check)


Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
File = Annotated[str, AfterValidator(_file), _OPTIONS, SerializeAsAny()]
Names = Annotated[str | list[str], either("a name or a list of names")]
Limits = Annotated[list[float] | list[str], either('a list of lower limits, or of labels such as "15-24"')]
Pair = Annotated[list[str], Field(min_length=2, max_length=2)]
Bounds = Annotated[list[Amount], Field(min_length=2, max_length=2)]
BySeries = Annotated[
    Positive | Bounds | dict[str, Positive | Bounds], either("a number, two bounds, or a table of those by measure")
]
Code = Annotated[bool | int | float | str, either("a number or text")]
Codes = Annotated[list[Code] | dict[str, list[Code]], either("a list of codes, or a table of such lists")]
Condition = Annotated[Code | list[Code], either('a value, a list of values, or a range such as "15-44"')]
Rate = Annotated[Amount | dict[str, Amount], either("a number of zero or more, or a table of them by group")]
Sizes = Annotated[
    str | dict[str, Amount],
    either("a file's name, or a table of numbers by group"),
    AfterValidator(_file),
    _OPTIONS,
    SerializeAsAny(),
]
Grid = Annotated[
    str | dict[str, dict[str, Amount]],
    either("a file's name, or a table of tables by group"),
    AfterValidator(_file),
    _OPTIONS,
    SerializeAsAny(),
]
Transmission = Annotated[
    Amount | str | dict[str, dict[str, Amount]],
    either("a number of zero or more, a file's name, or a table of tables by group"),
    AfterValidator(_file),
    _OPTIONS,
    SerializeAsAny(),
]
Duration = Annotated[
    Annotated[float, Field(ge=0, allow_inf_nan=True)] | str | dict[str, dict[str, Positive]],
    either('a number of zero or more, "survey", a file\'s name, or a table of tables by group'),
    AfterValidator(lambda value, info: value if value == "survey" else _file(value, info)),
    _OPTIONS,
    SerializeAsAny(),
]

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
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if kind == "extra_forbidden":
        problem = f"unknown key. {suggestion(error['loc'][-1], _keys(model, error['loc'][:-1]))}"
    elif kind == "missing":
        problem = "this key is needed. Add it."
    elif kind == "value_error":
        problem = str(context["error"])
    elif kind in _EXPECTED:
        problem = f"expected {_EXPECTED[kind].format(**context)}, but found {_shown(value)}."
    else:
        problem = f"{error['msg']}."
    if kind in ("float_type", "int_type", "bool_type") and isinstance(value, str):
        problem += " Write it without quotes."
    return f"{path.removeprefix('.')}: {problem}" if path else problem


def _shown(value: Any) -> str:
    if isinstance(value, bool | int | float):
        return str(value).lower()
    return f"the text {quoted(value)}" if isinstance(value, str) else str(value)[:80]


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
