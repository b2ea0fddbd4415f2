"""A matrix as the cells that a model is fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import Labels, distinct, parts


class Layer(NamedTuple):
    name: str
    """The side whose reports these are, if there are two."""
    cells: Ints
    """For each row and column, the cell's position in the flattened matrix."""
    mirror: Ints | None = None
    """Where the same ties appear a second time."""
    table: int = 0
    """Which matrix it is from, if there are several."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One or more tables of the same shape, which share their selection terms.

    A square matrix of two sides has one layer for each side's reports, both turned so that the first side
    is in the rows. Its empty blocks are no cells at all.
    """

    rows: Labels
    columns: Labels
    attributes: Labels | None
    layers: tuple[Layer, ...]
    exposure: Floats
    """For each cell of the flattened matrix, what turns its total into a count on the sample's scale."""
    undirected: bool = False
    """One population whose ties were each entered from both ends. A cell below the diagonal is the one above."""
    tables: Labels = ("",)
    """The name of each matrix. Several are flattened end to end."""
    home: Ints | None = None
    """With several matrices: for each of their cells, the position of the same groups' cell in the first."""

    @property
    def distinct(self) -> Flags:
        """Which of the cells are not another one again."""
        every = np.ones(self.layers[0].cells.shape, bool)
        return np.tile((np.triu(every) if self.undirected else every).ravel(), len(self.layers))

    @property
    def cells(self) -> Ints:
        return np.concatenate([layer.cells.ravel() for layer in self.layers])


def lay_out(cells: Cells, undirected: bool = False) -> Layout:
    place = np.arange(cells.values.size).reshape(cells.values.shape)
    if not (cells.values > 0).any():
        raise SelmixError("The table holds no partnerships, so there is nothing to fit.")
    exposure = _exposure(cells).ravel()
    if cells.sides is not None or cells.halves is None:
        if undirected and cells.sides is None:
            if not cells.balanced:
                raise SelmixError("An undirected table must be symmetric, with each tie entered from both its ends.")
            once = exposure * np.where(np.eye(len(place)), 0.5, 1.0).ravel()
            layer = Layer("", np.minimum(place, place.T), place)
            return Layout(cells.rows, cells.rows, cells.attributes, (layer,), once, True)
        return Layout(cells.rows, cells.columns, cells.attributes, (Layer("", place),), exposure)
    first, second = cells.halves
    columns = first.labels if set(first.labels) == set(second.labels) else second.labels
    others = second.members[[second.labels.index(name) for name in columns]]
    forward, backward = place[np.ix_(first.members, others)], place[np.ix_(others, first.members)].T
    attributes = cells.attributes and cells.attributes[1:]
    if cells.balanced:
        return Layout(first.labels, columns, attributes, (Layer("", forward, backward),), exposure)
    layers = [Layer(first.name, forward), Layer(second.name, backward)]
    reported = tuple(layer for layer in layers if (cells.values.ravel()[layer.cells] > 0).any())
    return Layout(first.labels, columns, attributes, reported, exposure)


def notice_symmetry(cells: Cells) -> None:
    if cells.observed and cells.halves is None and cells.balanced and np.count_nonzero(np.triu(cells.values, 1)) > 2:
        notice(
            "The table is exactly symmetric. If every tie was entered from both its ends, then G² is twice "
            "too large and the standard errors too small: set undirected to count each tie once."
        )


def notice_hidden_sides(cells: Cells) -> None:
    """Two sides that go unrecognised leave nearly empty blocks, which swamp every other term."""
    split = parts(cells.rows)
    if cells.halves is not None or len(split) < 2:
        return
    for position, levels in enumerate(split):
        within = np.nansum(cells.values * np.equal.outer(np.array(levels), np.array(levels))) / np.nansum(cells.values)
        if len(set(levels)) == 2 and within < 0.1:
            name = cells.attributes[position] if cells.attributes else "attribute"
            notice(
                f"{1 - within:.1%} of ties are between {listed(distinct(levels))}, but the matrix is one population. "
                f"For two sides, that attribute must come first, with no ties within either. Or add uniform({name})."
            )


def _exposure(cells: Cells) -> Floats:
    if cells.exposure is not None:
        return np.broadcast_to(cells.exposure[:, None], cells.values.shape)
    scale = 1.0
    if cells.rate_covariance is not None and (variance := cells.rate_covariance.variances().sum()) > 0:
        # The counts are gone, so take the scale on which the totals are as precise as Poisson counts.
        scale = np.nansum(cells.values) / variance
    return np.full(cells.values.shape, scale)
