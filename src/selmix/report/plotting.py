"""`plot`: the report's figures, for a notebook."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from selmix.core.errors import SelmixError
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.outbreak import Outbreak
from selmix.mixing.loglinear.fit import Fit
from selmix.report.figures import curves, heat_map
from selmix.survey.degrees import Degrees


def _sides(m: MixingMatrix) -> dict[str, Any]:
    return {"rows": m.sides[0], "columns": m.sides[1]} if m.sides else {}


def _matrix(m: MixingMatrix, ax: Axes) -> None:
    heat_map(ax, m.totals if m.sizes is None else m.per_person, **_sides(m))
    ax.set_title("Totals" if m.sizes is None else "Partners per person")


def _fit(fit: Fit, ax: Axes) -> None:
    adjusted = np.isfinite(fit.coefficients["se"]).any()
    heat_map(ax, fit.adjusted_residuals if adjusted else fit.residuals, signed=True, **_sides(fit.matrix))
    ax.set_title(f"{'Adjusted' if adjusted else 'Pearson'} residuals of {fit.terms}", parse_math=False, wrap=True)


def _outbreak(outbreak: Outbreak, ax: Axes) -> None:
    curves(ax, dict(outbreak.prevalence.items()), x="time", y="prevalence")


def _degrees(degrees: Degrees, ax: Axes) -> None:
    lines = dict(degrees.shares.dropna(axis=1).items())
    curves(ax, lines, x="partners", y="share of the group", styles={name: {"marker": "o"} for name in lines})


DRAWINGS: dict[type, Callable[[Any, Axes], None]] = {
    MixingMatrix: _matrix,
    Fit: _fit,
    Outbreak: _outbreak,
    Degrees: _degrees,
}


def plot(result: Any, ax: Axes | None = None) -> Axes:
    """Draw a matrix, the residuals of a fit, the prevalence in an outbreak, or degrees. Returns the axes."""
    draw = DRAWINGS.get(type(result))
    if draw is None:
        known = ", ".join(kind.__name__ for kind in DRAWINGS)
        raise SelmixError(f"A {type(result).__name__} cannot be drawn. plot takes one of: {known}.")
    if ax is None:
        import matplotlib.pyplot as plt  # starts a backend, which the report does without

        _, ax = plt.subplots(layout="constrained")
    draw(result, ax)
    return ax
