"""Versioned files of strict JSON, which has no NaN or infinity."""

import json
import math
from typing import Annotated, Any, TypeVar

import pandas as pd
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationError

from selmix.core.arrays import is_number
from selmix.core.control_characters import escaped_in_json
from selmix.core.errors import SelmixError
from selmix.io.datafile import PathLike
from selmix.io.text import read_text

Stored = TypeVar("Stored", bound=BaseModel)


def plain(value: Any) -> Any:
    """NaN as null, and infinities as the text "Infinity" and "-Infinity"."""
    if not is_number(value):
        return value
    if math.isfinite(value):
        return value.item() if hasattr(value, "item") else value
    if math.isnan(value):
        return None
    return "Infinity" if value > 0 else "-Infinity"


def _read_number(value: Any) -> float:
    """The reverse of `plain`."""
    if not isinstance(value, str | None) and not is_number(value):
        raise ValueError("expected a number")
    return math.nan if value is None else float(value)


def _stored_frame(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "rows": frame.index.tolist(),
        "columns": frame.columns.tolist(),
        "text_columns": [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iuf"],
        "values": [[plain(value) for value in row] for row in frame.itertuples(index=False, name=None)],
    }


def _read_frame(value: Any) -> pd.DataFrame:
    """The reverse of `_stored_frame`."""
    if isinstance(value, pd.DataFrame):
        return value
    try:
        is_text = [name in value["text_columns"] for name in value["columns"]]
        rows = [_read_row(row, is_text) for row in value["values"]]
        return pd.DataFrame(rows, index=value["rows"], columns=value["columns"])
    except (LookupError, TypeError) as error:
        raise ValueError(f"a table is incomplete ({error})") from None


def _read_row(row: list[Any], is_text: list[bool]) -> list[Any]:
    """Text and whole numbers stay as they are."""
    cells = zip(row, is_text, strict=True)
    return [cell if text or isinstance(cell, int) else _read_number(cell) for cell, text in cells]


Number = Annotated[float, PlainValidator(_read_number), PlainSerializer(plain)]
"""A stored model's field for a number that may be missing or infinite."""
Frame = Annotated[pd.DataFrame, PlainValidator(_read_frame), PlainSerializer(_stored_frame)]
"""A stored model's field for a labelled table."""


def json_bytes(content: Any) -> bytes:
    document = json.dumps(content, ensure_ascii=False, allow_nan=False)
    return f"{escaped_in_json(document)}\n".encode()


def read_versioned(path: PathLike, latest: int, what: str) -> dict[str, Any]:
    """A file's JSON, if its format_version is no later than `latest`. Messages call the file `what`."""
    try:
        stored = json.loads(read_text(path))
        known = 1 <= stored["format_version"] <= latest
    except (ValueError, LookupError, TypeError, RecursionError):
        raise SelmixError(f"{path} is not {what}, or is damaged. Make it again.") from None
    if not known:
        raise SelmixError(
            f"{path} has format_version {stored['format_version']}, but this selmix reads up to {latest}. "
            "Upgrade selmix."
        )
    return stored


def read_stored(path: PathLike, model: type[Stored], latest: int, what: str) -> Stored:
    """The same, validated as a `model`."""
    try:
        return model.model_validate(read_versioned(path, latest, what))
    except ValidationError as faults:
        fault = faults.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "the top"
        raise SelmixError(f"{path} is not {what}, or is damaged at {place}: {fault['msg']}. Make it again.") from None
