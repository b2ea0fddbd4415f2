"""The rates of one layer, taken by itself."""

from dataclasses import replace

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.matrix import MixingMatrix
from selmix.core.period import Period, is_exponential, with_mean
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel, sampler_of
from selmix.networks.ergm.sampler import Sampler
from selmix.networks.layers.durations import mean_durations
from selmix.networks.layers.layer import Layer
from selmix.networks.layers.people import SharedPeople, check_sizes, group_order, totals_among
from selmix.networks.layers.process import LayerRates
from selmix.networks.layers.tie_sources import NO_TIES, GivenTies, ModelTies
from selmix.networks.network import Network, arrays_of


def own_rates(name: str, layer: Layer, people: SharedPeople) -> LayerRates:
    if isinstance(layer.model, Network):
        return _of_network(name, layer, layer.model, people)
    if layer.one_off:
        if isinstance(layer.model, NetworkModel) and not sampler_of(layer.model).targets.independent:
            notice("One-off contacts have no degrees, so only the mixing of their model is used.")
        return mixing_only(name, layer, people)
    if isinstance(layer.model, NetworkModel):
        return _of_model(name, layer, layer.model, people)
    groups = list(people.groups)
    totals = pd.DataFrame(totals_among(layer, people), groups, groups)
    model = network_model(MixingMatrix(totals, pd.Series(people.sizes, groups), kind="ties"))
    return _of_model(name, layer, model, people)


def per_pair(totals: Floats, sizes: Ints) -> Floats:
    return ratio(totals, np.outer(sizes, sizes.astype(float)))


def mixing_only(name: str, layer: Layer, people: SharedPeople) -> LayerRates:
    """Ties that form at a set rate for each pair of groups, whatever people's degrees."""
    return _with_totals(name, layer, totals_among(layer, people), people)


def _with_totals(name: str, layer: Layer, totals: Floats, people: SharedPeople) -> LayerRates:
    everybody = np.ones((len(people.groups), 1))
    return LayerRates(
        name=name,
        source=NO_TIES,
        totals=totals,
        shares=everybody,
        durations=np.zeros(totals.shape)
        if layer.one_off
        else mean_durations(layer.duration, people.groups, totals > 0),
        law=_scheduled_law(layer),
        affinity=per_pair(totals, people.sizes),
        weights=everybody,
        held=True,
        transmission=layer.transmission,
        acts=layer.acts,
        one_off=layer.one_off,
    )


def _scheduled_law(layer: Layer) -> Period | None:
    law = layer.duration if isinstance(layer.duration, Period) else layer.law
    return None if law is None or is_exponential(law) else with_mean(law, 1.0)


def _of_network(name: str, layer: Layer, network: Network, people: SharedPeople) -> LayerRates:
    assert people.given is not None
    own = arrays_of(network)
    order = group_order(own.labels, people.groups)
    same_groups = np.array_equal(own.codes, order[people.given.codes])
    if not same_groups or not (own.ids is people.given.ids or np.array_equal(own.ids, people.given.ids)):  # type: ignore[arg-type]
        raise SelmixError("Given networks need the same people in the same order. Make them from one table of people.")
    totals = network.matrix.totals.to_numpy()[np.ix_(order, order)]
    shares = np.pad(network.degrees.to_numpy().T[order], ((0, 0), (0, 1)))
    return replace(
        _with_totals(name, layer, totals, people),
        source=GivenTies(network.edges),
        shares=shares,
        affinity=np.zeros(totals.shape),
        weights=np.zeros((len(shares), 1)),
        held=False,
        independent=False,
        is_given_network=True,
    )


def _of_model(name: str, layer: Layer, model: NetworkModel, people: SharedPeople) -> LayerRates:
    sampler = sampler_of(model)
    targets = sampler.targets
    order = group_order(targets.groups, people.groups)
    check_sizes(targets.sizes[order].astype(float), people, leeway=0)
    pairs = np.ix_(order, order)
    rates = _with_totals(name, layer, targets.totals[pairs], people)
    shares = np.pad(targets.shares, ((0, 0), (0, 1)))
    weights = np.zeros(shares.shape)
    affinity = np.zeros(rates.totals.shape)
    if np.isfinite(rates.durations[rates.tied]).any():
        _check_reachable(sampler)
        weights = _degree_weights(sampler, shares.shape[1])
        affinity = _affinity(sampler)
    return replace(
        rates,
        source=ModelTies(sampler, order),
        shares=shares[order],
        affinity=rates.affinity if sampler.ties_held else affinity[pairs],
        weights=weights[order],
        held=sampler.ties_held,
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
