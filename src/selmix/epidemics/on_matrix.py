"""An epidemic on a matrix, a table of roles or a timeline: the equations for each stretch of the run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import ROUNDING, Cells
from selmix.core.construction import disagreement
from selmix.core.demography import Demography, Turnover, turnover
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import Labels
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.epidemics.disease import Disease
from selmix.epidemics.epochs import Epoch
from selmix.epidemics.equations import MatrixSystem, Steering, Stretch, solve
from selmix.epidemics.manner import is_running
from selmix.epidemics.rates import Rates, bind
from selmix.epidemics.trajectory import GONE, Trajectory
from selmix.mixing.projection import Projector, opportunity, projector
from selmix.mixing.roles import Roles
from selmix.mixing.timeline import Timeline, path_of

Tabled: TypeAlias = MixingMatrix | Roles | Timeline


@dataclass(frozen=True, eq=False)
class Setting:
    """A disease on the matrix of one moment."""

    cells: Cells
    rates: Rates
    roles: Labels
    by_role: tuple[float, float]
    """For roles, the factors on transmission towards the row's end and towards the column's."""

    @property
    def sizes(self) -> Floats:
        return self.cells.require_sizes("An epidemic")

    def exposure(self, totals: Floats) -> Floats:
        """The row's contacts with the column, weighted by role."""
        return self.by_role[0] * totals + self.by_role[1] * totals.T if self.roles else totals

    def check_chances(self, rates: Rates, factors: Floats | float = 1.0) -> None:
        if self.cells.kind == "contacts":
            rates.check_chances(self.exposure(self.cells.values), transmission=rates.transmission * factors)


def make_setting(contacts: MixingMatrix | Roles, disease: Disease, demography: Demography | None) -> Setting:
    roles = contacts.names if isinstance(contacts, Roles) else ()
    cells, by_role = unwrap(contacts.table if isinstance(contacts, Roles) else contacts).square(), (1.0, 1.0)
    cells.require_complete("An epidemic")
    table = getattr(disease, "transmission", None)
    if isinstance(table, pd.DataFrame) and set(roles) & {*table.index, *table.columns}:
        if not {*table.index, *table.columns} <= set(roles):
            raise SelmixError(f"Transmission names roles and other labels too. Name only {listed(roles)}.")
        values = table.reindex(index=list(roles), columns=list(roles), fill_value=0.0).to_numpy()
        if values.trace():
            raise SelmixError("Transmission by role goes from one role to the other. Set its diagonal to zero.")
        disease, by_role = (
            replace(disease, transmission=values.max()),
            tuple(ratio([values[1, 0], values[0, 1]], values.max())),
        )
    flows = turnover(demography, cells.groups, cells.require_sizes("An epidemic"))
    return Setting(cells, bind(disease, flows, cells.groups), roles, by_role)


def moment(contacts: Tabled, at: float | None) -> MixingMatrix | Roles:
    return contacts.at(contacts.dates[0] if at is None else at) if isinstance(contacts, Timeline) else contacts


def run(
    contacts: Tabled,
    setting: Setting,
    epochs: list[Epoch],
    start: Floats,
    span: tuple[Floats, float],
    response: tuple[str, str | None],
) -> Trajectory:
    """`span` has the times to record, and the end. `response` is the rule and its anchor."""
    parts = stretches(contacts, setting, epochs, start, span[1], response)
    _notice_before(contacts, setting)
    found = solve(parts, span[0], is_running("rough"))
    _notice_after(contacts, setting, found, response)
    return found


def stretches(
    contacts: Tabled,
    setting: Setting,
    epochs: list[Epoch],
    start: Floats,
    until: float,
    response: tuple[str, str | None],
) -> list[Stretch]:
    for epoch in epochs:
        if (epoch.concurrency != 1).any() or epoch.tracing.any():
            raise SelmixError("A matrix has no concurrency, and no partners to treat. Those changes need partnerships.")
        setting.check_chances(epoch.rates, epoch.transmission[0])
    pieces = path_of(contacts).pieces if isinstance(contacts, Timeline) else []
    turns = {each.start for each in epochs} | {time for time, _ in pieces if epochs[0].start < time < until}
    steady, found = projector(setting.cells, *response, "An epidemic", setting.roles), []
    for low, high in pairwise([*sorted(turns), until]):
        epoch, steering = [each for each in epochs if each.start <= low][-1], None
        totals: Callable[[float, Floats], Floats] = partial(_unchanging, steady)
        if isinstance(contacts, Timeline):
            known = [each for time, each in pieces if time <= low][-1]
            totals = partial(_rebalanced, contacts, known, response)
            if path_of(contacts).has_sizes:
                steering = _following(contacts, setting.rates.turnover, low, high)
        transition = epoch.rates.transition + epoch.screening[:, :, None] * np.eye(len(epoch.treated))[epoch.treated]
        exposure = partial(_exposure, setting, totals, epoch.contacts[0] * epoch.transmission[0])
        system = MatrixSystem(replace(epoch.rates, transition=transition), start, exposure, steering)
        found.append(Stretch(low, high, system, epoch.coverage * (epoch.start == low)))
    return found


def _unchanging(totals: Projector, time: float, living: Floats) -> Floats:
    return totals(living)


def _rebalanced(
    timeline: Timeline, known: Callable[[float], Floats], response: tuple[str, str | None], time: float, living: Floats
) -> Floats:
    """That date's matrix, for the people who are alive."""
    if response == ("modified", None):
        return known(time) * ratio(opportunity(living), opportunity(path_of(timeline).sizes_at(time)))
    cells = replace(path_of(timeline).cells, values=known(time), sizes=path_of(timeline).sizes_at(time))
    return projector(cells, *response, "An epidemic", path_of(timeline).roles)(living)


def _exposure(
    setting: Setting, totals: Callable[[float, Floats], Floats], factors: Floats, time: float, living: Floats
) -> Floats:
    return setting.exposure(totals(time, living)) * factors


def _following(timeline: Timeline, flows: Turnover, low: float, high: float) -> Steering:
    first = path_of(timeline).sizes_at(low)
    slope = (path_of(timeline).sizes_at(high) - first) / (high - low)
    return lambda time: flows.keeping(first + slope * (time - low), slope)


def _notice_before(contacts: Tabled, setting: Setting) -> None:
    cells, flows = setting.cells, setting.rates.turnover
    if not setting.roles and not cells.balanced:
        notice(
            f"The matrix is not balanced: the two ends of its ties differ by {disagreement(cells)}. "
            "Each group's risk follows its own row. Use balance first for a consistent epidemic."
        )
    if isinstance(contacts, Timeline) and path_of(contacts).has_sizes and flows.entry.any():
        notice("The timeline has sizes, so entry is whatever keeps to them, and the demography's own is not used.")
    elif (unknown := (setting.sizes == 0) & (flows.entry + flows.moves.sum(axis=0) > 0)).any():
        notice(f"{listed(np.array(cells.groups)[unknown])} starts empty, so those who join it have no partners.")


def _notice_after(contacts: Tabled, setting: Setting, run: Trajectory, response: tuple[str, str | None]) -> None:
    cells, sizes = setting.cells, setting.sizes
    if (gone := run.counts[-1].sum(axis=1) < GONE * sizes).any():
        notice(f"{listed(np.array(cells.groups)[gone])} dies out, and from then on its prevalence is given as zero.")
    if response == ("drive", None) and cells.halves and not isinstance(contacts, Timeline):
        growth = ratio(run.counts.sum(axis=2), sizes) * cells.values.sum(axis=1)
        first, second = (growth[:, side.members].sum(axis=1) for side in cells.halves)
        # Rounding in a published table leaves the sides a little apart from the start.
        ends = [cells.values[side.members].sum() for side in cells.halves]
        imbalance_at_start = min(float(ratio(np.ptp(ends), min(ends))), ROUNDING)
        if not np.allclose(first, second, rtol=1e-6 + imbalance_at_start, atol=0):
            notice(
                "The two sides cannot both keep their rates, so they meet at the geometric mean. Set anchor to choose."
            )
