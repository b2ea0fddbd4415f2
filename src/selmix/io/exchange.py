"""`write_matrix`: partners per person, in the layouts that other tools read."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from selmix.core.errors import SelmixError, choose, notice
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.io.datafile import PathLike
from selmix.io.writing import csv_text, replacing, safe_cell


class MatrixLayout(NamedTuple):
    """How one tool wants a matrix, and its sizes, written."""

    text: Callable[[pd.DataFrame], str]
    sizes_header: tuple[str, str] = ("group", "size")


def _wide(rates: pd.DataFrame) -> str:
    return csv_text(rates, corner="respondent \\ partner")


def _long(rates: pd.DataFrame) -> str:
    pairs = [(row, column, rate) for row, values in rates.iterrows() for column, rate in values.items()]
    return csv_text(pd.DataFrame(pairs, columns=["respondent", "partner", "per_person"]))


def _bare(rates: pd.DataFrame) -> str:
    return "".join(",".join(map(safe_cell, row)) + "\n" for row in rates.to_numpy())


LAYOUTS = {
    "wide": MatrixLayout(_wide),
    "long": MatrixLayout(_long),
    "epydemix": MatrixLayout(_bare, sizes_header=("group_name", "value")),
}


def write_matrix(matrix: MixingMatrix, path: PathLike, layout: str = "wide", sizes: PathLike | None = None) -> None:
    """Write a matrix as CSV. Row i, column j is the mean number of partners that one person of group i has in j.

    That is the orientation of socialmixr and of epydemix. A quadrant is written as its full square.

    Args:
        layout: `"wide"` has labels along the top and down the left, for R's `read.csv`. `"long"` has a row for
            each pair. `"epydemix"` has numbers alone, in the order of the sizes.
        sizes: A second file to write, with each group's size.
    """
    cells = unwrap(matrix).square()
    form = LAYOUTS[choose(layout, LAYOUTS, "layout")]
    cells.require_complete("Writing a matrix")
    people = pd.DataFrame(zip(cells.groups, cells.require_sizes("Writing a matrix"), strict=True))
    files = [(path, form.text(matrix.square().per_person))]
    if sizes is not None:
        files.append((sizes, csv_text(people.set_axis(form.sizes_header, axis=1))))
    elif layout == "epydemix":
        notice("This layout has no labels. Pass sizes as well, for a file that names the groups in their order.")
    _check_paths([destination for destination, _ in files])
    for destination, text in files:
        with replacing(destination) as handle:
            handle.write(text.encode())


def _check_paths(paths: list[PathLike]) -> None:
    for path in paths:
        if not isinstance(path, str | Path) or Path(path).suffix.lower() != ".csv":
            raise SelmixError(f"A matrix is written as CSV, but the path is {path}. End its name in .csv.")
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise SelmixError("The matrix and the sizes need a file each. Give two different paths.")
