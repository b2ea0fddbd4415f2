"""A matrix as the cells that a model is fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.cells import Cells, Side
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import Labels, distinct, parts


class TablePanel(NamedTuple):
    """One rectangle of rows by columns: a whole matrix, or one side's reports in it."""

    side: str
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

    A square matrix of two sides has one panel for each side's reports, both turned so that the first side
    is in the rows. Its empty blocks are no cells at all.
    """

    rows: Labels
    columns: Labels
    attributes: Labels | None
    panels: tuple[TablePanel, ...]
    exposure: Floats
    """For each cell of the flattened matrix, what turns its total into a count on the sample's scale."""
    undirected: bool = False
    """One population whose ties were each entered from both ends. A cell below the diagonal is the one above."""
    tables: Labels = ("",)
    """The name of each matrix. Several are flattened end to end."""
    in_first: Ints | None = None
    """With several matrices: for each of their cells, the position of the same groups' cell in the first."""

    @property
    def distinct(self) -> Flags:
        """Which of the cells are not another one again."""
        counted = np.ones(self.panels[0].cells.shape, bool)
        if self.undirected:
            counted = np.triu(counted)
        return np.tile(counted.ravel(), len(self.panels))

    @property
    def cells(self) -> Ints:
        """Every panel's cells in turn, as positions in the flattened matrices."""
        return np.concatenate([panel.cells.ravel() for panel in self.panels])


def lay_out(cells: Cells, undirected: bool = False) -> Layout:
    """The layout of one matrix. `undirected` applies only to one population."""
    if not (cells.values > 0).any():
        raise SelmixError("The table holds no partnerships, so there is nothing to fit.")
    places = np.arange(cells.values.size).reshape(cells.values.shape)
    exposure = _exposure(cells).ravel()
    if cells.sides is None and cells.halves is not None:
        return _two_sided(cells, *cells.halves, places, exposure)
    if cells.sides is None and undirected:
        return _undirected(cells, places, exposure)
    return Layout(cells.rows, cells.columns, cells.attributes, (TablePanel("", places),), exposure)


def _undirected(cells: Cells, places: Ints, exposure: Floats) -> Layout:
    if not cells.balanced:
        raise SelmixError("An undirected table must be symmetric, with each tie entered from both its ends.")
    # Both ends of a tie within a group were entered in the same cell.
    once = exposure * np.where(np.eye(len(places)), 0.5, 1.0).ravel()
    panel = TablePanel("", np.minimum(places, places.T), mirror=places)
    return Layout(cells.rows, cells.rows, cells.attributes, (panel,), once, undirected=True)


def _two_sided(cells: Cells, first: Side, second: Side, places: Ints, exposure: Floats) -> Layout:
    """A square matrix as its quadrant: once if the sides agree, and otherwise once for each side that reported."""
    columns = first.labels if set(first.labels) == set(second.labels) else second.labels
    partners = second.members[[second.labels.index(name) for name in columns]]
    forward = places[np.ix_(first.members, partners)]
    backward = places[np.ix_(partners, first.members)].T
    if cells.balanced:
        panels = [TablePanel("", forward, mirror=backward)]
    else:
        both = [TablePanel(first.name, forward), TablePanel(second.name, backward)]
        panels = [panel for panel in both if (cells.values.ravel()[panel.cells] > 0).any()]
    # The first attribute is the side itself.
    attributes = None if cells.attributes is None else cells.attributes[1:]
    return Layout(first.labels, columns, attributes, tuple(panels), exposure)


def notice_symmetry(cells: Cells) -> None:
    symmetric_counts = cells.observed and cells.halves is None and cells.balanced
    if symmetric_counts and np.count_nonzero(np.triu(cells.values, 1)) > 2:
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
        alike = np.equal.outer(np.array(levels), np.array(levels))
        within = np.nansum(cells.values * alike) / np.nansum(cells.values)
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
    variance = 0.0 if cells.rate_covariance is None else cells.rate_covariance.variances().sum()
    if variance > 0:
        # The counts are gone, so take the scale on which the totals are as precise as Poisson counts.
        scale = np.nansum(cells.values) / variance
    return np.full(cells.values.shape, scale)
