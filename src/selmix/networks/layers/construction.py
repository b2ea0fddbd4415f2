"""From the user's `Layer`s to the rates of a `TieProcess`."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed, located, notice, quoted
from selmix.networks.ergm.model import NetworkModel, sampler_of
from selmix.networks.layers.dependence import Dependence, gain_rates
from selmix.networks.layers.given import with_given
from selmix.networks.layers.joint import JointDegrees, is_stable
from selmix.networks.layers.joint_targets import JointShares, joint_tables, shares_by_group
from selmix.networks.layers.layer import Layer, has_given
from selmix.networks.layers.linked_degrees import check_somebody_meets
from selmix.networks.layers.people import SharedPeople, shared_people
from selmix.networks.layers.process import LayerRates, TieProcess
from selmix.networks.layers.single import mixing_only, own_rates, per_pair
from selmix.networks.network import Network

_CROWDED = 0.02
"""With more of the possible ties between two groups present, the joint degrees of a large population do not hold."""


def make_process(
    layers: Mapping[str, Layer], joint_degrees: JointShares | None = None, people: int | None = None
) -> TieProcess:
    shared = shared_people(layers, people)
    lasting = [name for name, layer in layers.items() if not layer.one_off]
    tables = {} if joint_degrees is None else joint_tables(joint_degrees, lasting)
    joined = next((table.layers for table in tables.values()), ())
    rates = []
    for name, layer in layers.items():
        with _in_layer(name, layers):
            rates.append(_before_joining(name, layer, shared) if name in joined else own_rates(name, layer, shared))
    process = TieProcess(shared.groups, shared.sizes, tuple(rates), given_people=shared.given)
    if tables:
        positions = tuple(process.names.index(name) for name in joined)
        ends = np.column_stack([rates[position].totals.sum(axis=1) for position in positions])
        process = _joined(process, JointDegrees(positions, shares_by_group(tables, shared.groups, shared.sizes, ends)))
    return _with_every_given(process, layers)


def _in_layer(name: str, layers: Mapping[str, Layer]) -> AbstractContextManager[None]:
    return located(f"Layer {quoted(name)}") if len(layers) > 1 else nullcontext()


def _with_every_given(process: TieProcess, layers: Mapping[str, Layer]) -> TieProcess:
    rates = list(process.layers)
    for position, (name, layer) in enumerate(layers.items()):
        if has_given(layer):
            with located(f"Layer {quoted(name)}"):
                rates[position] = with_given(process, position, list(layers.values()))
    process = replace(process, layers=tuple(rates))
    for each in rates:
        if each.one_off and each.dependence:
            with located(f"Layer {quoted(each.name)}"):
                check_somebody_meets(process, each)
    return process


def _before_joining(name: str, layer: Layer, people: SharedPeople) -> LayerRates:
    if isinstance(layer.model, Network):
        raise SelmixError("A given network has its own degrees, so it cannot be in joint_degrees.")
    rates = mixing_only(name, layer, people)
    if rates.has_permanent_ties:
        raise SelmixError("Ties that never end do not form either, so they cannot be in joint_degrees.")
    if isinstance(layer.model, NetworkModel) and not sampler_of(layer.model).targets.independent:
        notice(f"The degrees in {quoted(name)} come from joint_degrees, so only the mixing of its model is used.")
    return rates


def _joined(process: TieProcess, joint: JointDegrees) -> TieProcess:
    own = [process.layers[position] for position in joint.layers]
    names = listed(layer.name for layer in own)
    held = not is_stable(joint, [layer.totals for layer in own])
    if held:
        notice(
            f"With these joint degrees, the ties in {names} could run away to the highest degrees. So they form at a "
            "set rate between each two groups, and the table is met in a large population, not exactly."
        )
    if max(layer.density(process.sizes).max() for layer in own) > _CROWDED:
        notice(f"Some groups have so few people that the ties in {names} meet their targets only roughly.")
    layers = list(process.layers)
    for position, layer in zip(joint.layers, own, strict=True):
        ends = layer.totals.sum(axis=1)
        affinity = per_pair(layer.totals, process.sizes) if held else ratio(layer.totals, np.outer(ends, ends))
        layers[position] = replace(layer, affinity=affinity, held=held, independent=False)
    return with_joint_degrees(replace(process, layers=tuple(layers)), joint)


def with_joint_degrees(process: TieProcess, joint: JointDegrees) -> TieProcess:
    """With the shares and the weights of this table, in each of its layers."""
    layers = list(process.layers)
    for axis, position in enumerate(joint.layers):
        shares = joint.margin(axis)
        weights = gain_rates(shares)
        others = tuple(each for each in joint.layers if each != position)
        dependence = Dependence(others, _over_margin(joint.weights(axis), axis, weights)) if others else None
        layers[position] = replace(layers[position], shares=shares, weights=weights, dependence=dependence)
    return replace(process, layers=tuple(layers), joint=joint)


def _over_margin(joint_weights: Floats, axis: int, weights: Floats) -> Floats:
    own_first = np.moveaxis(joint_weights, 1 + axis, 1)
    return ratio(own_first, np.expand_dims(weights, list(range(2, own_first.ndim))))
