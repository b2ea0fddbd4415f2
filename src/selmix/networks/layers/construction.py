"""From the user's `Layer`s to the rates of a `TieProcess`."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError, choose, listed, located, notice, quoted, silently
from selmix.core.labels import Labels, positions
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.core.parameters import Rate, by_group
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel, sampler_of
from selmix.networks.ergm.sampler import Sampler
from selmix.networks.layers.dependence import Dependence, partnered_shares
from selmix.networks.layers.durations import mean_durations
from selmix.networks.layers.layer import Layer
from selmix.networks.layers.process import LayerRates, TieProcess
from selmix.networks.layers.tie_sources import NO_TIES, ModelTies


def make_process(layers: Mapping[str, Layer]) -> TieProcess:
    people = sampler_of(_first_model(layers)).targets
    rates = {}
    for name, layer in layers.items():
        make = _one_off if layer.one_off else _lasting
        with located(f"Layer {quoted(name)}") if len(layers) > 1 else nullcontext():
            rates[name] = make(name, layer, people.groups, people.sizes)
    for name, layer in layers.items():
        for parent, factor in (layer.given or {}).items():
            with located(f"Layer {quoted(name)}"):
                choose(parent, list(layers), "layer in given:")
                if layers[parent].one_off or layers[parent].given:
                    raise SelmixError(f"It depends on {quoted(parent)}, which must last and depend on no other layer.")
                position = list(layers).index(parent)
                rates[name] = _dependent(rates[name], rates[parent], position, factor, people.groups)
    return TieProcess(people.groups, people.sizes, tuple(rates.values()))


def _first_model(layers: Mapping[str, Layer]) -> NetworkModel:
    """It decides the groups and their sizes. If there are only matrices, one is fitted for its whole people alone."""
    matrices = []
    for layer in layers.values():
        if isinstance(layer.model, NetworkModel):
            return layer.model
        matrices.append(layer.model)
    with silently():
        return network_model(matrices[0])


def _order(own: Labels, groups: Labels) -> Ints:
    if set(own) != set(groups):
        odd = [name for name in (*own, *groups) if name not in own or name not in groups]
        raise SelmixError(f"Every layer needs the same groups, but only some have {listed(odd)}.")
    return positions(own, groups, "the layer")


def _check_sizes(own: Floats, sizes: Ints, groups: Labels, leeway: float) -> None:
    differing = np.abs(own - sizes) > leeway
    if differing.any():
        g = int(differing.argmax())
        raise SelmixError(
            f"Every layer needs the same people, but {quoted(groups[g])} has {own[g]:,.0f} here and {sizes[g]:,} in "
            "the first. Fit the models with the same sizes and the same value of people."
        )


def _per_pair(totals: Floats, sizes: Ints) -> Floats:
    return ratio(totals, np.outer(sizes, sizes.astype(float)))


def _one_off(name: str, layer: Layer, groups: Labels, sizes: Ints) -> LayerRates:
    if isinstance(layer.model, NetworkModel):
        targets = sampler_of(layer.model).targets
        if not targets.independent:
            notice("One-off contacts have no degrees, so only the mixing of their model is used.")
        own_groups = targets.groups
        own_sizes = targets.sizes.astype(float)
        totals = targets.totals
    else:
        _check_one_off(layer.model)
        cells = unwrap(layer.model).square()
        own_groups = cells.groups
        own_sizes = cells.require_sizes("One-off contacts")
        totals = cells.values
    order = _order(own_groups, groups)
    scale = sizes.sum() / own_sizes.sum()
    # A model's own sizes were rounded to whole people too.
    leeway = 1 + scale if isinstance(layer.model, NetworkModel) else 1
    _check_sizes(own_sizes[order] * scale, sizes, groups, leeway)
    totals = totals[np.ix_(order, order)] * scale
    return LayerRates(
        name=name,
        source=NO_TIES,
        totals=totals,
        shares=np.ones((len(groups), 1)),
        durations=np.zeros(totals.shape),
        affinity=_per_pair(totals, sizes),
        weights=np.ones((len(groups), 1)),
        held=True,
        transmission=layer.transmission,
        acts=layer.acts,
        one_off=True,
    )


def _check_one_off(matrix: MixingMatrix) -> None:
    cells = unwrap(matrix).square()
    cells.require_complete("One-off contacts")
    if cells.kind == "ties":
        raise SelmixError(
            'One-off contacts are counted per unit time, but this matrix has kind "ties". Give one of contacts.'
        )
    if not cells.balanced:
        raise SelmixError("One-off contacts need a balanced matrix. Use balance first.")


def _lasting(name: str, layer: Layer, groups: Labels, sizes: Ints) -> LayerRates:
    assert isinstance(layer.model, NetworkModel)
    sampler = sampler_of(layer.model)
    targets = sampler.targets
    order = _order(targets.groups, groups)
    _check_sizes(targets.sizes[order].astype(float), sizes, groups, leeway=0)
    pairs = np.ix_(order, order)
    totals = targets.totals[pairs]
    durations = mean_durations(layer.duration, groups, totals > 0)
    shares = np.pad(targets.shares, ((0, 0), (0, 1)))
    weights = np.zeros(shares.shape)
    affinity = np.zeros(totals.shape)
    if np.isfinite(durations[totals > 0]).any():
        _check_reachable(sampler)
        weights = _degree_weights(sampler, shares.shape[1])
        affinity = _affinity(sampler)
    return LayerRates(
        name=name,
        source=ModelTies(sampler, order),
        totals=totals,
        shares=shares[order],
        durations=durations,
        affinity=_per_pair(totals, sizes) if sampler.ties_held else affinity[pairs],
        weights=weights[order],
        held=sampler.ties_held,
        transmission=layer.transmission,
        acts=layer.acts,
        degree_laws=tuple(targets.degrees[g] for g in order),
        independent=targets.independent,
        has_short_cycles=bool(targets.extras),
    )


def _degree_weights(sampler: Sampler, width: int) -> Floats:
    """w(d) = exp(δ_{d+1} − δ_d), by the sampler's groups."""
    weights = np.zeros((len(sampler.targets.groups), width))
    for g, law in enumerate(sampler.targets.degrees):
        delta = np.full(width + 1, -np.inf if law.capped else 0.0)
        delta[: len(law.shares)] = sampler.parameters.delta[g, : len(law.shares)]
        weights[g] = np.exp(delta[1:] - np.where(np.isfinite(delta[:-1]), delta[:-1], 0))
    return weights


def _affinity(sampler: Sampler) -> Floats:
    """e^ν, by pair of the sampler's groups."""
    targets = sampler.targets
    affinity = np.zeros(targets.totals.shape)
    affinity[targets.first, targets.second] = np.exp(sampler.parameters.nu)
    affinity[targets.second, targets.first] = np.exp(sampler.parameters.nu)
    if not np.isfinite(affinity).all():
        raise SelmixError("Every possible tie between two groups is present, so none can end. Use more people.")
    return affinity


def _check_reachable(sampler: Sampler) -> None:
    targets = sampler.targets
    if targets.extras:
        raise SelmixError(
            f"Partnerships keep mixing and degrees, but not {listed(targets.extras)}. Fit the model without those "
            "targets, or keep its ties fixed with duration=inf."
        )
    for name, law in zip(targets.groups, targets.degrees, strict=True):
        impossible = law.shares == 0
        if impossible.any():
            degree = int(impossible.argmax())
            alternative = ", or target only the degrees below it" if degree else ""
            raise SelmixError(
                f"Nobody in {quoted(name)} has degree {degree}, yet ties end one at a time, so every degree up to the "
                f"highest must be possible. Give it a small share{alternative}."
            )


def _dependent(own: LayerRates, parent: LayerRates, position: int, factor: Rate, groups: Labels) -> LayerRates:
    factors = by_group(factor, groups, "the factors in given", others=1.0)
    if not own.one_off and np.isinf(own.durations[own.tied]).any():
        raise SelmixError("Ties that never end do not form either, so they cannot depend on another layer.")
    partnered = np.broadcast_to(1 - parent.shares[:, :1], own.shares.shape).copy()
    for g in np.flatnonzero(own.tied.any(axis=1) & (factors != 1)):
        pace = parent.mean_dissolution_rate[g] / own.mean_dissolution_rate[g]
        found = partnered_shares(own.shares[g], parent.shares[g], pace, factors[g])
        if found is None:
            raise SelmixError(
                f"With a factor of {factors[g]:g} given {quoted(parent.name)}, {quoted(groups[g])} cannot have its "
                "degrees here. Move the factor towards 1."
            )
        partnered[g] = found
    return replace(own, dependence=Dependence(position, factors, partnered))
