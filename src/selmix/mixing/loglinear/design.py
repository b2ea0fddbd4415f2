"""The sparse design matrix of a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, Ints, is_number
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, choose, listed, quoted
from selmix.core.labels import Labels, aligned_frame, distinct, frame_labels, frame_numbers, label, parts
from selmix.mixing.loglinear.formula import Term
from selmix.mixing.loglinear.layout import Layout
from selmix.mixing.loglinear.terms import TERMS, Block, Grid, constraint, covariate, factor

MOST_PARAMETERS = 10_000


class Extras(NamedTuple):
    """What the user supplied for terms to refer to."""

    factors: Mapping[str, pd.DataFrame]
    covariates: Mapping[str, pd.DataFrame]
    scores: Mapping[Any, float]


@dataclass(frozen=True, eq=False)
class Design:
    matrix: sparse.csr_array
    """The layout's cells, by free parameters."""
    names: list[str]
    contrast: sparse.csr_array
    """Named coefficients, by free parameters."""


def build_design(cells: Cells, layout: Layout, terms: list[Term], extras: Extras, sum_to_zero: bool) -> Design:
    shape = (len(layout.layers), len(layout.rows), len(layout.columns))
    layer, i, j = (index.ravel() for index in np.indices(shape))
    blocks = []
    for number, (name, _) in enumerate(layout.layers):
        margins = [covariate("intercept", layer == number)]
        for stem, labels, index in (("row", layout.rows, i), ("column", layout.columns, j)):
            levels = np.where(layer == number, index, -1)
            margins.append(factor(stem, labels, levels, constraint(len(labels), sum_to_zero)))
        if layout.undirected:
            intercept, rows_effect, columns_effect = margins
            names = [each.replace("row[", "group[", 1) for each in rows_effect.names]
            margins = [intercept, rows_effect._replace(names=names, cells=rows_effect.cells + columns_effect.cells)]
        suffix = f"@{name}" if len(layout.layers) > 1 else ""
        blocks += [block._replace(names=[each + suffix for each in block.names]) for block in margins]
    _check_names(terms, extras)
    if layout.undirected and (lopsided := [term for term in terms if term.name in ("upper", "saturated")]):
        raise SelmixError(
            f"{quoted(lopsided[0])} tells a tie's two ends apart, but this table is symmetric. Use symmetry, or "
            "other terms."
        )
    scores = _scores(extras.scores, layout)
    for term in terms:
        if term.name in extras.factors:
            blocks.append(_custom_factor(term.name, extras.factors[term.name], cells, layout))
        elif term.name in extras.covariates:
            what = f"covariate {quoted(term.name)}"
            frame, index = _by_cell(extras.covariates[term.name], cells, layout, what)
            blocks.append(covariate(term.name, frame_numbers(frame, what, signed=True).ravel()[index]))
        else:
            (rows, by_row), (columns, by_column) = _levels(layout, term)
            grid = Grid(term, by_row[i], by_column[j], rows, columns, sum_to_zero, scores)
            blocks += filter(None, [TERMS[term.name].build(grid)])
    return _joined(blocks)


def _joined(blocks: list[Block]) -> Design:
    blocks = [block for block in blocks if block.names]
    contrast = sparse.csr_array(sparse.block_diag([block.contrast for block in blocks], format="csr"))
    if contrast.shape[1] > MOST_PARAMETERS:
        raise SelmixError(
            f"The model has {contrast.shape[1]:,} parameters, and the most is {MOST_PARAMETERS:,}. "
            "Use fewer groups or simpler terms."
        )
    matrix = sparse.hstack([block.cells for block in blocks], format="csr") @ contrast
    return Design(sparse.csr_array(matrix), [name for block in blocks for name in block.names], contrast)


def _check_names(terms: list[Term], extras: Extras) -> None:
    own = [*extras.factors, *extras.covariates]
    clashes = [name for name in own if name in (*TERMS, "intercept", "row", "column", "group") or own.count(name) > 1]
    if clashes:
        raise SelmixError(f"The name {quoted(clashes[0])} is already taken. Call your factor or covariate otherwise.")
    for term in terms:
        choose(term.name, [*TERMS, *map(str, own)], "term")
        if term.name in own and term.attribute is not None:
            raise SelmixError(f"{quoted(term)}: a factor or covariate takes no attribute. Remove the brackets.")
        if term.chosen and (term.name in own or not TERMS[term.name].takes_cells):
            raise SelmixError(f"{quoted(term)}: only uniform and differential take chosen cells. Remove them.")


def _scores(scores: Mapping[Any, float], layout: Layout) -> dict[str, float]:
    labels = [*layout.rows, *layout.columns]
    known = {*labels, *(level for levels in parts(labels) for level in levels)}
    for key, value in scores.items():
        if label(key) not in known or not is_number(value) or not np.isfinite(value):
            raise SelmixError(f"The score of {quoted(key)} is {quoted(value)}. Give numbers for {listed(layout.rows)}.")
    return {label(key): float(value) for key, value in scores.items()}


def _levels(layout: Layout, term: Term) -> tuple[tuple[Labels, Ints], tuple[Labels, Ints]]:
    """For rows and for columns: the levels that a term sees, and each group's position among them."""
    rows, columns = layout.rows, layout.columns
    if term.attribute is not None:
        if not layout.attributes:
            raise SelmixError(
                f"{quoted(term)} names an attribute, but the matrix's attributes have no names. "
                'Name them when making the matrix, as in attributes=["race", "age"].'
            )
        which = layout.attributes.index(choose(term.attribute, layout.attributes, "attribute"))
        rows, columns = parts(rows)[which], parts(columns)[which]
    row_levels = distinct(rows)
    column_levels = row_levels if set(rows) == set(columns) else distinct(columns)
    return (
        (row_levels, pd.Index(row_levels).get_indexer(list(rows))),
        (column_levels, pd.Index(column_levels).get_indexer(list(columns))),
    )


def _by_cell(frame: pd.DataFrame, cells: Cells, layout: Layout, what: str) -> tuple[pd.DataFrame, Ints]:
    """A user's table, shaped like the matrix or its quadrant, and the position in it of each of the layout's cells."""
    if set(frame_labels(frame, what)[0]) == set(cells.rows):
        return aligned_frame(frame, cells.rows, cells.columns, what), layout.cells
    frame = aligned_frame(frame, layout.rows, layout.columns, what)
    return frame, np.tile(np.arange(frame.size), len(layout.layers))


def _custom_factor(name: str, table: pd.DataFrame, cells: Cells, layout: Layout) -> Block:
    what = f"factor {quoted(name)}"
    frame, index = _by_cell(table, cells, layout, what)
    values = frame.to_numpy(object).ravel()[index]
    if (blank := pd.isna(values) | (values == "")).any():
        i, j = divmod(index[blank][0], frame.shape[1])
        raise SelmixError(
            f"In {what}, row {quoted(frame.index[i])}, column {quoted(frame.columns[j])} is blank. "
            "Give every cell a level."
        )
    texts = [label(value) for value in values]
    numbers: Floats = pd.to_numeric(np.array(distinct(texts), dtype=object), errors="coerce")
    levels = sorted(distinct(texts)) if np.isnan(numbers).any() else sorted(distinct(texts), key=float)
    if len(levels) == 1:
        raise SelmixError(f"Every cell of {what} has the same level, so it can explain nothing. Give it two or more.")
    return factor(name, levels, pd.Index(levels).get_indexer(texts), constraint(len(levels)))
