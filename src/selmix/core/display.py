"""How results that are a heading and a table print."""

from html import escape

import pandas as pd


class Printable:
    def _heading(self) -> str:
        return type(self).__name__

    def _summary(self) -> pd.DataFrame:
        return pd.DataFrame()

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._summary().to_string(float_format=_number, max_rows=60, max_cols=16)}"

    def __str__(self) -> str:
        """With every row."""
        return f"{self._heading()}\n{self._summary().to_string(float_format=_number, max_cols=16)}"

    def _repr_html_(self) -> str:
        table = self._summary().to_html(float_format=_number, max_rows=60, max_cols=16)
        return f"<p>{escape(self._heading())}</p>{table}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
