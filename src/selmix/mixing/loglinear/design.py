"""The sparse design matrix of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, Ints, is_number
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, choose, listed, quoted
from selmix.core.labels import Labels, aligned_frame, distinct, frame_labels, frame_numbers, label, parts, positions
from selmix.mixing.loglinear.formula import Term
from selmix.mixing.loglinear.layers import Change
from selmix.mixing.loglinear.layout import Layout
from selmix.mixing.loglinear.products import Product, Scores, Tangent, Unidiff
from selmix.mixing.loglinear.terms import PRODUCTS, TERMS, Block, Grid, constraint, covariate, factor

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
    owners: list[Term | None]
    """The term of each free parameter. The margins have none."""
    products: tuple[Product, ...] = ()
    """Terms that have no columns until their scores are known."""


class _Index(NamedTuple):
    """The layer, table, row and column of each of the layout's cells."""

    layer: Ints
    table: Ints
    i: Ints
    j: Ints


def build_design(
    cells: Cells, layout: Layout, terms: list[Term], extras: Extras, sum_to_zero: bool, change: Change | None = None
) -> Design:
    change = change or Change()
    _check_names(terms, extras)
    _check_shape(terms, layout, change)
    layer, i, j = (index.ravel() for index in np.indices((len(layout.layers), len(layout.rows), len(layout.columns))))
    index = _Index(layer, np.array([each.table for each in layout.layers])[layer], i, j)
    blocks: list[tuple[Term | None, Block]] = [(None, each) for each in _margins(layout, index, change, sum_to_zero)]
    scores, products = _scores(extras.scores, layout), []
    for term in terms:
        weights = _weights(change.freedom(term), layout, index, change)
        block: Block | None = None
        if term.name in extras.factors:
            block = _custom_factor(term.name, extras.factors[term.name], cells, layout)
        elif term.name in extras.covariates:
            what = f"covariate {quoted(term.name)}"
            frame, place = _by_cell(extras.covariates[term.name], cells, layout, what)
            block = covariate(term.name, frame_numbers(frame, what, signed=True).ravel()[place])
        else:
            (rows, by_row), (columns, by_column) = _levels(layout, term)
            grid = Grid(term, by_row[i], by_column[j], rows, columns, sum_to_zero, scores)
            if build := TERMS[term.name].build:
                block = build(grid)
            else:
                products.append(_product(grid, layout, index, weights))
        blocks += [(term, block.times(weight, suffix)) for suffix, weight in weights] if block else []
    design = _joined(blocks)
    _check_size(design.matrix.shape[1] + sum(part.shape[1] for each in products for part, _ in each.factors()))
    return replace(design, products=tuple(products))


def extended(design: Design, tangents: Mapping[Term, Tangent]) -> Design:
    """With the products' coefficients, and last the moves of their scores, which have no names."""
    more = _joined([(term, block) for term, tangent in tangents.items() for block in tangent.blocks])
    moves = sparse.hstack([tangent.moves for tangent in tangents.values()], format="csr")
    contrasts = [design.contrast, more.contrast, sparse.csr_array((0, moves.shape[1]))]
    return Design(
        sparse.hstack([design.matrix, more.matrix, moves], format="csr"),
        design.names + more.names,
        sparse.csr_array(sparse.block_diag(contrasts, format="csr")),
        design.owners + more.owners + [term for term, each in tangents.items() for _ in range(each.moves.shape[1])],
        design.products,
    )


def pattern_of(term: Term, layout: Layout) -> Term:
    """The linear term that `unidiff` gives a strength in each layer."""
    return replace(term, name="symmetry" if layout.undirected else "saturated")


def _product(grid: Grid, layout: Layout, index: _Index, weights: list[tuple[str, Floats]]) -> Product:
    if min(len(grid.rows), len(grid.columns)) < 2:
        raise SelmixError(f"{quoted(grid.term)} needs two rows and two columns at least. Use other terms.")
    if grid.term.name == "rc_equal":
        grid.steps()
    if grid.term.name != "unidiff":
        return Scores(grid, weights)
    build = TERMS[pattern_of(grid.term, layout).name].build
    pattern = build(grid) if build else None
    assert pattern is not None
    return Unidiff(grid.term, pattern, index.table, layout.tables)


def _weights(freedom: str, layout: Layout, index: _Index, change: Change) -> list[tuple[str, Floats]]:
    """The copies of a term: for each, a suffix to its names and its weight in every cell."""
    if freedom == "varying":
        return [(f"@{name}", (index.table == k).astype(float)) for k, name in enumerate(layout.tables)]
    level = [("", np.ones(len(index.table)))]
    return [*level, ("*time", change.times[index.table])] if freedom == "trend" and change.times is not None else level


def _margins(layout: Layout, index: _Index, change: Change, sum_to_zero: bool) -> list[Block]:
    """An intercept for each layer; and row and column effects for each, or for all the layers of a reporting side."""
    sides = {name: f"@{name}" if name else "" for name in distinct(layer.name for layer in layout.layers)}
    sides = sides if len(sides) > 1 else dict.fromkeys(sides, "")
    blocks = []
    for number, layer in enumerate(layout.layers):
        suffix = f"@{layout.tables[layer.table]}" * (len(layout.tables) > 1) + sides[layer.name]
        inside = (index.layer == number).astype(float)
        blocks.append(covariate(f"intercept{suffix}", inside))
        if change.margins == "free":
            blocks += [block.times(inside, suffix) for block in _effects(layout, index, sum_to_zero)]
    for name, side in sides.items() if change.margins != "free" else ():
        inside = np.array([layer.name == name for layer in layout.layers])[index.layer]
        for suffix, weight in _weights("trend" if change.margins == "linear" else "constant", layout, index, change):
            blocks += [block.times(inside * weight, side + suffix) for block in _effects(layout, index, sum_to_zero)]
    return blocks


def _effects(layout: Layout, index: _Index, sum_to_zero: bool) -> list[Block]:
    stem = "group" if layout.undirected else "row"
    rows = factor(stem, layout.rows, index.i, constraint(len(layout.rows), sum_to_zero))
    columns = factor("column", layout.columns, index.j, constraint(len(layout.columns), sum_to_zero))
    return [rows._replace(cells=rows.cells + columns.cells)] if layout.undirected else [rows, columns]


def _joined(owned: list[tuple[Term | None, Block]]) -> Design:
    blocks = [block for _, block in owned if block.names]
    contrast = sparse.csr_array(sparse.block_diag([block.contrast for block in blocks], format="csr"))
    _check_size(contrast.shape[1])
    matrix = sparse.hstack([block.cells for block in blocks], format="csr") @ contrast
    owners = [term for term, block in owned if block.names for _ in range(block.contrast.shape[1])]
    return Design(sparse.csr_array(matrix), [name for block in blocks for name in block.names], contrast, owners)


def _check_size(parameters: int) -> None:
    if parameters > MOST_PARAMETERS:
        raise SelmixError(
            f"The model has {parameters:,} parameters, and the most is {MOST_PARAMETERS:,}. "
            "Use fewer groups or simpler terms."
        )


def _check_shape(terms: list[Term], layout: Layout, change: Change) -> None:
    for term in terms:
        if layout.undirected and term.name in ("upper", "saturated", "rc"):
            raise SelmixError(
                f"{quoted(term)} tells a tie's two ends apart, but this table is symmetric. "
                f"Use {'rc_equal' if term.name == 'rc' else 'symmetry'}, or other terms."
            )
        if term.name == "unidiff" and len(layout.tables) == 1:
            raise SelmixError(
                "unidiff compares layers, but there is one matrix. Pass a dict of them, such as {1990: m0, 1991: m1}."
            )
        if term.name == "unidiff":
            _check_beside_pattern(term, terms, change)
        if term.name in PRODUCTS and change.margins != "free" and (term.name == "unidiff" or term in change.terms):
            raise SelmixError(
                f"The strength of {quoted(term)} can change only with free margins; with others, the fit would "
                "depend on where the scores have their zero. Leave margins out."
            )


def _check_beside_pattern(pattern: Term, terms: list[Term], change: Change) -> None:
    """If the strengths were equal such a term could not be told from the pattern, so their test would not be χ²."""
    for term in terms:
        overlaps = term != pattern and term.name != "independence" and pattern.attribute in (None, term.attribute)
        if overlaps and (change.freedom(term) != "varying" or term.name in PRODUCTS):
            remedy = "Leave it out" + ", or name it in varying" * (term.name not in PRODUCTS)
            raise SelmixError(f"{quoted(term)} is already part of the pattern of {quoted(pattern)}. {remedy}.")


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


def takes_scores(term: Term, layout: Layout, scores: Mapping[Any, float]) -> bool:
    """Whether any of the scores is for a level that the term sees."""
    (rows, _), (columns, _) = _levels(layout, term)
    return not {*rows, *columns}.isdisjoint(map(label, scores))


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
    return (row_levels, positions(row_levels, rows, "the rows")), (
        column_levels,
        positions(column_levels, columns, "the columns"),
    )


def _by_cell(frame: pd.DataFrame, cells: Cells, layout: Layout, what: str) -> tuple[pd.DataFrame, Ints]:
    """A user's table, shaped like the matrix or its quadrant, and the position in it of each of the layout's cells."""
    if set(frame_labels(frame, what)[0]) == set(cells.rows) and not layout.undirected:
        places = layout.cells if layout.home is None else layout.home[layout.cells]
        return aligned_frame(frame, cells.rows, cells.columns, what), places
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
