"""Partnerships as arrays: what each layer aims at, and its rates when nobody comes or goes.

A tie ends at rate 1 / D, and an absent one forms at rate e^ν w(d_u) w(d_v) / D, with w(d) = exp(δ_{d+1} − δ_d).
Detailed balance then makes the network model the equilibrium.
"""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints, ratio
from selmix.core.errors import SelmixError, choose, listed, listening, located, notice, quoted
from selmix.core.labels import Labels, positions
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.core.parameters import by_group
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.ergm.sampler import Sampler
from selmix.networks.layers.dependence import Dependence, partnered_shares
from selmix.networks.layers.durations import mean_durations
from selmix.networks.layers.layer import Layer


@dataclass(frozen=True, eq=False)
class Stratum:
    """One layer. Its arrays follow the groups of the whole process."""

    name: str
    sampler: Sampler | None
    """None for one-off contacts."""
    order: Ints
    """Where each of the process's groups is among the sampler's."""
    totals: Floats
    """Tie ends by pair of groups; or contacts per unit time."""
    shares: Floats
    """Group by degree."""
    durations: Floats
    affinity: Floats
    """e^ν. In a held layer, the totals over the product of the sizes."""
    weights: Floats
    """w: group by degree. The last stands for all higher ones too."""
    held: bool
    """Ties form at a set rate for each pair of groups, and the weights decide only who gets them."""
    transmission: float
    dependence: Dependence | None = None

    @property
    def one_off(self) -> bool:
        return self.sampler is None

    @property
    def turning(self) -> Floats:
        """1 / D by pair of groups, and one for one-off contacts."""
        return np.ones(self.totals.shape) if self.one_off else 1 / self.durations

    @property
    def mean_turning(self) -> Floats:
        """Over each group's ties."""
        return ratio((self.totals * self.turning).sum(axis=1), self.totals.sum(axis=1))

    def density(self, sizes: Ints) -> Floats:
        """By pair of groups, the share of possible ties that are present."""
        return ratio(self.totals, np.outer(sizes, sizes.astype(float)) - np.diag(sizes))

    @property
    def tied(self) -> Flags:
        return self.totals > 0


@dataclass(frozen=True, eq=False)
class Process:
    groups: Labels
    sizes: Ints
    strata: tuple[Stratum, ...]

    @property
    def codes(self) -> Ints:
        """Each person's group at the start."""
        return np.repeat(np.arange(len(self.groups), dtype=np.int32), self.sizes)

    @property
    def names(self) -> Labels:
        return tuple(each.name for each in self.strata)


def make_process(layers: Mapping[str, Layer]) -> Process:
    models = [each.model for each in layers.values() if isinstance(each.model, NetworkModel)]
    first = (models[0] if models else _as_model(next(iter(layers.values())).model))._targets
    strata = []
    for name, layer in layers.items():
        with located(f"Layer {quoted(name)}") if len(layers) > 1 else nullcontext():
            strata.append((_one_off if layer.one_off else _lasting)(name, layer, first.groups, first.sizes))
    for index, (name, layer) in enumerate(layers.items()):
        for parent, factor in (layer.given or {}).items():
            with located(f"Layer {quoted(name)}"):
                position = list(layers).index(choose(parent, list(layers), "layer in given:"))
                if layers[parent].one_off or layers[parent].given:
                    raise SelmixError(f"It depends on {quoted(parent)}, which must last and depend on no other layer.")
                factors = by_group(factor, first.groups, "the factors in given", others=1.0)
                strata[index] = _dependent(strata[index], strata[position], position, factors, first.groups)
    return Process(first.groups, first.sizes, tuple(strata))


def _as_model(matrix: MixingMatrix | NetworkModel) -> NetworkModel:
    """For its whole people alone."""
    with listening(lambda message: None):
        return matrix if isinstance(matrix, NetworkModel) else network_model(matrix)


def _order(own: Labels, groups: Labels) -> Ints:
    if set(own) != set(groups):
        odd = [name for name in (*own, *groups) if name not in own or name not in groups]
        raise SelmixError(f"Every layer needs the same groups, but only some have {listed(odd)}.")
    return positions(own, groups, "the layer")


def _one_off(name: str, layer: Layer, groups: Labels, sizes: Ints) -> Stratum:
    if isinstance(layer.model, NetworkModel):
        t = layer.model._targets
        own, people, totals = t.groups, t.sizes.astype(float), t.totals
        if not t.independent:
            notice("One-off contacts have no degrees, so only the mixing of their model is used.")
    else:
        cells = unwrap(layer.model).square()
        cells.require_complete("One-off contacts")
        if cells.kind == "ties":
            raise SelmixError(
                'One-off contacts are counted per unit time, but this matrix has kind "ties". Give one of contacts.'
            )
        if not cells.balanced:
            raise SelmixError("One-off contacts need a balanced matrix. Use balance first.")
        own, people, totals = cells.groups, cells.require_sizes("One-off contacts"), cells.values
    order, scale = _order(own, groups), sizes.sum() / people.sum()
    _check_sizes(people[order] * scale, sizes, groups, leeway=1 + scale * isinstance(layer.model, NetworkModel))
    totals, ones = totals[np.ix_(order, order)] * scale, np.ones((len(groups), 1))
    affinity = ratio(totals, np.outer(sizes, sizes.astype(float)))
    return Stratum(name, None, order, totals, ones, np.zeros(totals.shape), affinity, ones, True, layer.transmission)


def _check_sizes(own: Floats, sizes: Ints, groups: Labels, leeway: float) -> None:
    for g in np.flatnonzero(np.abs(own - sizes) > leeway)[:1]:
        raise SelmixError(
            f"Every layer needs the same people, but {quoted(groups[g])} has {own[g]:,.0f} here and {sizes[g]:,} in "
            "the first. Fit the models with the same sizes and the same value of people."
        )


def _lasting(name: str, layer: Layer, groups: Labels, sizes: Ints) -> Stratum:
    assert isinstance(layer.model, NetworkModel)
    sampler, t = layer.model._sampler, layer.model._targets
    order = _order(t.groups, groups)
    _check_sizes(t.sizes[order].astype(float), sizes, groups, leeway=0)
    totals, pair = t.totals[np.ix_(order, order)], np.ix_(order, order)
    durations = mean_durations(layer.duration, groups, totals > 0)
    shares, weights = np.pad(t.shares, ((0, 0), (0, 1))), np.zeros((len(groups), t.shares.shape[1] + 1))
    affinity = np.zeros(totals.shape)
    if np.isfinite(durations[totals > 0]).any():
        _check_reachable(sampler)
        for g, law in enumerate(t.degrees):
            delta = np.full(weights.shape[1] + 1, -np.inf if law.capped else 0.0)
            delta[: len(law.shares)] = sampler.parameters.delta[g, : len(law.shares)]
            weights[g] = np.exp(delta[1:] - np.where(np.isfinite(delta[:-1]), delta[:-1], 0))
        affinity[t.first, t.second] = affinity[t.second, t.first] = np.exp(sampler.parameters.nu)
        if not np.isfinite(affinity).all():
            raise SelmixError("Every possible tie between two groups is present, so none can end. Use more people.")
    held = sampler.ties_held
    affinity = ratio(totals, np.outer(sizes, sizes.astype(float))) if held else affinity[pair]
    return Stratum(
        name, sampler, order, totals, shares[order], durations, affinity, weights[order], held, layer.transmission
    )


def _check_reachable(sampler: Sampler) -> None:
    t = sampler.targets
    if t.extras:
        raise SelmixError(
            f"Partnerships keep mixing and degrees, but not {listed(t.extras)}. Fit the model without those targets, "
            "or keep its ties fixed with duration=inf."
        )
    for name, law in zip(t.groups, t.degrees, strict=True):
        for k in np.flatnonzero(law.shares == 0)[:1]:
            remedy = "Give it a small share" + ", or target only the degrees below it" * bool(k)
            raise SelmixError(
                f"Nobody in {quoted(name)} has degree {k}, yet ties end one at a time, so every degree up to the "
                f"highest must be possible. {remedy}."
            )


def _dependent(own: Stratum, parent: Stratum, position: int, factors: Floats, groups: Labels) -> Stratum:
    if not own.one_off and np.isinf(own.durations[own.tied]).any():
        raise SelmixError("Ties that never end do not form either, so they cannot depend on another layer.")
    partnered = np.broadcast_to(1 - parent.shares[:, :1], own.shares.shape).copy()
    for g in np.flatnonzero(own.tied.any(axis=1) & (factors != 1)):
        found = partnered_shares(
            own.shares[g], parent.shares[g], parent.mean_turning[g] / own.mean_turning[g], factors[g]
        )
        if found is None:
            raise SelmixError(
                f"With a factor of {factors[g]:g} given {quoted(parent.name)}, {quoted(groups[g])} cannot have its "
                "degrees here. Move the factor towards 1."
            )
        partnered[g] = found
    return replace(own, dependence=Dependence(position, factors, partnered))
