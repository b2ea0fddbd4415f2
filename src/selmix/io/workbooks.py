"""A sheet of an Excel or OpenDocument workbook as a `Table`."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.io.choosing import choose_sheet
from selmix.io.datafile import DataFile
from selmix.io.layout import Sheet, column_number, find_table
from selmix.io.libraries import parsing
from selmix.io.numbers import Notation, notation_of
from selmix.io.packing import ZIP, opened_archive, pieces
from selmix.io.table import Table, clean

_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,10})["']""")


def read_workbook(data: bytes, file: DataFile) -> Table:
    from python_calamine import CalamineWorkbook

    with parsing(file.name, "an Excel workbook"):
        if data.startswith(ZIP):
            _check_extent(data, file.name)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = book.sheet_names
            filled = names if file.sheet else [name for name in names if book.get_sheet_by_name(name).height]
            sheet = book.get_sheet_by_name(choose_sheet(filled, file))
            name = f"{file.name} (sheet {sheet.name})" if len(names) > 1 else file.name
            bottom, right = sheet.end or (0, 0)
            limits.SHEET_CELLS.check((bottom + 1) * (right + 1), name)
            rows = sheet.to_python(skip_empty_area=False)
    if file.decimal:
        notation = Notation(file.decimal, grouped=True)
    else:
        # A number that is stored as one says nothing of how those stored as text were typed.
        typed = dict.fromkeys(cell for row in rows for cell in row if isinstance(cell, str))
        notation = notation_of("\n".join(typed), None, name)
    columns = [_coded(cells, notation) for cells in zip(*rows, strict=True)]
    table = find_table(Sheet(name, columns, np.full(len(rows), len(columns))), file.cells)
    return replace(table, notation=notation)


def _coded(cells: tuple[Any, ...], notation: Notation) -> pd.Categorical:
    codes, values = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
    texts = [clean(x).replace(".", notation.decimal) if isinstance(x, float) else clean(x) for x in values]
    merged, distinct = pd.factorize(np.array(texts, dtype=object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object), validate=False)


def _check_extent(data: bytes, name: str) -> None:
    """The reader lays out every cell up to the furthest, and ends the process if that memory is not there."""
    with opened_archive(data, name) as archive:
        for member in archive.namelist():
            if "worksheets/" not in member:
                continue
            bottom, right, tail = 0, 0, b""
            for piece in pieces(archive.open(member)):
                text, tail = tail + piece, piece[-64:]
                # A cell that only has a style closes itself, and takes no room.
                found = _REFERENCE.findall(re.sub(rb"<(?:\w+:)?c\s[^<>]*/>", b"", text).rpartition(b">")[0])
                bottom = max([bottom, *(int(row) for _, row in found)])
                right = max([right, *(column_number(each.decode()) for each in {column for column, _ in found})])
                limits.SHEET_CELLS.check(bottom * right, f"A sheet of {name}")
