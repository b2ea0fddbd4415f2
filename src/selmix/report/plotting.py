"""`plot`: the report's figures, for a notebook."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from selmix.core.errors import SelmixError
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.outbreak import Outbreak
from selmix.mixing.loglinear.fit import Fit
from selmix.networks.dynamics.history import History
from selmix.networks.network import Network
from selmix.networks.sketch import largest_components
from selmix.report.figures import curves, heat_map, moved, sweep_shares
from selmix.report.network_figures import components
from selmix.report.time_figures import traces
from selmix.survey.closing.closure import Closure, Sweep
from selmix.survey.degrees import Degrees
from selmix.survey.reconciling.result import Reconciliation


def _sides(m: MixingMatrix) -> dict[str, Any]:
    return {"rows": m.sides[0], "columns": m.sides[1]} if m.sides else {}


def _matrix(m: MixingMatrix, ax: Axes) -> None:
    heat_map(ax, m.totals if m.sizes is None else m.per_person, **_sides(m))
    ax.set_title("Totals" if m.sizes is None else "Partners per person")


def _fit(fit: Fit, ax: Axes) -> None:
    adjusted = np.isfinite(fit.coefficients["se"]).any()
    residuals = fit.adjusted_residuals if adjusted else fit.relative_residuals
    top = max(float(residuals.abs().max(axis=None)), 4 if adjusted else 1)
    heat_map(ax, residuals, signed=True, top=top, **_sides(fit.matrix))
    ax.set_title(f"{'Adjusted' if adjusted else 'Relative'} residuals of {fit.terms}", parse_math=False, wrap=True)


def _outbreak(outbreak: Outbreak, ax: Axes) -> None:
    curves(ax, dict(outbreak.prevalence.items()), x="time", y="prevalence", beside=len(outbreak.final_size) > 4)


def _history(history: History, ax: Axes) -> None:
    trace = history.trace.query("statistic == 'ties'").pivot(index="time", columns="layer")
    relative = trace["value"] / trace["target"]
    traces(ax, relative, relative * 0 + 1, x="time", title="Ties, against their target")


def _degrees(shares: pd.DataFrame, ax: Axes) -> None:
    lines = dict(shares.dropna(axis=1).items())
    curves(ax, lines, x="partners", y="share of the group", styles={name: {"marker": "o"} for name in lines})


DRAWINGS: dict[type, Callable[[Any, Axes], None]] = {
    MixingMatrix: _matrix,
    Fit: _fit,
    Outbreak: _outbreak,
    History: _history,
    Degrees: lambda degrees, ax: _degrees(degrees.shares, ax),
    Reconciliation: lambda r, ax: moved(ax, r.moved),
    Network: lambda network, ax: components(ax, network.degrees.columns, *largest_components(network)),
    Closure: lambda c, ax: _matrix(c.matrix, ax),
    Sweep: lambda sweep, ax: sweep_shares(ax, *next(iter(sweep.shares.items()))),
}


def plot(result: Any, ax: Axes | None = None) -> Axes:
    """Draw a matrix, fit, network, history, outbreak, degrees, reconciliation, closure or sweep. Returns the axes."""
    draw = DRAWINGS.get(type(result))
    if draw is None:
        known = ", ".join(kind.__name__ for kind in DRAWINGS)
        raise SelmixError(f"A {type(result).__name__} cannot be drawn. plot takes one of: {known}.")
    if ax is None:
        import matplotlib.pyplot as plt  # starts a backend, which the report does without

        _, ax = plt.subplots(layout="constrained")
    draw(result, ax)
    return ax
