"""The laws by which a chain of infection meets new people, in a population without end. Importing this loads numba."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.epidemics.invasion.confinement import given_clusters
from selmix.epidemics.kernels import strangers as kernel
from selmix.epidemics.kernels.strangers import Clusters, Strangers
from selmix.networks.dynamics.turnover_correction import CorrectedRates
from selmix.networks.layers.dependence import gain_rates
from selmix.networks.layers.joint import degree_states
from selmix.networks.layers.linked_degrees import (
    linked_layers,
    linked_shares,
    mean_factors,
    normalised,
    one_off_factors,
)
from selmix.networks.layers.process import LayerRates, TieProcess


def in_large_population(process: TieProcess) -> TieProcess:
    """With weights that are a person's own rate of new ties, relative to their group's."""
    return replace(process, layers=tuple(_with_own_rates(process, layer) for layer in process.layers))


def _with_own_rates(process: TieProcess, layer: LayerRates) -> LayerRates:
    if layer.is_given_network:
        return layer
    if not layer.one_off:
        return replace(layer, weights=gain_rates(layer.shares))
    if layer.dependence:
        return replace(layer, weights=ratio(1.0, mean_factors(process, layer))[:, None])
    return layer


def make_strangers(process: TieProcess, corrected: Sequence[CorrectedRates]) -> Strangers:
    """`process` has the ties that are reached under turnover."""
    by_pair = (len(process.layers), len(process.groups), len(process.groups))
    shares = np.zeros(by_pair)
    formation = np.zeros(by_pair)
    for k, (layer, each) in enumerate(zip(process.layers, corrected, strict=True)):
        ends = layer.totals.sum(axis=1, keepdims=True)
        shares[k] = ratio(layer.totals, ends)
        formation[k] = ratio(each.forming, process.sizes[:, None] if layer.one_off else ends)
    states, chances = _degree_laws(process)
    return Strangers(states, chances, shares, formation, activity=formation.sum(axis=2), clusters=_clusters(process))


def _degree_laws(process: TieProcess) -> tuple[Ints, Floats]:
    """The `states` and the `chances` of `Strangers`."""
    linked = linked_layers(process)
    drawn = [k for k, layer in enumerate(process.layers) if not (layer.one_off or layer.is_given_network)]
    blocks: list[tuple[int, ...]] = [(k,) for k in drawn if k not in linked]
    if linked:
        blocks.append(linked)
    tables = [linked_shares(process, block) for block in blocks]
    most = max((table[0].size for table in tables), default=1)
    states = np.zeros((len(blocks), most, len(process.layers)), np.int64)
    chances = np.zeros((len(blocks), len(process.layers) + 1, len(process.groups), most))
    for row, (block, table) in enumerate(zip(blocks, tables, strict=True)):
        count = table[0].size
        states[row, :count][:, block] = degree_states(table.shape[1:])
        by_arrival = [_on_arrival(process, k, block, table) for k in range(len(process.layers))]
        chances[row, :, :, :count] = np.reshape([*by_arrival, table], (-1, len(table), count))
    # No case comes to a group by a layer in which it has no ties, but every row must have an outcome.
    chances[..., 0] += ~chances.any(axis=3)
    return states, chances


def _on_arrival(process: TieProcess, arrival: int, block: tuple[int, ...], table: Floats) -> Floats:
    """The degrees of those who are reached through a layer: in proportion to their contacts in it."""
    layer = process.layers[arrival]
    if arrival in block:
        return normalised(table * np.indices(table.shape)[1 + block.index(arrival)])
    if layer.one_off and layer.dependence and layer.dependence.others[0] in block:
        return normalised(table * one_off_factors(layer, block, table))
    return table


def _clusters(process: TieProcess) -> Clusters:
    # Fixed ties count as one layer.
    in_layer = np.array([layer.is_given_network for layer in process.layers] or [False])
    if not in_layer.any():
        nobody = np.zeros(0, np.int64)
        return Clusters(nobody.reshape(0, kernel.CLUSTER_COLUMNS), nobody.reshape(0, 3), nobody, nobody, in_layer)
    codes = process.codes
    ties, cluster = given_clusters(process)
    members = np.bincount(cluster)
    cluster_of_tie = cluster[ties[:, kernel.U]]
    member_starts = np.r_[0, np.cumsum(members)]
    tie_starts = np.r_[0, np.cumsum(np.bincount(cluster_of_tie, minlength=len(members)))]
    order = np.argsort(cluster, kind="stable")
    own = cluster[order]
    people = np.zeros((len(codes), kernel.CLUSTER_COLUMNS), np.int64)
    people[:, kernel.GROUP] = codes[order]
    people[:, kernel.FIRST_MEMBER] = member_starts[own]
    people[:, kernel.MEMBERS_END] = member_starts[own + 1]
    people[:, kernel.FIRST_TIE] = tie_starts[own]
    people[:, kernel.TIES_END] = tie_starts[own + 1]
    ends = [kernel.U, kernel.V]
    ties[:, ends] = np.argsort(order)[ties[:, ends]]
    return Clusters(
        people=people,
        ties=ties[np.argsort(cluster_of_tie, kind="stable")],
        by_group=np.argsort(codes[order], kind="stable"),
        group_starts=np.r_[0, np.cumsum(process.sizes)],
        in_layer=in_layer,
    )


def mean_cluster_size(clusters: Clusters) -> float:
    """Over people, and one if there are no given ties."""
    sizes = clusters.people[:, kernel.MEMBERS_END] - clusters.people[:, kernel.FIRST_MEMBER]
    return float(sizes.mean()) if len(sizes) else 1.0
