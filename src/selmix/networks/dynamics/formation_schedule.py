"""Changes over time in how many ties there should be, and the formation rates that bring them about."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, notice, quoted
from selmix.core.times import between
from selmix.networks.ergm.degree_law import DegreeLaw, tilted
from selmix.networks.layers.process import Process, Stratum


class Pace(NamedTuple):
    """Arrays by time: linear between the times, and constant beyond them. A time that is given twice is a step."""

    times: Floats
    levels: Floats
    """By layer, group and group: a factor on the ties."""
    concurrency: Floats
    """By layer and group: a factor on the weight of those who have a tie already. It changes only in steps."""
    factors: Floats
    """On the formation rates."""

    @staticmethod
    def steady(layers: int, groups: int) -> "Pace":
        levels = np.ones((1, layers, groups, groups))
        return Pace(np.zeros(1), levels, np.ones((1, layers, groups)), levels.copy())

    def at(self, values: Floats, time: float, side: Literal["left", "right"] = "right") -> Floats:
        return between(self.times, values, time, side)

    def next_turn(self, time: float) -> float:
        return float(self.times[self.times > time].min(initial=np.inf))

    def held_at(self, time: float) -> "Pace":
        return Pace(np.zeros(1), *(self.at(values, time)[None].copy() for values in self[1:]))


def make_pace(process: Process, times: Floats, levels: Floats, concurrency: Floats) -> Pace:
    factors = [
        [_formation(process, layer, *each)[0] for layer, *each in zip(process.strata, *at_once, strict=True)]
        for at_once in zip(levels, concurrency, strict=True)
    ]
    pace = Pace(times, levels, concurrency, np.array(factors))
    for own, parent in disturbed(process, pace):
        notice(
            f"Ties in {quoted(own)} depend on having one in {quoted(parent)}, so they leave their targets as "
            "that layer changes."
        )
    return pace


def disturbed(process: Process, pace: Pace) -> list[tuple[str, str]]:
    """The layers whose parent layer changes, each with that parent."""
    parents = [
        (each, each.dependence.parent)
        for each in process.strata
        if each.dependence and (each.dependence.factor != 1).any()
    ]
    return [
        (layer.name, process.names[k])
        for layer, k in parents
        if not np.allclose(pace.levels[:, k, process.strata[k].tied], 1, rtol=1e-3)
        or (pace.concurrency[:, k] != 1).any()
    ]


def with_steps(process: Process, pace: Pace, steps: list[tuple[float, Floats, Floats]]) -> Pace:
    """Each step has its time, and the factors on ties and on concurrency that hold from then on."""
    rows = []
    for time in np.union1d(pace.times, [step[0] for step in steps]).tolist():
        for past in ([each for each in steps if each[0] < time], [each for each in steps if each[0] <= time]):
            ties, concurrency = past[-1][1:] if past else (1.0, np.ones(pace.concurrency.shape[1:]))
            rows.append((time, pace.at(pace.levels, time) * ties, concurrency))
    return make_pace(process, *map(np.array, zip(*rows, strict=True)))


def process_at(process: Process, pace: Pace, time: float) -> Process:
    """With the ties and the degree shares that the rates of that time would settle to."""
    if (pace.levels == 1).all() and (pace.concurrency == 1).all():
        return process
    strata = []
    for layer, level, concurrency in zip(
        process.strata, pace.at(pace.levels, time), pace.at(pace.concurrency, time), strict=True
    ):
        shares, dependence = _formation(process, layer, level, concurrency)[1], layer.dependence
        wider = (0, 0), (0, shares.shape[1] - layer.shares.shape[1])
        dependence = dependence and dependence._replace(partnered=np.pad(dependence.partnered, wider, mode="edge"))
        weights = np.pad(layer.weights, wider, mode="edge")
        strata.append(
            replace(layer, totals=layer.totals * level, shares=shares, weights=weights, dependence=dependence)
        )
    return replace(process, strata=tuple(strata))


def _formation(process: Process, layer: Stratum, level: Floats, concurrency: Floats) -> tuple[Floats, Floats]:
    """The factors on e^ν that give these ties while δ holds, by M = e^ν (S / λ)(S / λ); and the degree shares then."""
    if layer.sampler is None or ((level[layer.tied] == 1).all() and (concurrency == 1).all()):
        return level, layer.shares
    if (layer.tied & (layer.turning == 0)).any():
        raise SelmixError(
            f"Some ties in {quoted(layer.name)} never end, so their number and concurrency cannot change."
        )
    means, growth = (
        ratio((layer.totals * level).sum(axis=1), each) for each in (process.sizes, layer.totals.sum(axis=1))
    )
    k = np.arange(layer.shares.shape[1] + int(3 * means.max() * (growth.max() > 1)))
    shares, gain = np.zeros((len(means), len(k))), np.zeros(len(means))
    for g, name in enumerate(process.groups):
        if means[g] == 0:
            shares[g, 0] = 1
            continue
        logs = _logs(layer.sampler.targets.degrees[layer.order[g]], len(k)) + special.xlogy(
            np.maximum(k - 1, 0), concurrency[g]
        )
        if means[g] >= (most := k[np.isfinite(logs)][-1]):
            raise SelmixError(
                f"People in {quoted(name)} would need {means[g]:.3g} ties each in {quoted(layer.name)}, but can have "
                f"at most {most}. Ask for fewer ties, or allow more concurrency."
            )
        shares[g], tilt = tilted(logs, means[g])
        gain[g] = np.exp(tilt) / growth[g]
    # A tie forms only where there is none, which matters among few people.
    density = layer.density(process.sizes)
    for g, h in np.argwhere(level * density >= 1)[:1]:
        raise SelmixError(
            f"There are too few pairs between {quoted(process.groups[g])} and {quoted(process.groups[h])} for "
            "so many ties."
        )
    return level if layer.held else level * np.outer(gain, gain) * (1 - density) / (1 - level * density), shares


def _logs(law: DegreeLaw, width: int) -> Floats:
    """Of the shares, with the tail carried on."""
    (delta, slope), k = law.parameters(), np.arange(width)
    delta = np.pad(delta, (0, width - len(delta)), constant_values=-np.inf if law.capped else 0.0)
    return delta + slope * k - special.gammaln(k + 1)
