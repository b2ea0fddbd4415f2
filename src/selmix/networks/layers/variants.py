"""Layers that differ from a fitted one in one respect, to compare it with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from selmix.networks.ergm.model import NetworkModel, sampler_of
from selmix.networks.ergm.variants import least_concurrent, mixing_proportionately
from selmix.networks.layers.durations import mean_durations
from selmix.networks.layers.layer import Duration, Layer
from selmix.survey.durations import Durations


def with_least_concurrency(layer: Layer) -> Layer:
    """The same ties and durations, shared out as evenly as can be."""
    assert isinstance(layer.model, NetworkModel)
    return replace(layer, model=least_concurrent(layer.model))


def with_proportionate_mixing(layer: Layer) -> Layer:
    """No preferences, while each group keeps its degrees and its rate of new ties."""
    assert isinstance(layer.model, NetworkModel)
    duration = _keeping_turnover(layer.model, layer.duration)
    return replace(layer, model=mixing_proportionately(layer.model), duration=duration)


def _keeping_turnover(model: NetworkModel, duration: Duration) -> Duration:
    """Both the standing ties and the new ties mix proportionately, and a pair's duration is the ratio of the two.
    That is d_g d_h / d, with d_g a group's ties over its new ties, and d the same for everybody.

    Durations by pair cannot stay as they are: ties would move to pairs with other durations, and the change in turnover
    would pass for an effect of mixing.
    """
    if not isinstance(duration, pd.DataFrame | Durations):
        return duration
    targets = sampler_of(model).targets
    groups = list(targets.groups)
    forming = targets.totals / mean_durations(duration, targets.groups, targets.totals > 0)
    if not forming.any():
        return np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        group_means = targets.totals.sum(axis=1) / forming.sum(axis=1)
        by_pair = np.outer(group_means, group_means) * forming.sum() / targets.totals.sum()
    return pd.DataFrame(by_pair, groups, groups)
