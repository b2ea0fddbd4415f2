"""What a run's partnerships were like over time, beside their targets."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints, ratio
from selmix.mixing.projection import opportunity
from selmix.networks.dynamics.formation_schedule import FormationSchedule, process_at
from selmix.networks.ergm.targets import degree_name, mixing_name
from selmix.networks.kernels import columns as col
from selmix.networks.layers.process import LayerRates, TieProcess

if TYPE_CHECKING:
    from selmix.networks.kernels.tie_events import Snapshots

_SHOWN = 0.001
"""Degrees are followed up to the last that has this share."""
_SPARSE = 0.01
"""With more of the possible ties present, the shares of degrees without a target are not known well enough."""
_BATCHES = 10


class _TracedRatio(NamedTuple):
    """A statistic of a layer. Each part is by time, or the same at every time."""

    layer: str
    name: str
    numerator: Floats
    denominator: Floats | float
    target: Floats | float


def over_time(process: TieProcess, schedule: FormationSchedule, snapshots: "Snapshots", start: float) -> pd.DataFrame:
    times = snapshots.times
    traced = list(_statistics(process, schedule, snapshots, start))
    numerator = np.concatenate([each.numerator for each in traced], dtype=float)
    denominator = np.concatenate([np.broadcast_to(each.denominator, len(times)) for each in traced], dtype=float)
    return pd.DataFrame(
        {
            "time": np.tile(times, len(traced)),
            "layer": np.repeat([each.layer for each in traced], len(times)),
            "statistic": np.repeat([each.name for each in traced], len(times)),
            "value": np.where(denominator > 0, ratio(numerator, denominator), np.nan),
            "target": np.concatenate([np.broadcast_to(each.target, len(times)) for each in traced]),
            "numerator": numerator,
            "denominator": denominator,
        }
    )


def _statistics(
    process: TieProcess, schedule: FormationSchedule, snapshots: "Snapshots", start: float
) -> Iterator[_TracedRatio]:
    times = snapshots.times
    groups = len(process.groups)
    by_group = (len(times), len(process.layers), groups)
    classes = snapshots.degrees.reshape(*by_group, -1)
    tallies = snapshots.tallies.reshape(*by_group, groups, col.TALLIES)
    sizes = classes[:, 0].sum(axis=2).astype(float)
    growth = ratio([opportunity(each) for each in sizes], opportunity(process.sizes.astype(float)))
    settled = [process_at(process, schedule, time) for time in times] if schedule.varies else [process]
    for k, layer in enumerate(process.layers):
        shares = np.array([each.layers[k].shares[:, : layer.shares.shape[1]] for each in settled])
        wanted = np.array([each.layers[k].totals for each in settled]) * growth / (1 + np.eye(groups))
        yield from _ties(process, layer, np.r_[start, times], tallies[:, k], wanted)
        if layer.one_off or layer.is_given_network:
            continue
        # By time, group, own degree and each degree that the layer depends on.
        degrees = classes[:, k, :, : math.prod(layer.class_shape)].reshape(
            len(times), groups, *layer.class_shape, order="F"
        )
        yield from _degrees(process, layer, degrees.sum(axis=tuple(range(3, degrees.ndim))), shares)
        if process.joint and k == process.joint.layers[0] and len(process.joint.layers) > 1:
            yield from _joint_degrees(
                process, layer, degrees, np.array([each.joint.shares for each in settled if each.joint])
            )


def _ties(
    process: TieProcess, layer: LayerRates, times: Floats, tallies: Floats, wanted: Floats
) -> Iterator[_TracedRatio]:
    """Their numbers and durations, overall and by pair of groups. `times` begin with the run's start."""
    open_ties = tallies[..., col.OPEN]
    ended = np.diff(tallies[..., col.ENDED], axis=0, prepend=0.0)
    exposure = np.diff(tallies[..., col.EXPOSURE] + open_ties * times[1:, None, None], axis=0, prepend=0.0)
    counts = ended if layer.one_off else open_ties
    spans = np.diff(times) if layer.one_off else 1.0
    cells = np.argwhere(np.triu(layer.tied) | counts.any(axis=0))
    names = [mixing_name(process.groups[g], process.groups[h]) for g, h in cells]
    yield _TracedRatio(layer.name, "ties", counts.sum(axis=(1, 2)), spans, np.triu(wanted).sum(axis=(1, 2)))
    for name, (g, h) in zip(names, cells, strict=True):
        yield _TracedRatio(layer.name, name, counts[:, g, h], spans, wanted[:, g, h])

    ending = np.triu(layer.totals / (1 + np.eye(len(layer.totals))) * layer.dissolution_rate)
    if layer.one_off or not ending.any():
        return
    mean_duration = layer.totals.sum() / 2 / ending.sum()
    yield _TracedRatio(layer.name, "duration", exposure.sum(axis=(1, 2)), ended.sum(axis=(1, 2)), mean_duration)
    for name, (g, h) in zip(names, cells, strict=True):
        if ending[g, h]:
            statistic = name.replace("mixing", "duration", 1)
            yield _TracedRatio(layer.name, statistic, exposure[:, g, h], ended[:, g, h], layer.durations[g, h])


def _degrees(process: TieProcess, layer: LayerRates, counts: Floats, shares: Floats) -> Iterator[_TracedRatio]:
    """The last of a layer's columns stands for all higher degrees, and is not shown."""
    crowded = layer.density(process.sizes).max(axis=1) > _SPARSE
    for g, name in enumerate(process.groups):
        if not layer.tied[g].any():
            continue
        highest = shares[:, g, :-1].max(axis=0)
        last_shown = np.flatnonzero(highest >= min(_SHOWN, highest.max()))[-1]
        targeted = np.flatnonzero(layer.degree_laws[g].targeted if layer.degree_laws else highest)
        people = counts[:, g].sum(axis=1)
        for k in range(last_shown + 1):
            if not crowded[g] or k in targeted:
                yield _TracedRatio(layer.name, degree_name(name, k), counts[:, g, k], people, shares[:, g, k])


def _joint_degrees(process: TieProcess, layer: LayerRates, counts: Ints, shares: Floats) -> Iterator[_TracedRatio]:
    """Both arrays are by time, group and the degree in each layer of the table."""
    people = counts.sum(axis=tuple(range(2, counts.ndim)))
    shown = shares.max(axis=0) >= _SHOWN
    for (g, *state), count, share in zip(np.argwhere(shown), counts[:, shown].T, shares[:, shown].T, strict=True):
        name = f"joint[{process.groups[g]}, {', '.join(map(str, state))}]"
        yield _TracedRatio(layer.name, name, count, people[:, g], share)


def summary(trace: pd.DataFrame) -> pd.DataFrame:
    """Standard errors are by batch means, so they hold when a tenth of the run is longer than a duration."""
    count = trace["time"].nunique()
    numerator = trace["numerator"].to_numpy().reshape(-1, count)
    denominator = trace["denominator"].to_numpy().reshape(-1, count)
    target = trace["target"].to_numpy().reshape(-1, count)
    observed = denominator.any(axis=1)
    total = np.where(observed, denominator.sum(axis=1), np.nan)
    mean = numerator.sum(axis=1) / total
    wanted = np.where(observed, (target * denominator).sum(axis=1) / total, target[:, 0])
    starts = np.unique(np.arange(_BATCHES) * count // _BATCHES)
    residuals = np.add.reduceat(numerator - denominator * (target + (mean - wanted)[:, None]), starts, axis=1)
    spread = np.sqrt((residuals**2).sum(axis=1) * len(starts) / (len(starts) - 1)) if count > 1 else np.nan
    gap = np.where(wanted > 0, ratio(mean, wanted) - 1, np.nan)
    index = pd.MultiIndex.from_frame(trace[["layer", "statistic"]].drop_duplicates())
    return pd.DataFrame({"target": wanted, "mean": mean, "gap": gap, "se": spread / total}, index)
