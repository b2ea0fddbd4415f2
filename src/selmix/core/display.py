"""How results that are a heading and a table print."""

from html import escape

import pandas as pd

from selmix.core.control_characters import spelled_out

_MOST_ROWS = 60
_MOST_COLUMNS = 16


class Printable:
    """Prints in a terminal and in a notebook. A subclass gives its `_heading` and its `_summary`."""

    def _heading(self) -> str:
        return type(self).__name__

    def _summary(self) -> pd.DataFrame:
        return pd.DataFrame()

    def __repr__(self) -> str:
        return self._text(max_rows=_MOST_ROWS)

    def __str__(self) -> str:
        """With every row."""
        return self._text(max_rows=None)

    def _text(self, max_rows: int | None) -> str:
        table = self._summary().to_string(float_format=_number, max_rows=max_rows, max_cols=_MOST_COLUMNS)
        return spelled_out(f"{self._heading()}\n{table}")

    def _repr_html_(self) -> str:
        table = self._summary().to_html(float_format=_number, max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS)
        return spelled_out(f"<p>{escape(self._heading())}</p>{table}")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
