"""The people whom all the layers share, and each layer's totals among them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, whole_number
from selmix.core.construction import disagreement
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels, positions
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.core.memory import require_countable
from selmix.networks.ergm.model import NetworkModel, sampler_of
from selmix.networks.ergm.rescaling import largest_remainders
from selmix.networks.layers.layer import Layer
from selmix.networks.network import Network, NetworkArrays, arrays_of


class SharedPeople(NamedTuple):
    groups: Labels
    sizes: Ints
    given: NetworkArrays | None = None
    """The people of a given network, in its order."""


def shared_people(layers: Mapping[str, Layer], people: int | None) -> SharedPeople:
    """Those of a given network; or else of the first network model; or else the first matrix's, in whole people."""
    models = [layer.model for layer in layers.values()]
    networks = [model for model in models if isinstance(model, Network)]
    fitted = [model for model in models if isinstance(model, NetworkModel)]
    if people is not None:
        people = whole_number(people, "people", least=2)
    if networks:
        given = arrays_of(networks[0])
        found = SharedPeople(given.labels, np.bincount(given.codes, minlength=len(given.labels)), given)
    elif fitted:
        targets = sampler_of(fitted[0]).targets
        found = SharedPeople(targets.groups, targets.sizes)
    else:
        assert isinstance(models[0], MixingMatrix)
        return _whole_people(models[0], people)
    if people not in (None, found.sizes.sum()):
        raise SelmixError(
            f"people is {people:,}, but a layer's network or model has {found.sizes.sum():,}. It rescales only "
            "matrices, so leave it out."
        )
    return found


def _whole_people(matrix: MixingMatrix, people: int | None) -> SharedPeople:
    cells = unwrap(matrix).square()
    given = cells.require_sizes("Partnerships")
    require_countable(people or given.sum())
    sizes = largest_remainders(given if people is None else given * people / given.sum())
    if people is None and not np.allclose(sizes, given, rtol=1e-12, atol=0):
        notice("The sizes were rounded to whole people.")
    return SharedPeople(cells.groups, sizes)


def group_order(own: Labels, groups: Labels) -> Ints:
    """Where each of the shared groups is among a layer's own."""
    if set(own) != set(groups):
        odd = [name for name in (*own, *groups) if name not in own or name not in groups]
        raise SelmixError(f"Every layer needs the same groups, but only some have {listed(odd)}.")
    return positions(own, groups, "the layer")


def check_sizes(own: Floats, people: SharedPeople, leeway: float) -> None:
    differing = np.abs(own - people.sizes) > leeway
    if differing.any():
        g = int(differing.argmax())
        raise SelmixError(
            f"Every layer needs the same people, but {quoted(people.groups[g])} has {own[g]:,.0f} here and "
            f"{people.sizes[g]:,} in another. Give them the same sizes, and fit models with the same value of people."
        )


def totals_among(layer: Layer, people: SharedPeople) -> Floats:
    """The totals of a layer's matrix or model, scaled to these people."""
    if isinstance(layer.model, NetworkModel):
        targets = sampler_of(layer.model).targets
        own_groups = targets.groups
        own_sizes = targets.sizes.astype(float)
        totals = targets.totals
    else:
        assert isinstance(layer.model, MixingMatrix)
        _check_matrix(layer.model, layer.one_off)
        cells = unwrap(layer.model).square()
        own_groups = cells.groups
        own_sizes = cells.require_sizes("Partnerships")
        totals = (cells.values + cells.values.T) / 2
    order = group_order(own_groups, people.groups)
    scale = people.sizes.sum() / own_sizes.sum()
    # A model's own sizes were rounded to whole people too.
    check_sizes(own_sizes[order] * scale, people, leeway=1 + scale if isinstance(layer.model, NetworkModel) else 1)
    totals = totals[np.ix_(order, order)] * scale
    _check_room(totals, people, layer.one_off)
    return totals


def _check_room(totals: Floats, people: SharedPeople, one_off: bool) -> None:
    """One-off contacts may meet the same people again and again."""
    pairs = np.outer(people.sizes, people.sizes.astype(float)) - np.diag(people.sizes)
    overfull = np.argwhere((totals > 0) & (pairs == 0) if one_off else totals > pairs)
    if len(overfull):
        g, h = overfull[0]
        raise SelmixError(
            f"With {people.sizes.sum():,} people, there are too few pairs between {quoted(people.groups[g])} and "
            f"{quoted(people.groups[h])} for their partners. Use more people."
        )


def _check_matrix(matrix: MixingMatrix, one_off: bool) -> None:
    cells = unwrap(matrix).square()
    cells.require_complete("Partnerships")
    if one_off and cells.kind == "ties":
        raise SelmixError(
            'One-off contacts are counted per unit time, but this matrix has kind "ties". Give one of contacts.'
        )
    if not one_off and cells.kind == "contacts":
        raise SelmixError(
            'Lasting ties are counted at one moment, but this matrix has kind "contacts". Give one of ties, or '
            "duration=0 for one-off contacts."
        )
    if not cells.balanced:
        raise SelmixError(
            f"Partnerships need a balanced matrix, but the two ends differ by {disagreement(cells)}. Use balance first."
        )
