"""Transmission per act: the acts that contacts have, and the chances that are allowed."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.epidemics.kernels.acts import over_acts
from selmix.epidemics.rates import Rates
from selmix.networks.layers.process import LayerRates

HIGHEST_CHANCE = 1 - 1e-12
"""In one act of a lasting tie. At one, the rate would be infinite."""
_OR_A_RATE = "or leave out per_act and give transmission as a rate per tie"


def acts_in(layer: LayerRates) -> float:
    """A one-off contact is one act, unless its layer says otherwise."""
    return 1.0 if layer.acts is None else layer.acts


def layer_force(product: Floats, layer: LayerRates, rates: Rates) -> Floats:
    """The force of infection in a layer, from the product of transmission and all its factors."""
    if not rates.per_act:
        return product
    return np.asarray(over_acts(np.minimum(product, 1.0), acts_in(layer), layer.one_off))


def check_layer_acts(layers: Sequence[LayerRates], rates: Rates) -> None:
    """Fixed ties have no layers."""
    if not rates.per_act:
        unused = [layer.name for layer in layers if layer.acts is not None]
        if unused:
            notice(
                f"The acts of {listed(unused)} have no effect, since the disease's transmission is per tie or contact. "
                "If it is the chance in one act, give the disease per_act=True."
            )
        if any(layer.lacks_factor for layer in layers):
            notice(
                "The disease's transmission is taken both as a rate per tie and as the chance in a one-off contact, so "
                "the answer depends on the unit of time. In fit_partnerships, give transmission a factor for "
                '"one-off", or give acts and make the disease per_act.'
            )
        return
    if not layers:
        raise SelmixError(
            "Transmission is per act, but a network has no acts. Give them as in "
            f'partnerships(network, float("inf"), acts=2), {_OR_A_RATE}.'
        )
    lacking = [layer.name for layer in layers if layer.acts is None and not layer.one_off]
    if lacking:
        raise SelmixError(
            f"Transmission is per act, but no acts are given for {listed(lacking)}. Give a tie's acts per unit time, "
            f"as in acts=2, to each Layer or to partnerships, {_OR_A_RATE}."
        )


def check_matrix_acts(kind: str | None, rates: Rates) -> None:
    """`kind` is what the matrix counts."""
    if not rates.per_act:
        return
    if kind != "contacts":
        raise SelmixError(
            "Transmission is per act, but a matrix has no acts. Use partnerships whose layers have acts, "
            f'{_OR_A_RATE}. If the matrix counts acts per unit time, give it kind "contacts".'
        )
    notice(
        "Transmission is per act, so each of the matrix's contacts is taken as one act. For more, use "
        "partnerships(matrix, 0, acts=3)."
    )


def check_act_chances(layer: LayerRates, transmission: Floats, rates: Rates) -> None:
    """For every pair of groups, since people who move take their ties to pairs that had none."""
    remedy = "Lower transmission, or a factor on it."
    rates.check_chances(np.ones(transmission.shape), transmission, f"it is per act in {quoted(layer.name)}", remedy)
    if not layer.one_off and rates.highest_chances(transmission).max() > HIGHEST_CHANCE:
        raise SelmixError(
            f"The chance of transmission in one act comes to 1 in {quoted(layer.name)}, which gives a lasting tie an "
            f"infinite rate. {remedy}"
        )
