"""A data frame, matrix or named vector in an .rds or .rda file as a `Table`. No R code is run."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.errors import listed, located, notice
from selmix.io.datafile import DataFile
from selmix.io.libraries import optional, parsing
from selmix.io.sheet_names import choose_sheet
from selmix.io.table import Table

# Classes whose stored values are not all that they mean.
_OPAQUE = re.compile(r'class "(?P<name>haven_labelled\w*|labelled|integer64|Date|POSIXct|difftime)"')


def read_r_data(data: bytes, file: DataFile) -> Table:
    with located(file.name):
        rdata = optional("rdata", "r")
    with parsing(file.name, "an R file"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
        tables = dict(_tables(rdata.conversion.convert(parsed, default_encoding="utf-8"), ""))
    _notice_opaque_classes(caught, file.name)
    chosen = choose_sheet(list(tables), file)
    name = f"{file.name} ({chosen})" if len(tables) > 1 else file.name
    frame = tables[chosen]
    limits.check_shape(len(frame), len(frame.columns), name)
    return Table.of_records(frame, name)


def _notice_opaque_classes(caught: list[warnings.WarningMessage], name: str) -> None:
    """rdata warns of each class that it cannot convert."""
    matches = [_OPAQUE.search(str(warning.message)) for warning in caught]
    classes = sorted({match["name"] for match in matches if match})
    if classes:
        notice(f"{name}: columns of class {listed(classes)} were read as bare numbers, with no labels or codes.")


def _tables(value: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Every table, under the name by which R would reach it, such as polymod$contacts."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _tables(inner, f"{name}${key}" if name else str(key))
    elif isinstance(value, pd.DataFrame):
        # What is left of the row numbers after a subset is no label.
        numbered = all(str(row).isdigit() for row in value.index)
        yield name, value.reset_index(drop=True) if numbered else value
    elif hasattr(value, "coords") and value.ndim in (1, 2):
        # A vector or a matrix that has names comes as an xarray.
        axes = [value.coords[axis].to_numpy() if axis in value.coords else None for axis in value.dims]
        yield name, _matrix(value.to_numpy().reshape(len(value), -1), *axes)
    elif isinstance(value, np.ndarray) and value.ndim == 2:
        yield name, _matrix(value)


def _matrix(values: np.ndarray, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> pd.DataFrame:
    unnamed = [f"V{j + 1}" for j in range(values.shape[1])]
    return pd.DataFrame(values, index=rows, columns=unnamed if columns is None else columns)
