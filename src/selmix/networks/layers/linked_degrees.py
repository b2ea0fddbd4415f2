"""The law of a person's degrees in the layers whose degrees go together, or that one-off contacts depend on."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, quoted
from selmix.networks.layers.process import LayerRates, TieProcess


def linked_layers(process: TieProcess) -> tuple[int, ...]:
    linked = set(process.joint.layers) if process.joint else set()
    for position, layer in enumerate(process.layers):
        if layer.dependence:
            linked |= set(layer.dependence.others)
            if not layer.one_off:
                linked.add(position)
    return tuple(sorted(linked))


def spread_over(values: Floats, own: Sequence[int], layers: Sequence[int], widths: Sequence[int]) -> Floats:
    """An array by group and the degrees in its `own` layers, laid out to multiply a table over all the `layers`.

    Its last degrees stand for all higher ones.
    """
    for axis, layer in enumerate(own, start=1):
        degrees = np.arange(widths[layers.index(layer)])
        values = values.take(np.minimum(degrees, values.shape[axis] - 1), axis=axis)
    values = values.transpose(0, *(1 + np.argsort(own)))
    return np.expand_dims(values, [axis for axis, layer in enumerate(layers, start=1) if layer not in own])


def linked_shares(process: TieProcess, layers: Sequence[int]) -> Floats:
    """By group, and then by the degree in each of these layers. They are all the linked ones, or one other."""
    widths = [_common_width(process.layers[position].shares) for position in layers]
    joint = process.joint.layers if process.joint else ()
    shares = np.ones((len(process.groups), *widths))
    if process.joint and joint[0] in layers:
        shares *= spread_over(process.joint.shares, joint, layers, widths)
    for position in layers:
        layer = process.layers[position]
        if position in joint:
            continue
        if layer.dependence is None:
            shares *= spread_over(layer.shares, [position], layers, widths)
        else:
            shares *= spread_over(_given_parent(layer), [position, *layer.dependence.others], layers, widths)
    return normalised(shares)


def normalised(shares: Floats) -> Floats:
    return ratio(shares, shares.sum(axis=tuple(range(1, shares.ndim)), keepdims=True))


def _common_width(shares: Floats) -> int:
    """Without the degrees that are too rare to matter in any group."""
    return int(np.flatnonzero(shares.max(axis=0) > 1e-9)[-1]) + 1


def _given_parent(layer: LayerRates) -> Floats:
    """Group by own degree by whether partnered in the parent layer: the chance of the first, given the last."""
    assert layer.dependence is not None and layer.dependence.partnered is not None
    partnered = layer.dependence.partnered
    both = layer.shares[:, :, None] * np.stack([1 - partnered, partnered], axis=2)
    return ratio(both, both.sum(axis=1, keepdims=True))


def one_off_factors(layer: LayerRates, layers: Sequence[int], shares: Floats) -> Floats:
    """A dependent one-off layer's factors, laid out to multiply the `shares` of the linked layers."""
    assert layer.dependence is not None
    return spread_over(layer.dependence.factors[:, 0], layer.dependence.others, layers, shares.shape[1:])


def mean_factors(process: TieProcess, layer: LayerRates) -> Floats:
    """By group, over its people."""
    layers = linked_layers(process)
    shares = linked_shares(process, layers)
    return np.asarray((shares * one_off_factors(layer, layers, shares)).reshape(len(shares), -1).sum(axis=1))


def check_somebody_meets(process: TieProcess, layer: LayerRates) -> None:
    idle = (mean_factors(process, layer) == 0) & layer.tied.any(axis=1)
    if idle.any():
        raise SelmixError(
            f"The factors in given are zero for everybody in {quoted(process.groups[int(idle.argmax())])}, who could "
            "then have none of their contacts. Raise a factor, or take those contacts out of the matrix."
        )
