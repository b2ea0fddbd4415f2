"""What a survey would find in each group of some partnerships: by formula where there is one, or else by simulation."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, generator, ratio
from selmix.core.period import Period, open_longer_than
from selmix.networks.dynamics.partnerships import Partnerships, process_of, schedule_of, turnover_of
from selmix.networks.layers.dependence import without_rare_degrees
from selmix.networks.layers.joint import degree_states
from selmix.networks.layers.process import LayerRates, TieProcess
from selmix.networks.survey_fit.duration_law import is_memoryless_mixture, mean_age
from selmix.networks.survey_fit.window import MOST_CHAIN_STATES, PersonChain, tie_kinds

_MOST_COMBINATIONS = 20_000
_SIMULATED_PEOPLE = 100_000
_LAYER, _GROUP, _AGE = range(3)
"""The columns of `_Interviews.ends`."""
_SETTLING_DURATIONS = 3
_MOST_SPELLS = 3e6
_MOST_RUNS = 100
"""A smaller population is run again until so many people have been seen, but at most so many times."""


class ModelLaws(NamedTuple):
    people: Floats
    """By group."""
    states: Ints
    """State by lasting layer."""
    shares: Floats
    """Group by state."""
    tie_ages: list[Callable[[float | None], Floats]]
    """For each lasting layer. By group and per person: the ties under an age, or given None the sum of their ages."""
    recent: Floats
    """Group by count, where the last stands for all higher ones too."""


def by_formula(partnerships: Partnerships, window: float | None, top: int) -> ModelLaws | None:
    """For a large population. None if it is not steady, or one person's ties are no small Markov chain."""
    process = process_of(partnerships)
    lasting = [position for position, layer in enumerate(process.layers) if not layer.one_off]
    layers = [process.layers[position] for position in lasting]
    if turnover_of(partnerships).active or schedule_of(partnerships).varies:
        return None
    if any(layer.is_one_way or layer.is_given_network or layer.has_permanent_ties for layer in layers):
        return None
    shape = [len(without_rare_degrees(layer.shares.max(axis=0))) for layer in layers]
    if math.prod(shape) > _MOST_COMBINATIONS:
        return None
    states = degree_states(shape)
    shares = _state_shares(process, dict(zip(lasting, states.T, strict=True)))
    occupied = shares.any(axis=0)
    states = states[occupied]
    shares = shares[:, occupied]

    recent = np.ones((len(shares), 1))
    if window is not None:
        if not all(is_memoryless_mixture(_law(layer)) for layer in layers):
            return None
        if (states.sum(axis=1) < top).sum() > MOST_CHAIN_STATES:
            return None
        kinds = [tie_kinds(layer.totals, layer.durations, _law(layer), window) for layer in layers]
        one_off = _one_off_rates(process, dict(zip(lasting, states.T, strict=True)), shares)
        recent = PersonChain(states, kinds, window, top).counts(np.arange(len(shares)), shares, one_off).sum(axis=1)
    degrees = (shares @ states).T
    tie_ages = [partial(_steady_ages, layer, degree) for layer, degree in zip(layers, degrees, strict=True)]
    return ModelLaws(process.sizes.astype(float), states, shares, list(tie_ages), recent)


def _law(layer: LayerRates) -> Period:
    return layer.law or Period.exponential(1.0)


def _state_shares(process: TieProcess, degrees: dict[int, Ints]) -> Floats:
    """`degrees` has each lasting layer's position, and its degree in each state."""
    joint = process.joint
    joined = () if joint is None else joint.layers
    factors = [process.layers[layer].shares[:, degrees[layer]] for layer in degrees if layer not in joined]
    if joint is not None:
        factors.append(np.moveaxis(joint.shares, 0, -1)[tuple(degrees[layer] for layer in joined)].T)
    shares = np.prod(factors, axis=0)
    return ratio(shares, shares.sum(axis=1, keepdims=True))


def _one_off_rates(process: TieProcess, degrees: dict[int, Ints], shares: Floats) -> Floats:
    """Group by state, over all the layers of one-off contacts."""
    rates = np.zeros(shares.shape)
    for layer in process.layers:
        if not layer.one_off:
            continue
        weights = np.ones(shares.shape)
        if layer.dependence is not None:
            factors = layer.dependence.factors[:, 0]
            widths = zip(layer.dependence.others, factors.shape[1:], strict=True)
            weights = factors[:, *(np.minimum(degrees[other], width - 1) for other, width in widths)]
        per_person = ratio(layer.totals.sum(axis=1), process.sizes)
        rates += weights * ratio(per_person, (weights * shares).sum(axis=1))[:, None]
    return rates


def _steady_ages(layer: LayerRates, degree: Floats, under: float | None) -> Floats:
    law = _law(layer)
    by_pair = mean_age(law) * layer.durations if under is None else 1 - open_longer_than(law, under / layer.durations)
    return degree * ratio((layer.totals * by_pair).sum(axis=1), layer.totals.sum(axis=1))


class _Interviews(NamedTuple):
    """Of everybody who is there at the end of a run."""

    group: Ints
    degrees: Ints
    recent: Ints
    ends: Floats
    """A row for each end of an open tie, with its lasting layer, its person's group, and its age."""


def by_simulation(partnerships: Partnerships, window: float | None, top: int, seed: int | None) -> ModelLaws:
    """From the end of one window: the first, or under a demography one after the ties have settled."""
    process = process_of(partnerships)
    groups = len(process.groups)
    runs = min(math.ceil(_SIMULATED_PEOPLE / process.sizes.sum()), _MOST_RUNS)
    seeds = generator(seed).integers(2**32, size=runs).tolist()
    interviews = [_interview(partnerships, window, each) for each in seeds]
    group, degrees, recent, ends = (np.concatenate(part) for part in zip(*interviews, strict=True))
    people = np.bincount(group, minlength=groups).astype(float)

    def by_group(cell: Ints, cells: int) -> Floats:
        counts = np.bincount(group * cells + cell, minlength=groups * cells)
        return ratio(counts.reshape(groups, cells), people[:, None])

    def tie_ages(layer: int, under: float | None) -> Floats:
        in_layer = ends[ends[:, _LAYER] == layer]
        own_group = in_layer[:, _GROUP].astype(np.intp)
        age = in_layer[:, _AGE]
        return ratio(np.bincount(own_group, age if under is None else age < under, groups), people)

    states, state = np.unique(degrees, axis=0, return_inverse=True)
    return ModelLaws(
        people=people,
        states=states,
        shares=by_group(state.ravel(), len(states)),
        tie_ages=[partial(tie_ages, layer) for layer in range(states.shape[1])],
        recent=by_group(np.minimum(recent, top), top + 1),
    )


def _settling_time(partnerships: Partnerships) -> float:
    """A demography can take ties away from their targets, and an epidemic then runs on those that result."""
    flows = turnover_of(partnerships)
    layers = partnerships.layers
    renewed = layers[layers["forming"] > 0]
    if not flows.active or schedule_of(partnerships).varies or renewed.empty:
        return 0.0
    time = min(_SETTLING_DURATIONS * renewed["duration"].max(), _MOST_SPELLS / renewed["forming"].sum())
    sizes = partnerships.sizes.to_numpy(float)
    # By when as many have come or gone as there were at first.
    coming_or_going = max(flows.arrivals(sizes).sum(), flows.exit @ sizes)
    return float(min(time, sizes.sum() / coming_or_going) if coming_or_going else time)


def _interview(partnerships: Partnerships, window: float | None, seed: int) -> _Interviews:
    process = process_of(partnerships)
    start = schedule_of(partnerships).first_date + _settling_time(partnerships)
    # Without a window the first ties would do, but a run must have some length.
    end = start + (window or 1e-6)
    history = partnerships.simulate(times=[start, end], seed=seed)
    counts = history.partner_counts(start, end)
    group = counts["group"].cat.codes.to_numpy(np.intp)
    spells = history.spells
    spells = spells[spells["end"].isna()]
    degrees = []
    ends = []
    for layer, name in enumerate(each.name for each in process.layers if not each.one_off):
        own = spells[spells["layer"] == name] if "layer" in spells else spells
        person = counts.index.get_indexer(np.r_[own["u"], own["v"]])
        degrees.append(np.bincount(person, minlength=len(counts)))
        ends.append(np.column_stack([np.full(len(person), layer), group[person], np.tile(end - own["start"], 2)]))
    return _Interviews(group, np.column_stack(degrees), counts["partners"].to_numpy(), np.vstack(ends))
