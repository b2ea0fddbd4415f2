"""`timeline`: the matrix at every date, from one that is known and the sizes and rates at others (Morris 1993)."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from selmix.core.arrays import Floats, amount
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, listening, located, notice, quoted
from selmix.core.labels import Labels
from selmix.core.matrix import MixingMatrix, unwrap, wrap
from selmix.core.population import align_sizes
from selmix.core.times import between
from selmix.io.matrices import read_sizes
from selmix.mixing.projection import adjusted, notice_unused_rule
from selmix.mixing.roles import Roles, margins, rates_by_role

_NODES = chebyshev.chebpts1(10)
_FITTER = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


class Series(NamedTuple):
    """Arrays by date: linear between the dates, and constant beyond them."""

    dates: Floats
    values: Floats

    def at(self, date: float) -> Floats:
        return between(self.dates, self.values, date)


class MatrixPath:
    """A timeline as arrays: the square matrix and the sizes at any date."""

    def __init__(
        self, cells: Cells, roles: Labels, sizes: Series | None, rates: Series | None, response: tuple[str, str | None]
    ) -> None:
        self.cells = cells
        self.roles = roles
        self.has_sizes = sizes is not None
        self.dates = np.unique(np.concatenate([each.dates for each in (sizes, rates) if each]))
        self._sizes = sizes
        self._rates = rates
        self._response = response

    def sizes_at(self, date: float) -> Floats:
        return self.cells.require_sizes("A timeline") if self._sizes is None else self._sizes.at(date)

    def totals(self, date: float, quiet: bool = True, sizes: Floats | None = None) -> Floats:
        """Among that date's people, or among others with that date's rates."""
        rates = self._rates and self._rates.at(date)
        with located(f"At {date:g}"), listening(lambda message: None if quiet else notice(f"At {date:g}: {message}")):
            return adjusted(
                self.cells, self.sizes_at(date) if sizes is None else sizes, rates, self._response, self.roles
            )

    @cached_property
    def pieces(self) -> list[tuple[float, Callable[[float], Floats]]]:
        """From each time on, polynomials for the totals, which spare a solver from raking at every step."""
        first, last = (self.totals(date) for date in self.dates[[0, -1]])
        inside = [piece for low, high in pairwise(self.dates.tolist()) for piece in self._fitted(low, high, depth=8)]
        return [(-np.inf, lambda date: first), *inside, (float(self.dates[-1]), lambda date: last)]

    def _fitted(self, low: float, high: float, depth: int) -> list[tuple[float, Callable[[float], Floats]]]:
        middle, half = (low + high) / 2, (high - low) / 2
        coefficients = np.tensordot(_FITTER, [self.totals(middle + half * node) for node in _NODES], 1)
        if depth and np.abs(coefficients[-2:]).max() > 1e-6 * coefficients[0].max():
            return self._fitted(low, middle, depth - 1) + self._fitted(middle, high, depth - 1)
        orders, flat = np.arange(len(_NODES)), coefficients.reshape(len(_NODES), -1)

        def totals(date: float) -> Floats:
            angle = np.arccos(min(max((date - middle) / half, -1), 1))
            return np.maximum(np.cos(orders * angle) @ flat, 0).reshape(coefficients.shape[1:])

        return [(low, totals)]


class Timeline(Printable):
    """Contacts that change over time. Make one with `timeline`."""

    def __init__(
        self, known: MixingMatrix | Roles, sizes: Series | None, rates: Series | None, response: tuple[str, str | None]
    ) -> None:
        self._roles = known.names if isinstance(known, Roles) else ()
        self._given = unwrap(known.table if isinstance(known, Roles) else known)
        self._path = MatrixPath(self._given.square(), self._roles, sizes, rates, response)
        self._cells = self._path.cells
        self._dates = self._path.dates

    @property
    def dates(self) -> list[float]:
        """Those at which sizes or rates are known."""
        return self._dates.tolist()

    @property
    def sizes(self) -> pd.DataFrame:
        return self._by_date([self._path.sizes_at(date) for date in self._dates], list(self._cells.groups))

    @property
    def rates(self) -> pd.DataFrame:
        """Partners per person at each date, as they are met. With roles, the columns are by role and group."""
        found = [margins(self._path.totals(date), self._path.sizes_at(date)) for date in self._dates]
        if not self._roles:
            return self._by_date([each[0] for each in found], list(self._cells.groups))
        return self._by_date(
            [each.ravel() for each in found], pd.MultiIndex.from_product([self._roles, self._cells.groups])
        )

    def at(self, date: float) -> MixingMatrix | Roles:
        date = amount(date, "The date")
        m = wrap(
            self._given.estimate(
                self._given.from_square(self._path.totals(date)), sizes=self._path.sizes_at(date), sample=None
            )
        )
        return Roles(m, self._roles) if self._roles else m

    def _by_date(self, rows: list[Floats], columns: Any) -> pd.DataFrame:
        return pd.DataFrame(rows, pd.Index(self._dates, name="date"), columns)

    def _heading(self) -> str:
        return f"Timeline from {self._dates[0]:g} to {self._dates[-1]:g}. Partners per person:"

    def _summary(self) -> pd.DataFrame:
        return self.rates


def path_of(line: Timeline) -> MatrixPath:
    """For the layers above."""
    return line._path


def timeline(
    m: MixingMatrix | Roles,
    date: float,
    sizes: Mapping[Any, Any] | pd.DataFrame | None = None,
    rates: Mapping[Any, Any] | pd.DataFrame | None = None,
    rule: str = "modified",
    anchor: str | None = None,
) -> Timeline:
    """The matrix at every date: adjusted for the sizes first, and then raked to the rates, as in `project`.

    Sizes and rates are linear between their dates, and constant before the first and after the last.

    Args:
        m: The matrix, or table of roles, that is known.
        date: Its date. Its own sizes and rates hold then, unless others are given for that date.
        sizes: By date and then by group: a dict, or a DataFrame with a row for each date.
        rates: Partners per person, likewise. One number stands for every group. For roles, a date may have a dict
            with each role's rates.
    """
    roles = m.names if isinstance(m, Roles) else ()
    cells: Cells = unwrap(m.table if isinstance(m, Roles) else m).square()
    cells.require_complete("A timeline")
    own, date = cells.require_sizes("A timeline"), amount(date, "The matrix's date")
    if sizes is None and rates is None:
        raise SelmixError("Nothing changes. Give sizes or rates for other dates.")
    if not roles and not cells.balanced:
        raise SelmixError(
            "The matrix is not balanced. Use balance first, or Roles if its two ends have different roles."
        )
    found = Timeline(
        m,
        _series(sizes, "sizes", lambda given: align_sizes(read_sizes(given), cells.groups, "the sizes"), date, own),
        _series(
            rates,
            "rates",
            lambda given: rates_by_role(given, roles, cells.groups, "the rates"),
            date,
            margins(cells.values, own),
        ),
        (rule, anchor),
    )
    for each in found.dates:
        path_of(found).totals(each, quiet=False)
    if rates is not None:
        notice_unused_rule(rule)
    return found


def _series(given: Any, what: str, read: Callable[[Any], Floats], date: float, own: Floats) -> Series | None:
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SelmixError(f"{what} is {quoted(given)}. Give a dict by date, or a DataFrame with a row for each date.")
    found: dict[float, Floats] = {}
    for key, values in given.iterrows() if isinstance(given, pd.DataFrame) else given.items():
        when = amount(key, f"A date of the {what}")
        if when in found:
            raise SelmixError(f"The {what} have the date {when:g} twice. Give each once.")
        with located(f"At {when:g}"):
            nested = isinstance(values, pd.Series) and values.index.nlevels == 2
            found[when] = read(values.unstack(0) if nested else values)
    dates = sorted({date, *found})
    return Series(np.array(dates), np.array([found.get(each, own) for each in dates]))
