"""`simulate`: check what was asked for, and hand it to an engine."""

from collections.abc import Iterable

import numpy as np

from selmix.core.arrays import Floats, amount, ratio, whole_number
from selmix.core.construction import imbalance
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import Labels
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.epidemics import equations
from selmix.epidemics.demography import Demography
from selmix.epidemics.disease import Disease
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.rates import Rates, bind
from selmix.epidemics.trajectory import GONE
from selmix.mixing.projection import projector


def simulate(
    contacts: MixingMatrix,
    disease: Disease,
    initial: Rate = 0.001,
    until: float | None = None,
    times: Iterable[float] | None = None,
    runs: int = 1,
    seed: int | None = None,
    demography: Demography | None = None,
    rule: str = "modified",
    *,
    anchor: str | None = None,
) -> Outbreak:
    """Run an epidemic. The matrix is derived afresh from the living population at every instant.

    Args:
        initial: The share who are infectious at time zero: one number, or by group with the others at zero.
        until: When to stop. By default the last of `times`, or else 100.
        times: When to record the counts. They do not affect the epidemic.
        runs, seed: On a matrix the epidemic is deterministic, so every run is the same.
        rule, anchor: How mixing responds to changing sizes, as in `project`.
    """
    cells = unwrap(contacts).square()
    totals = projector(cells, rule, anchor, "An epidemic")
    sizes = cells.require_sizes("An epidemic")
    rates = bind(disease, demography, cells.groups, sizes)
    if cells.kind == "contacts":
        rates.check_chances(cells.values)
    runs = whole_number(runs, "runs")
    start = _start(initial, rates, sizes)
    recorded, end = _times(times, until)
    if not cells.balanced:
        notice(
            f"The matrix is not balanced: the two ends of its ties differ by {imbalance(cells.values):.1%}. "
            "Each group's risk follows its own row. Use balance first for a consistent epidemic."
        )
    if (unknown := (sizes == 0) & (rates.turnover.entry + rates.turnover.moves.sum(axis=0) > 0)).any():
        notice(f"{listed(np.array(cells.groups)[unknown])} starts empty, so those who join it have no partners.")
    run = equations.solve(rates, totals, start, recorded, end)
    if (gone := run.counts[-1].sum(axis=1) < GONE * sizes).any():
        notice(f"{listed(np.array(cells.groups)[gone])} dies out, and from then on its prevalence is given as zero.")
    if rule == "drive" and anchor is None and cells.halves:
        growth = ratio(run.counts.sum(axis=2), sizes) * cells.values.sum(axis=1)
        first, second = (growth[:, side.members].sum(axis=1) for side in cells.halves)
        if not np.allclose(first, second, rtol=1e-6, atol=0):
            notice(
                "The two sides cannot both keep their rates, so they meet at the geometric mean. Set anchor to choose."
            )
    return Outbreak(disease, cells.groups, start, recorded, [run] * runs)


def initial_shares(initial: Rate, groups: Labels) -> Floats:
    return by_group(checked_rate(initial, "initial", most=1), groups, "initial", others=0.0)


def _start(initial: Rate, rates: Rates, sizes: Floats) -> Floats:
    share = initial_shares(initial, rates.groups)
    people = np.zeros((len(sizes), len(rates.compartments)))
    people[:, 0] = sizes * (1 - share)
    people[:, max(1, int(np.argmax(rates.infectiousness > 0)))] = sizes * share
    return people


def _times(times: Iterable[float] | None, until: float | None) -> tuple[Floats, float]:
    if times is None:
        end = amount(100 if until is None else until, "until", positive=True)
        whole = end.is_integer() and 50 <= end <= 1000
        return np.linspace(0, end, int(end) + 1 if whole else 201), end
    recorded = np.array([amount(time, "One of the times") for time in times] if isinstance(times, Iterable) else [])
    if not len(recorded) or (np.diff(recorded) <= 0).any():
        raise SelmixError("times must be a list of times in rising order, each given once.")
    end = amount(recorded[-1] if until is None else until, "The last time" if until is None else "until", positive=True)
    if recorded[-1] > end * (1 + 1e-12):
        raise SelmixError(f"times reach {recorded[-1]:g}, but until is {end:g}. Raise until, or leave it out.")
    return recorded, max(end, recorded[-1])
