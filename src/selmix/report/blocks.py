"""The pieces that a section of the report is made of. The template escapes all their text."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import matplotlib as mpl
import matplotlib.style
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from selmix.report.figures.common import INK

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "selmix",
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#8a96a3",
    "xtick.color": "#8a96a3",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@dataclass(frozen=True)
class Text:
    text: str
    kind: ClassVar = "text"


@dataclass(frozen=True)
class Items:
    items: list[str]
    kind: ClassVar = "items"


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    chosen: str | None = None
    """The first cell of a row to stress."""
    kind: ClassVar = "table"


@dataclass(frozen=True)
class Drawing:
    description: str
    size: tuple[float, float]
    """In inches."""
    draw: Callable[[Axes], None]

    def svg(self, prefix: str) -> Markup:
        """Inline SVG. Its ids start with `prefix`, since all the page's figures share one document."""
        out = io.StringIO()
        with mpl.style.context(["default", _STYLE]), warnings.catch_warnings():
            # Text stays text, so the reader's own fonts supply any glyph that ours lack.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = Figure(figsize=self.size, layout="constrained")
            self.draw(figure.add_subplot())
            figure.savefig(out, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        text = out.getvalue()
        text = re.sub(r"<style.*?</style>", "", text[text.index("<svg") :], flags=re.DOTALL)
        return Markup(re.sub(r"<[^>]+>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}", tag[0]), text))


@dataclass(frozen=True)
class Figures:
    caption: str
    drawings: list[Drawing]
    small: bool = False
    kind: ClassVar = "figures"


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Text | Items | Table | Figures] = field(default_factory=list)


Column = tuple[str, Callable[[Any], str]]


def table(
    caption: str, frame: pd.DataFrame, corner: str | None, columns: Mapping[str, Column], chosen: str | None = None
) -> Table:
    """Those of the columns that the frame has, each under its title and in its format. `corner` heads the index."""
    shown = {name: column for name, column in columns.items() if name in frame}
    lead = [] if corner is None else [corner]
    rows = [
        [*([str(label)] * len(lead)), *(style(frame[name].iloc[i]) for name, (_, style) in shown.items())]
        for i, label in enumerate(frame.index)
    ]
    numeric = [False] * len(lead) + [style is not str for _, style in shown.values()]
    return Table(caption, [*lead, *(title for title, _ in shown.values())], rows, numeric, chosen)
