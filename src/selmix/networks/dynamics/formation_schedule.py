"""Changes over time in how many ties there should be, and the formation rates that bring them about."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, notice, quoted
from selmix.core.times import between
from selmix.networks.ergm.degree_law import DegreeLaw, tilted
from selmix.networks.layers.construction import with_joint_degrees
from selmix.networks.layers.joint import JointDegrees, tilted_jointly
from selmix.networks.layers.process import LayerRates, TieProcess


class FormationSchedule(NamedTuple):
    """Arrays by time: linear between the times, and constant beyond them. A time that is given twice is a step."""

    times: Floats
    levels: Floats
    """By layer, group and group: a factor on the ties."""
    concurrency: Floats
    """By layer and group: a factor on the weight of those who have a tie already. It changes only in steps."""
    factors: Floats
    """On the formation rates."""

    @staticmethod
    def steady(layers: int, groups: int) -> "FormationSchedule":
        levels = np.ones((1, layers, groups, groups))
        return FormationSchedule(np.zeros(1), levels, np.ones((1, layers, groups)), levels.copy())

    @property
    def first_date(self) -> float:
        return float(self.times[0])

    @property
    def varies(self) -> bool:
        return len(self.times) > 1

    def levels_at(self, time: float) -> Floats:
        return between(self.times, self.levels, time)

    def concurrency_at(self, time: float) -> Floats:
        return between(self.times, self.concurrency, time)

    def factors_at(self, time: float, side: Literal["left", "right"] = "right") -> Floats:
        return between(self.times, self.factors, time, side)

    def next_turn(self, time: float) -> float:
        return float(self.times[self.times > time].min(initial=np.inf))

    def held_at(self, time: float) -> "FormationSchedule":
        """A steady schedule, with that time's values."""
        return FormationSchedule(
            times=np.zeros(1),
            levels=np.array([self.levels_at(time)]),
            concurrency=np.array([self.concurrency_at(time)]),
            factors=np.array([self.factors_at(time)]),
        )


class ScheduleStep(NamedTuple):
    """Factors that hold from a time on."""

    time: float
    ties: Floats
    concurrency: Floats


class DisturbedLayer(NamedTuple):
    """A layer that depends on one that changes."""

    name: str
    parent: str


class _Equilibrium(NamedTuple):
    factors: Floats
    """On e^ν, by pair of groups."""
    shares: Floats
    """Group by degree."""


class _JointEquilibrium(NamedTuple):
    factors: dict[int, Floats]
    """By layer."""
    joint: JointDegrees | None


def make_schedule(process: TieProcess, times: Floats, levels: Floats, concurrency: Floats) -> FormationSchedule:
    factors = np.empty(levels.shape)
    for row in range(len(times)):
        joined = _joint_equilibrium(process, levels[row], concurrency[row]).factors
        for k, layer in enumerate(process.layers):
            if k in joined:
                factors[row, k] = joined[k]
            else:
                factors[row, k] = _equilibrium(process, layer, levels[row, k], concurrency[row, k]).factors
    schedule = FormationSchedule(times, levels, concurrency, factors)
    for disturbed in disturbed_layers(process, schedule):
        notice(
            f"Ties in {quoted(disturbed.name)} depend on having one in {quoted(disturbed.parent)}, so they leave "
            "their targets as that layer changes."
        )
    return schedule


def disturbed_layers(process: TieProcess, schedule: FormationSchedule) -> list[DisturbedLayer]:
    disturbed = []
    for layer in process.layers:
        if layer.dependence is None or not layer.is_one_way or (layer.dependence.factors == 1).all():
            continue
        (k,) = layer.dependence.others
        parent = process.layers[k]
        ties_change = not np.allclose(schedule.levels[:, k, parent.tied], 1, rtol=1e-3)
        if ties_change or (schedule.concurrency[:, k] != 1).any():
            disturbed.append(DisturbedLayer(layer.name, parent.name))
    return disturbed


def with_steps(process: TieProcess, schedule: FormationSchedule, steps: Sequence[ScheduleStep]) -> FormationSchedule:
    """The steps are in order of time. Each time is listed twice: as it is reached, and as it is left."""
    times = np.union1d(schedule.times, [step.time for step in steps])
    starting = {step.time: step for step in steps}
    holding = ScheduleStep(-np.inf, np.ones(schedule.levels.shape[1:]), np.ones(schedule.concurrency.shape[1:]))
    levels = []
    concurrency = []
    for time in times.tolist():
        before = holding
        holding = starting.get(time, holding)
        for step in (before, holding):
            levels.append(schedule.levels_at(time) * step.ties)
            concurrency.append(step.concurrency)
    return make_schedule(process, times.repeat(2), np.array(levels), np.array(concurrency))


def process_at(process: TieProcess, schedule: FormationSchedule, time: float) -> TieProcess:
    """With the ties and the degree shares that the rates of that time would settle to."""
    if (schedule.levels == 1).all() and (schedule.concurrency == 1).all():
        return process
    levels = schedule.levels_at(time)
    concurrency = schedule.concurrency_at(time)
    joined, joint = _joint_equilibrium(process, levels, concurrency)
    layers = [
        replace(layer, totals=layer.totals * levels[k])
        if k in joined
        else _settled(process, layer, levels[k], concurrency[k])
        for k, layer in enumerate(process.layers)
    ]
    settled = replace(process, layers=tuple(layers))
    return settled if joint is None else with_joint_degrees(settled, joint)


def _settled(process: TieProcess, layer: LayerRates, level: Floats, concurrency: Floats) -> LayerRates:
    shares = _equilibrium(process, layer, level, concurrency).shares

    def widened(by_degree: Floats) -> Floats:
        width = by_degree.shape[1] + shares.shape[1] - layer.shares.shape[1]
        return by_degree.take(np.arange(width), axis=1, mode="clip")

    dependence = layer.dependence
    if dependence is not None and dependence.partnered is not None:
        dependence = dependence._replace(factors=widened(dependence.factors), partnered=widened(dependence.partnered))
    weights = widened(layer.weights)
    return replace(layer, totals=layer.totals * level, shares=shares, weights=weights, dependence=dependence)


def _equilibrium(process: TieProcess, layer: LayerRates, level: Floats, concurrency: Floats) -> _Equilibrium:
    """The factors on e^ν that give these ties while δ holds, by M = e^ν (S / λ)(S / λ); and the degree shares then."""
    if layer.one_off or ((level[layer.tied] == 1).all() and (concurrency == 1).all()):
        return _Equilibrium(level, layer.shares)
    if layer.has_permanent_ties:
        raise SelmixError(
            f"Some ties in {quoted(layer.name)} never end, so their number and concurrency cannot change."
        )
    ends = (layer.totals * level).sum(axis=1)
    means = ratio(ends, process.sizes)
    growth = ratio(ends, layer.totals.sum(axis=1))
    width = layer.shares.shape[1] + (int(3 * means.max()) if growth.max() > 1 else 0)
    shares = np.zeros((len(means), width))
    gain = np.zeros(len(means))
    for g, name in enumerate(process.groups):
        if means[g] == 0:
            shares[g, 0] = 1
            continue
        logs = _log_shares(layer.degree_laws[g], concurrency[g], width)
        most = np.flatnonzero(np.isfinite(logs))[-1]
        if means[g] >= most:
            raise SelmixError(
                f"People in {quoted(name)} would need {means[g]:.3g} ties each in {quoted(layer.name)}, but can have "
                f"at most {most}. Ask for fewer ties, or allow more concurrency."
            )
        shares[g], tilt = tilted(logs, means[g])
        gain[g] = np.exp(tilt) / growth[g]
    # A tie forms only where there is none, which matters among few people.
    density = layer.density(process.sizes)
    overfull = np.argwhere(level * density >= 1)
    if len(overfull):
        g, h = overfull[0]
        raise SelmixError(
            f"There are too few pairs between {quoted(process.groups[g])} and {quoted(process.groups[h])} for "
            "so many ties."
        )
    if layer.held:
        return _Equilibrium(level, shares)
    return _Equilibrium(level * np.outer(gain, gain) * (1 - density) / (1 - level * density), shares)


def _joint_equilibrium(process: TieProcess, levels: Floats, concurrency: Floats) -> _JointEquilibrium:
    """As `_equilibrium`, for the layers of a table of joint degrees. One that is not changed keeps its ties."""
    joint = process.joint
    if joint is None:
        return _JointEquilibrium({}, None)
    joined = list(joint.layers)
    if (levels[joined] == 1).all() and (concurrency[joined] == 1).all():
        return _JointEquilibrium({k: levels[k] for k in joined}, joint)
    ends = np.column_stack([(process.layers[k].totals * levels[k]).sum(axis=1) for k in joined])
    groups, *degrees = np.indices(joint.shares.shape)
    shares = joint.shares
    for k, degree in zip(joined, degrees, strict=True):
        shares = shares * concurrency[k][groups] ** np.maximum(degree - 1, 0)
    found = tilted_jointly(shares, ratio(ends, process.sizes[:, None]))
    if not found.reached.all():
        raise SelmixError(
            f"People in {quoted(process.groups[int(found.reached.argmin())])} would need more ties than their joint "
            "degrees allow. Ask for fewer ties, or allow more concurrency."
        )
    factors = {}
    for axis, k in enumerate(joined):
        layer = process.layers[k]
        gain = np.exp(found.tilts[:, axis]) * ratio(layer.totals.sum(axis=1), ends[:, axis])
        factors[k] = levels[k] if layer.held else levels[k] * np.outer(gain, gain)
    return _JointEquilibrium(factors, joint._replace(shares=found.shares))


def _log_shares(law: DegreeLaw, concurrency: float, width: int) -> Floats:
    """Up to a constant, with the tail carried on, and the factor `concurrency` for each tie after the first."""
    delta, slope = law.parameters()
    k = np.arange(width)
    delta = np.pad(delta, (0, width - len(delta)), constant_values=-np.inf if law.capped else 0.0)
    return delta + slope * k - special.gammaln(k + 1) + special.xlogy(np.maximum(k - 1, 0), concurrency)
