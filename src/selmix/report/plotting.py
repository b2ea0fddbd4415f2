"""`plot`: the report's figures, for a notebook."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from selmix.core.errors import SelmixError
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.scenarios import Scenarios, periods_of
from selmix.inference.result import Calibration
from selmix.mixing.loglinear.fit import Fit, LayeredFit
from selmix.mixing.roles import Roles
from selmix.mixing.timeline import Timeline
from selmix.networks.dynamics.history import History
from selmix.networks.network import Network
from selmix.networks.sketch import largest_components
from selmix.report.figures.calibration import fit_against_data
from selmix.report.figures.common import curves, heat_map, moved, sweep_shares
from selmix.report.figures.networks import components
from selmix.report.figures.runs import against_threshold, scenario_bands
from selmix.report.figures.scores import scores
from selmix.study.levels import band_of_runs as band
from selmix.survey.closure.result import Closure, Sweep
from selmix.survey.degrees import Degrees
from selmix.survey.reconciliation.result import Reconciliation


def _sides(m: MixingMatrix) -> dict[str, Any]:
    return {"rows": m.sides[0], "columns": m.sides[1]} if m.sides else {}


def _matrix(m: MixingMatrix, ax: Axes) -> None:
    heat_map(ax, m.totals if m.sizes is None else m.per_person, **_sides(m))
    ax.set_title("Totals" if m.sizes is None else "Partners per person")


def _fit(fit: Fit, ax: Axes) -> None:
    if fit.scores is not None:
        scores(ax, fit.scores)
        return
    adjusted = np.isfinite(fit.coefficients["se"]).any()
    residuals = fit.adjusted_residuals if adjusted else fit.relative_residuals
    top = max(float(residuals.abs().max(axis=None)), 4 if adjusted else 1)
    heat_map(ax, residuals, signed=True, top=top, **_sides(fit.matrix))
    ax.set_title(f"{'Adjusted' if adjusted else 'Relative'} residuals of {fit.terms}", parse_math=False, wrap=True)


def _layers(fit: LayeredFit, ax: Axes) -> None:
    residuals = fit.residuals
    heat_map(
        ax, residuals.set_axis([f"{layer}: {group}" for layer, group in residuals.index]), signed=True, rows="layer"
    )
    ax.set_title(f"Residuals of {fit.terms}", parse_math=False, wrap=True)


def _timeline(line: Timeline, ax: Axes) -> None:
    rates = {", ".join(name) if isinstance(name, tuple) else name: each for name, each in line.rates.items()}
    curves(ax, rates, x="date", y="partners per person", beside=True)
    ax.yaxis.set_major_formatter("{x:g}")


def _scenarios(found: Scenarios, ax: Axes) -> None:
    lines = {name: band(each.run_prevalence) for name, each in found.outbreaks.items()}
    scenario_bands(ax, lines, periods_of(found), x="time")


def _outbreak(outbreak: Outbreak, ax: Axes) -> None:
    curves(ax, dict(outbreak.prevalence.items()), x="time", y="prevalence", beside=len(outbreak.final_size) > 4)


def _history(history: History, ax: Axes) -> None:
    trace = history.trace.query("statistic == 'ties'").pivot(index="time", columns="layer")
    relative = trace["value"] / trace["target"]
    curves(
        ax,
        dict(relative.items()),
        x="time",
        y="ties, as a share of their target",
        styles={name: {"linewidth": 1.1} for name in relative},
    )


def _series(line: pd.Series, ax: Axes) -> None:
    if line.name not in ("r0", "threshold") or not np.isfinite(line).all():
        raise SelmixError(
            "Of Series, plot takes only a finite r0 or threshold over time. Use the Series' own plot method."
        )
    against_threshold(
        ax,
        line,
        line * (1 if line.name == "threshold" else 0) + (line.name == "r0"),
        y=str(line.name).replace("r0", "R0"),
    )


def _degrees(shares: pd.DataFrame, ax: Axes) -> None:
    lines = dict(shares.dropna(axis=1).items())
    curves(ax, lines, x="partners", y="share of the group", styles={name: {"marker": "o"} for name in lines})


DRAWINGS: dict[type, Callable[[Any, Axes], None]] = {
    MixingMatrix: _matrix,
    Fit: _fit,
    LayeredFit: _layers,
    Roles: lambda roles, ax: heat_map(ax, roles.table.totals, rows=roles.names[0], columns=roles.names[1]),
    Timeline: _timeline,
    Scenarios: _scenarios,
    Outbreak: _outbreak,
    Calibration: lambda found, ax: fit_against_data(ax, found.fitted),
    History: _history,
    pd.Series: _series,
    Degrees: lambda degrees, ax: _degrees(degrees.shares, ax),
    Reconciliation: lambda r, ax: moved(ax, r.moved),
    Network: lambda network, ax: components(ax, network.degrees.columns, *largest_components(network)),
    Closure: lambda c, ax: _matrix(c.matrix, ax),
    Sweep: lambda sweep, ax: sweep_shares(ax, *next(iter(sweep.shares.items()))),
}


def plot(result: Any, ax: Axes | None = None) -> Axes:
    """Draw a matrix, a fit, a network, an outbreak, or most other results. Returns the axes."""
    draw = next((each for kind, each in DRAWINGS.items() if isinstance(result, kind)), None)
    if draw is None:
        known = ", ".join(kind.__name__ for kind in DRAWINGS)
        raise SelmixError(f"This {type(result).__name__} cannot be drawn. plot takes one of: {known}.")
    if ax is None:
        import matplotlib.pyplot as plt  # starts a backend, which the report does without

        _, ax = plt.subplots(layout="constrained")
    draw(result, ax)
    return ax
