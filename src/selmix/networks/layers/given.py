"""A layer's `given`: factors on a person's rate of forming its ties, by their degrees in other layers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, choose, quoted
from selmix.core.labels import Labels, check_known, distinct
from selmix.core.parameters import by_group, group_keys
from selmix.networks.layers.degree_tables import check_states, degree_table, state_name
from selmix.networks.layers.dependence import Dependence, one_way, partnered_shares
from selmix.networks.layers.layer import Layer, has_given
from selmix.networks.layers.process import LayerRates, TieProcess

_USE_JOINT = "Give both layers' joint_degrees instead."


def with_given(process: TieProcess, position: int, layers: Sequence[Layer]) -> LayerRates:
    """The rates of the layer at this position, which has a `given`."""
    own = process.layers[position]
    given = layers[position].given
    assert given is not None
    if own.one_off:
        dependence = _by_degrees(process, given)
    else:
        assert isinstance(given, Mapping)
        ((name, factor),) = given.items()
        parent = process.names.index(choose(name, process.names, "layer in given:"))
        _check_one_way(process, position, parent, has_given(layers[parent]))
        dependence = _one_way(
            process, own, parent, by_group(factor, process.groups, "the factors in given", others=1.0)
        )
    for other in dependence.others:
        if process.layers[other].is_given_network:
            raise SelmixError(
                f"It cannot depend on {quoted(process.names[other])}, which is a given network. Put people in groups "
                "by their degree there."
            )
    return replace(own, dependence=dependence)


def _check_one_way(process: TieProcess, position: int, parent: int, parent_has_given: bool) -> None:
    own = process.layers[position]
    other = process.layers[parent]
    if other.one_off or parent_has_given:
        raise SelmixError(
            f"It depends on {quoted(other.name)}, which must last and depend on no other layer. For layers that depend "
            "on each other, give their joint_degrees."
        )
    if own.has_permanent_ties:
        raise SelmixError("Ties that never end do not form either, so they cannot depend on another layer.")
    if process.joint and {position, parent} & set(process.joint.layers):
        raise SelmixError(
            "A lasting layer's given cannot involve a layer of joint_degrees. Put them all in that table."
        )
    if own.law or other.law:
        raise SelmixError(f"Between lasting layers, given needs exponential durations in both. {_USE_JOINT}")


def _one_way(process: TieProcess, own: LayerRates, position: int, factors: Floats) -> Dependence:
    parent = process.layers[position]
    partnered = np.broadcast_to(1 - parent.shares[:, :1], own.shares.shape).copy()
    for g in np.flatnonzero(own.tied.any(axis=1) & (factors != 1)):
        pace = parent.mean_dissolution_rate[g] / own.mean_dissolution_rate[g]
        found = partnered_shares(own.shares[g], parent.shares[g], pace, factors[g])
        if found is None:
            raise SelmixError(
                f"With a factor of {factors[g]:g} given {quoted(parent.name)}, {quoted(process.groups[g])} cannot have "
                "its degrees here. Move the factor towards 1."
            )
        partnered[g] = found
    return one_way(position, factors, partnered)


def _by_degrees(process: TieProcess, given: object) -> Dependence:
    """For one-off contacts. The factors of several layers multiply."""
    lasting = [layer.name for layer in process.layers if not layer.one_off]
    if isinstance(given, Mapping):
        names = sorted((choose(name, lasting, "lasting layer in given:") for name in given), key=lasting.index)
        by_layer = [_by_group_and_degree(given[name], process.groups) for name in names]
        check_states(math.prod(each.shape[1] for each in by_layer), "given")
        factors = reduce(lambda left, right: np.einsum("g...,gd->g...d", left, right), by_layer)
    else:
        table = degree_table(given, lasting, "given")
        if np.isnan(table.values).any():
            state = np.argwhere(np.isnan(table.values))[0]
            raise SelmixError(f"given has no factor for {state_name(table.layers, state)}. Fill the whole table.")
        names = list(table.layers)
        factors = np.broadcast_to(table.values, (len(process.groups), *table.values.shape))
    return Dependence(tuple(process.names.index(name) for name in names), factors[:, None])


def _by_group_and_degree(factors: object, groups: Labels) -> Floats:
    """Groups that are not named have factors of one."""
    named = [factors] * len(groups)
    if isinstance(factors, Mapping):
        keys = group_keys(list(factors), groups, "the factors in given")
        check_known(factors, distinct(keys), "the factors in given")
        named = [factors.get(key, 1.0) for key in keys]
    rows = [each if isinstance(each, tuple) else (1.0, each) for each in named]
    width = max(len(row) for row in rows)
    return np.array([np.pad(row, (0, width - len(row)), mode="edge") for row in rows], float)
