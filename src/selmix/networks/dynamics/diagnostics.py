"""What a run's partnerships were like over time, beside their targets."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.mixing.projection import opportunity
from selmix.networks.dynamics.formation_schedule import Pace, process_at
from selmix.networks.ergm.targets import degree_name, mixing_name
from selmix.networks.layers.process import Process, Stratum

if TYPE_CHECKING:
    from selmix.networks.kernels.evolving import Looks

_SHOWN = 0.001
"""Degrees are followed up to the last that has this share."""
_SPARSE = 0.01
"""With more of the possible ties present, the shares of degrees without a target are not known well enough."""
_BATCHES = 10
Series = tuple[str, Floats, Floats | float, Floats | float]
"""A statistic's name and, at each time, its numerator, its denominator and its target."""


def over_time(process: Process, pace: Pace, looks: "Looks", origin: float) -> pd.DataFrame:
    times, shape = looks.times, (len(looks.times), len(process.strata), len(process.groups))
    degrees = looks.degrees.reshape(*shape, 2, -1).sum(axis=3)
    tallies, sizes = looks.tallies.reshape(*shape, shape[2], 3), degrees[:, 0].sum(axis=2).astype(float)
    growth = ratio([opportunity(each) for each in sizes], opportunity(process.sizes.astype(float)))
    settled = [process_at(process, pace, time).strata for time in times] if len(pace.times) > 1 else [process.strata]
    rows = []
    for index, layer in enumerate(process.strata):
        width = layer.shares.shape[1]
        shares = np.array([each[index].shares[:, :width] for each in settled])
        wanted = np.array([each[index].totals for each in settled]) * growth / (1 + np.eye(shape[2]))
        series = [
            *_ties(process, layer, np.r_[origin, times], tallies[:, index], wanted),
            *_degrees(process, layer, degrees[:, index], shares),
        ]
        rows += [(layer.name, name, np.broadcast_arrays(*values)) for name, *values in series]
    top, bottom, target = np.concatenate([values for _, _, values in rows], axis=1)
    return pd.DataFrame(
        {
            "time": np.tile(times, len(rows)),
            "layer": np.repeat([row[0] for row in rows], len(times)),
            "statistic": np.repeat([row[1] for row in rows], len(times)),
            "value": np.where(bottom > 0, ratio(top, bottom), np.nan),
            "target": target,
            "top": top,
            "bottom": bottom,
        }
    )


def _ties(process: Process, layer: Stratum, times: Floats, tallies: Floats, wanted: Floats) -> Iterator[Series]:
    """`times` begin with the run's start."""
    open_ties, ended, exposure = np.moveaxis(tallies, -1, 0)
    exposure, ended = (
        np.diff(each, axis=0, prepend=0.0) for each in (exposure + open_ties * times[1:, None, None], ended)
    )
    counts, spans = (ended, np.diff(times)) if layer.one_off else (open_ties, 1.0)
    cells = np.argwhere(np.triu(layer.tied) | counts.any(axis=0))
    names = [mixing_name(process.groups[g], process.groups[h]) for g, h in cells]
    yield "ties", counts.sum(axis=(1, 2)), spans, np.triu(wanted).sum(axis=(1, 2))
    for name, (g, h) in zip(names, cells, strict=True):
        yield name, counts[:, g, h], spans, wanted[:, g, h]
    if layer.one_off or not (turning := np.triu(layer.totals / (1 + np.eye(len(layer.totals))) * layer.turning)).any():
        return
    yield "duration", exposure.sum(axis=(1, 2)), ended.sum(axis=(1, 2)), layer.totals.sum() / 2 / turning.sum()
    for name, (g, h) in zip(names, cells, strict=True):
        if turning[g, h]:
            yield name.replace("mixing", "duration", 1), exposure[:, g, h], ended[:, g, h], layer.durations[g, h]


def _degrees(process: Process, layer: Stratum, counts: Floats, shares: Floats) -> Iterator[Series]:
    """The last of a layer's columns stands for all higher degrees, and is not shown."""
    crowded = layer.density(process.sizes).max(axis=1) > _SPARSE
    for g, name in enumerate(process.groups):
        if layer.sampler and layer.tied[g].any():
            highest, law = shares[:, g, :-1].max(axis=0), layer.sampler.targets.degrees[layer.order[g]]
            for k in range(np.flatnonzero(highest >= min(_SHOWN, highest.max()))[-1] + 1):
                if not crowded[g] or law.targeted[k : k + 1].any():
                    yield degree_name(name, k), counts[:, g, k], counts[:, g].sum(axis=1), shares[:, g, k]


def summary(trace: pd.DataFrame) -> pd.DataFrame:
    """Standard errors are by batch means, so they hold when a tenth of the run is longer than a duration."""
    keys, count = trace[["layer", "statistic"]].drop_duplicates(), trace["time"].nunique()
    top, bottom, target = (trace[name].to_numpy().reshape(-1, count) for name in ("top", "bottom", "target"))
    total = np.where(bottom.any(axis=1), bottom.sum(axis=1), np.nan)
    mean, wanted = (
        top.sum(axis=1) / total,
        np.where(bottom.any(axis=1), (target * bottom).sum(axis=1) / total, target[:, 0]),
    )
    starts = np.unique(np.arange(_BATCHES) * count // _BATCHES)
    residuals = np.add.reduceat(top - bottom * (target + (mean - wanted)[:, None]), starts, axis=1)
    spread = np.sqrt((residuals**2).sum(axis=1) * len(starts) / (len(starts) - 1)) if count > 1 else np.nan
    gap = np.where(wanted > 0, ratio(mean, wanted) - 1, np.nan)
    return pd.DataFrame(
        {"target": wanted, "mean": mean, "gap": gap, "se": spread / total}, pd.MultiIndex.from_frame(keys)
    )
