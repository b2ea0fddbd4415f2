"""A `TieProcess` and its turnover, as the arrays that the event loops read."""

import math
from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.demography import Turnover
from selmix.core.period import Component, components_of, length_biased
from selmix.networks.dynamics.separation import pace_of_ending
from selmix.networks.kernels.columns import NONE
from selmix.networks.kernels.world import WorldRates
from selmix.networks.layers.process import LayerRates, TieProcess

_LEAST_SLACK = 0.03
_MOST_SLACK = 0.3


def make_world_rates(process: TieProcess, turnover: Turnover) -> WorldRates:
    """With no formation yet."""
    layers = process.layers
    groups = len(process.groups)
    by_pair = (len(layers), groups, groups)
    cells = np.argwhere(np.reshape([np.triu(layer.tied) for layer in layers], by_pair))
    classes = max((math.prod(layer.class_shape) for layer in layers), default=1)
    strides, highest = _degree_classes(layers)
    bands = turnover.bands
    return WorldRates(
        cells=np.ascontiguousarray(cells, np.int64),
        formation=np.zeros(len(cells)),
        ramp=np.ones((len(cells), 2)),
        weights=np.zeros((len(layers), groups, classes)),
        strides=strides,
        highest=highest,
        slack=_slack(len(cells), process.sizes),
        held=np.array([layer.held for layer in layers], bool),
        one_off=np.array([layer.one_off for layer in layers], bool),
        dissolution=np.reshape([pace_of_ending(layer, turnover) for layer in layers], by_pair),
        scheduled=np.array([layer.law is not None for layer in layers], bool),
        laws=_laws(layers),
        entry=np.cumsum(turnover.entry),
        newborn=np.cumsum(turnover.newborn),
        life_events=_life_events(turnover),
        exit_rate=np.array(turnover.exit, float),
        band_width=np.full(groups, np.inf) if bands is None else np.array(bands.width),
        next_band=np.full(groups, NONE) if bands is None else np.array(bands.following, np.int64),
        reference=float(process.sizes.sum()),
    )


def _degree_classes(layers: Sequence[LayerRates]) -> tuple[Ints, Ints]:
    """The `strides` and the `highest` degrees. A layer's own degree is the one that runs fastest."""
    strides = np.zeros((len(layers), len(layers)), np.int64)
    highest = np.zeros(strides.shape, np.int64)
    for position, layer in enumerate(layers):
        involved = [position, *(layer.dependence.others if layer.dependence else ())]
        strides[position, involved] = np.cumprod([1, *layer.class_shape[:-1]])
        highest[position, involved] = np.array(layer.class_shape) - 1
    return strides, highest


def _slack(cells: int, sizes: Ints) -> Floats:
    """A slack s wastes about 2s of the proposals. All the cells are redone after about (s × size)² events in a
    group. This makes the sum of the two costs least, if a cell costs a fiftieth of a proposal."""
    best = np.cbrt(ratio(cells / 50, sizes.astype(float) ** 2))
    return np.asarray(1 + np.clip(best, _LEAST_SLACK, _MOST_SLACK))


def _laws(layers: Sequence[LayerRates]) -> Floats:
    given = {position: layer.law for position, layer in enumerate(layers) if layer.law is not None}
    most = max((len(components_of(law)) for law in given.values()), default=1)
    laws = np.zeros((len(layers), 2, most, len(Component._fields)))
    for position, law in given.items():
        laws[position, :, : len(components_of(law))] = [components_of(law), components_of(length_biased(law))]
    return laws


def _life_events(turnover: Turnover) -> Floats:
    """Under exact ageing, people move and leave from the top by the agenda."""
    if turnover.bands is None:
        by_chance = [turnover.moves, turnover.exit]
    else:
        by_chance = [np.zeros(turnover.moves.shape), turnover.bands.other_exit]
    return np.ascontiguousarray(np.column_stack([*by_chance, turnover.births]))


def set_weights(rates: WorldRates, process: TieProcess, biases: Sequence[Floats]) -> None:
    """Each layer's bias is a factor on its weights: by group and own degree, and perhaps by the other degrees too."""
    for weights, layer, bias in zip(rates.weights, process.layers, biases, strict=True):
        axes = 1 + len(layer.class_shape)
        own = with_axes(layer.weights, axes) * with_axes(bias[:, : layer.weights.shape[1]], axes)
        if layer.dependence:
            own = own * layer.dependence.factors
        by_class = own.reshape(len(own), -1, order="F")
        weights[:, : by_class.shape[1]] = by_class


def with_axes(values: Floats, axes: int) -> Floats:
    """With further axes of length one at the end, up to so many."""
    return np.expand_dims(values, list(range(values.ndim, axes)))
