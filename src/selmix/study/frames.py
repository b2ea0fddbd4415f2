"""Tables and numbers as strict JSON, which has no NaN or infinity."""

import math
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainSerializer, PlainValidator

from selmix.core.arrays import is_number


def plain(value: Any) -> Any:
    """NaN as null, and infinities as the text "Infinity" and "-Infinity"."""
    if not is_number(value):
        return value
    if math.isfinite(value):
        return value.item() if hasattr(value, "item") else value
    return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _stored(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "rows": frame.index.tolist(),
        "columns": frame.columns.tolist(),
        "text_columns": [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iuf"],
        "values": [[plain(value) for value in row] for row in frame.itertuples(index=False, name=None)],
    }


def _frame(value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    try:
        text = [name in value["text_columns"] for name in value["columns"]]
        rows = [
            [cell if as_is or isinstance(cell, int) else _number(cell) for cell, as_is in zip(row, text, strict=True)]
            for row in value["values"]
        ]
        return pd.DataFrame(rows, index=value["rows"], columns=value["columns"])
    except (LookupError, TypeError) as error:
        raise ValueError(f"a table is incomplete ({error})") from None


Number = Annotated[float, PlainValidator(_number), PlainSerializer(plain)]
Frame = Annotated[pd.DataFrame, PlainValidator(_frame), PlainSerializer(_stored)]
