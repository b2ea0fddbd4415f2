"""`timeline`: the matrix at every date, from one that is known and the sizes and rates at others (Morris 1993)."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, listening, located, notice, quoted
from selmix.core.labels import Labels
from selmix.core.matrix import MixingMatrix, wrap
from selmix.core.population import align_sizes
from selmix.core.times import between
from selmix.io.sizes import read_sizes
from selmix.mixing.chebyshev import PolynomialPiece, constant_piece, interpolate
from selmix.mixing.projection import notice_unused_rule, projected_totals
from selmix.mixing.roles import Roles, read_role_rates, role_rates, unwrap_roles


class DatedArrays(NamedTuple):
    """Arrays by date: linear between the dates, and constant beyond them."""

    dates: Floats
    values: Floats

    def at(self, date: float) -> Floats:
        return between(self.dates, self.values, date)


class MatrixPath:
    """A timeline as arrays: the square matrix and the sizes at any date."""

    def __init__(
        self,
        cells: Cells,
        roles: Labels,
        *,
        sizes: DatedArrays | None,
        rates: DatedArrays | None,
        rule: str,
        anchor: str | None,
    ) -> None:
        self.cells = cells
        self.roles = roles
        self.has_sizes = sizes is not None
        self.dates = np.unique(np.concatenate([given.dates for given in (sizes, rates) if given is not None]))
        self._sizes = sizes
        self._rates = rates
        self._rule = rule
        self._anchor = anchor

    def sizes_at(self, date: float) -> Floats:
        return self.cells.require_sizes("A timeline") if self._sizes is None else self._sizes.at(date)

    def totals(self, date: float, quiet: bool = True, sizes: Floats | None = None) -> Floats:
        """Among that date's people, or among others with that date's rates."""
        rates = None if self._rates is None else self._rates.at(date)
        if sizes is None:
            sizes = self.sizes_at(date)
        place = f"At {date:g}"

        def relay(message: str) -> None:
            if not quiet:
                notice(f"{place}: {message}")

        with located(place), listening(relay):
            return projected_totals(self.cells, sizes, rates, rule=self._rule, anchor=self._anchor, roles=self.roles)

    @cached_property
    def pieces(self) -> list[PolynomialPiece]:
        """From each time on, polynomials for the totals, which spare a solver from raking at every step."""
        dates = self.dates.tolist()
        before = constant_piece(-np.inf, self.totals(dates[0]))
        after = constant_piece(dates[-1], self.totals(dates[-1]))
        inside = []
        for low, high in pairwise(dates):
            inside += interpolate(self.totals, low, high)
        return [before, *inside, after]


class Timeline(Printable):
    """Contacts that change over time. Make one with `timeline`."""

    def __init__(self, given: Cells, path: MatrixPath) -> None:
        self._given = given  # in the user's form, which may be a quadrant
        self._path = path

    @property
    def dates(self) -> list[float]:
        """Those at which sizes or rates are known."""
        return self._path.dates.tolist()

    @property
    def sizes(self) -> pd.DataFrame:
        path = self._path
        return self._by_date([path.sizes_at(date) for date in path.dates], list(path.cells.groups))

    @property
    def rates(self) -> pd.DataFrame:
        """Partners per person at each date, as they are met. With roles, the columns are by role and group."""
        path = self._path
        rates = [role_rates(path.totals(date), path.sizes_at(date)) for date in path.dates]
        if path.roles:
            columns = pd.MultiIndex.from_product([path.roles, path.cells.groups])
            return self._by_date([both.ravel() for both in rates], columns)
        return self._by_date([of_rows for of_rows, _ in rates], list(path.cells.groups))

    def at(self, date: float) -> MixingMatrix | Roles:
        date = amount(date, "The date")
        path = self._path
        totals = self._given.from_square(path.totals(date))
        matrix = wrap(self._given.estimate(totals, sizes=path.sizes_at(date), sample=None))
        return Roles(matrix, path.roles) if path.roles else matrix

    def _by_date(self, rows: list[Floats], columns: Any) -> pd.DataFrame:
        return pd.DataFrame(rows, index=pd.Index(self._path.dates, name="date"), columns=columns)

    def _heading(self) -> str:
        return f"Timeline from {self.dates[0]:g} to {self.dates[-1]:g}. Partners per person:"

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
    given, roles = unwrap_roles(m)
    cells = given.square()
    cells.require_complete("A timeline")
    own_sizes = cells.require_sizes("A timeline")
    date = amount(date, "The matrix's date")
    if sizes is None and rates is None:
        raise SelmixError("Nothing changes. Give sizes or rates for other dates.")
    if not roles and not cells.balanced:
        raise SelmixError(
            "The matrix is not balanced. Use balance first, or Roles if its two ends have different roles."
        )

    def sizes_from(entry: Any) -> Floats:
        return align_sizes(read_sizes(entry), cells.groups, "the sizes")

    def rates_from(entry: Any) -> Floats:
        return read_role_rates(entry, roles, cells.groups, "the rates")

    path = MatrixPath(
        cells,
        roles,
        sizes=_read_dated(sizes, "sizes", sizes_from, defaults={date: own_sizes}),
        rates=_read_dated(rates, "rates", rates_from, defaults={date: role_rates(cells.values, own_sizes)}),
        rule=rule,
        anchor=anchor,
    )
    # Any error or notice of a known date comes now, and only now.
    for known_date in path.dates:
        path.totals(known_date, quiet=False)
    if rates is not None:
        notice_unused_rule(rule)
    return Timeline(given, path)


def _read_dated(
    given: Any, what: str, read: Callable[[Any], Floats], defaults: dict[float, Floats]
) -> DatedArrays | None:
    """The user's entries by date, each turned into an array by `read`. They override the `defaults`."""
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SelmixError(f"{what} is {quoted(given)}. Give a dict by date, or a DataFrame with a row for each date.")
    entries = given.iterrows() if isinstance(given, pd.DataFrame) else given.items()
    arrays: dict[float, Floats] = {}
    for key, entry in entries:
        date = amount(key, f"A date of the {what}")
        if date in arrays:
            raise SelmixError(f"The {what} have the date {date:g} twice. Give each once.")
        with located(f"At {date:g}"):
            by_role_and_group = isinstance(entry, pd.Series) and entry.index.nlevels == 2
            arrays[date] = read(entry.unstack(0) if by_role_and_group else entry)
    arrays = defaults | arrays
    dates = sorted(arrays)
    return DatedArrays(np.array(dates), np.array([arrays[date] for date in dates]))
