"""Several tables of the same groups, and how a model may differ between them (Morris 1993)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from selmix.core.arrays import Floats, Ints, is_number
from selmix.core.cells import Cells
from selmix.core.covariance import Covariance
from selmix.core.errors import SelmixError, as_dict, as_list, choose, listed, located, quoted
from selmix.core.labels import as_labels, label, positions
from selmix.core.matrix import unwrap
from selmix.io.numbers import parse_number
from selmix.mixing.loglinear.formula import Term, parse_terms
from selmix.mixing.loglinear.layout import Layer, Layout, lay_out

MARGINS = ("free", "linear", "shared")
FREEDOMS = ("constant", "trend", "varying")
"""What a term may do between tables. Each is a special case of the next."""


@dataclass(frozen=True, eq=False)
class Change:
    """What may differ between the tables."""

    terms: Mapping[Term, str] = field(default_factory=dict)
    """The freedom of each term that is not constant."""
    margins: str = "free"
    times: Floats | None = None
    """Each table's time since the earliest."""

    def freedom(self, term: Term) -> str:
        return self.terms.get(term, "constant")

    def __str__(self) -> str:
        notes = [f"{freedom} {term}" for term, freedom in self.terms.items()]
        notes += [f"{self.margins} margins"] * (self.margins != "free")
        return "".join(f"; {note}" for note in notes)


def read_change(keys: Sequence[Any], terms: list[Term], varying: Any, trend: Any, margins: str, times: Any) -> Change:
    choose(margins, MARGINS, "kind of margins")
    free, linear = _named(varying, terms, "varying"), _named(trend, terms, "trend")
    if len(keys) == 1 and (free or linear or margins != "free" or times is not None):
        raise SelmixError(
            "varying, trend, margins and times are for layers. Pass a dict of matrices, such as {1990: m0, 1991: m1}."
        )
    if both := [term for term in free if term in linear]:
        raise SelmixError(f"{quoted(both[0])} is in both varying and trend. Keep it in one.")
    timed = bool(linear) or margins == "linear"
    if times is not None and not timed:
        raise SelmixError('times is given, but nothing is linear in time. Set trend or margins="linear", or omit it.')
    freedoms = {term: "varying" if term in free else "trend" for term in terms if term in (*free, *linear)}
    return Change(freedoms, margins, _times(keys, times) if timed else None)


def _named(given: Any, terms: list[Term], what: str) -> list[Term]:
    known = {str(term): term for term in terms}
    with located(f"In {what}"):
        texts = [] if given is None else as_list(given, "the list of terms")
        named = [known[choose(str(term), known, "term")] for text in texts for term in parse_terms(text)]
        if fixed := [term for term in named if term.name in ("independence", "unidiff")]:
            raise SelmixError(f"{quoted(fixed[0])} has nothing that could be set free. Leave it out.")
    return named


def _times(keys: Sequence[Any], times: Any) -> Floats:
    given = {label(key): time for key, time in as_dict(times, "times").items()}
    values: list[Any] = [parse_number(label(key)) if times is None else given.get(label(key)) for key in keys]
    if unknown := [key for key, time in zip(keys, values, strict=True) if not is_number(time) or not np.isfinite(time)]:
        raise SelmixError(f"A trend needs the time of {listed(unknown)}. Key the layers by numbers, or give times.")
    if len(set(values)) == 1:
        raise SelmixError("Every layer has the same time, so there can be no trend. Correct times.")
    return np.array(values, float) - min(values)


def read_tables(m: Any) -> dict[Any, Cells]:
    """The layers by their keys; or one matrix, under None."""
    if isinstance(m, list | tuple):
        raise SelmixError("Layers need names. Pass a dict of matrices, such as {1990: m0, 1991: m1}.")
    if not isinstance(m, Mapping):
        return {None: unwrap(m)}
    if len(as_labels(m, "the layers")) < 2:
        raise SelmixError("There must be two layers or more. Pass a single matrix as it is, without a dict.")
    tables = {}
    for key, matrix in m.items():
        with located(f"Layer {quoted(label(key))}"):
            tables[key] = unwrap(matrix)
    return tables


def stack(tables: Mapping[Any, Cells], undirected: bool) -> Layout:
    """One layout for all the tables, flattened end to end. Rows and columns are in the order of the first."""
    first, *others = tables.values()
    if not others:
        return lay_out(first, undirected)
    layouts: list[Layout] = []
    layers, homes = [], []
    for number, (key, cells) in enumerate(tables.items()):
        with located(f"Layer {quoted(label(key))}"):
            homes.append(_home(cells, first))
            layouts.append(lay_out(cells, undirected))
            turned = bool(cells.halves and first.halves and cells.halves[0].name != first.halves[0].name)
            layers += _aligned(layouts[-1], layouts[0], turned, number, number * first.values.size)
    exposure = np.concatenate([layout.exposure for layout in layouts])
    names = tuple(map(label, tables))
    return replace(layouts[0], layers=tuple(layers), exposure=exposure, tables=names, home=np.concatenate(homes))


def _home(cells: Cells, first: Cells) -> Ints:
    if cells.sides != first.sides:
        raise SelmixError(
            f"Its sides are {cells.sides}, but the first layer's are {first.sides}. Give every layer in the same form."
        )
    positions(cells.groups, first.groups, "its groups")
    if (cells.halves is None) != (first.halves is None):
        raise SelmixError("Of this layer and the first, only one has two sides. Remove the ties within a side.")
    rows, columns = (
        positions(first.rows, cells.rows, "its rows"),
        positions(first.columns, cells.columns, "its columns"),
    )
    return np.add.outer(rows * len(columns), columns).ravel()


def _aligned(layout: Layout, first: Layout, turned: bool, table: int, start: int) -> list[Layer]:
    rows, columns = (layout.columns, layout.rows) if turned else (layout.rows, layout.columns)
    order = np.ix_(positions(rows, first.rows, "its rows"), positions(columns, first.columns, "its columns"))

    def moved(places: Ints) -> Ints:
        return (places.T if turned else places)[order] + start

    return [
        Layer(layer.name, moved(layer.cells), None if layer.mirror is None else moved(layer.mirror), table)
        for layer in layout.layers
    ]


def joint_covariance(tables: Sequence[Cells]) -> Covariance | None:
    """Of all the tables' totals. Tables from the same respondents vary together, and others are independent."""
    parts = [cells.rate_covariance for cells in tables if cells.rate_covariance is not None]
    if len(parts) < 2:
        return parts[0] if parts else None
    source = [next(k for k, other in enumerate(tables) if _same_sample(cells, other)) for cells in tables]
    samples = sorted(set(source))
    blocks = [[part.factor if own == k else None for part, own in zip(parts, source, strict=True)] for k in samples]
    spare = [parts[k].df for k in samples]
    return Covariance(
        sparse.block_array(blocks, format="csr"),
        np.concatenate([parts[k].weights for k in samples]),
        sparse.block_diag([sparse.csr_array(part.loadings) for part in parts], format="csr"),
        sum(spare) if min(spare) >= 1 else 0,
        np.concatenate([part.unmeasured for part in parts]),
    )


def _same_sample(a: Cells, b: Cells) -> bool:
    """Whether the designs match unit for unit. Pairing two samples that only look alike adds noise, but no bias."""
    if a is b:
        return True
    if a.sample is None or b.sample is None or a.covariance is None or b.covariance is None:
        return False
    asked = dict(zip(a.groups, a.sample.respondents, strict=True))
    by_unit = a.covariance.df < np.inf and np.array_equal(a.covariance.weights, b.covariance.weights)
    return by_unit and asked == dict(zip(b.groups, b.sample.respondents, strict=True))
