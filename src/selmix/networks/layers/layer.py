"""`Layer`: one kind of partnership, as its user describes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from selmix.core.arrays import amount
from selmix.core.errors import SelmixError, as_dict, quoted
from selmix.core.labels import as_labels, frame_labels, frame_numbers, label
from selmix.core.matrix import MixingMatrix
from selmix.core.parameters import FrozenMapping
from selmix.core.period import Period
from selmix.mixing.timeline import Timeline
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.network import Network
from selmix.survey.durations import Durations

MOST_ACTS = 1e6

Duration: TypeAlias = float | Period | pd.DataFrame | Durations
Factors: TypeAlias = float | Sequence[float]
Given: TypeAlias = Mapping[str, Factors | Mapping[Any, Factors] | pd.Series] | pd.DataFrame | pd.Series


@dataclass(frozen=True, eq=False)
class Layer:
    """One kind of partnership, such as main, casual or one-off.

    Args:
        model: A result of `network_model`; or a balanced matrix with sizes, whose degrees are then left to chance or
            to `joint_degrees`; or a `Network`, such as households, whose ties are kept with `duration=inf`.
        duration: The mean, as one number, a table by pair of groups, or a result of `durations`; or a `Period`. With
            `inf` ties never end. With 0 they are one-off contacts, and the model counts those in one unit of time.
        transmission: A factor on the disease's. For one-off contacts the product is a chance per contact.
        given: Another layer's name, and a factor on a person's rate of forming ties here while they have one
            there, as in `{"main": 0.3}`. This layer still meets its own targets. One-off contacts may name several
            layers, with a factor for each degree, as in `{"main": [1, 0.3], "casual": [1, 2, 3]}`; or have a table
            of factors, laid out as `joint_degrees` is. The last degree stands for all higher ones.
        timeline: How the ties change over time. The rate of forming them follows it.
        acts: The acts in a tie per unit time, or in one one-off contact, for a disease whose transmission is per act.
        law: A `Period`, for durations that are given as means. It is stretched to the mean of each pair of groups.
    """

    model: NetworkModel | MixingMatrix | Network
    duration: Duration
    transmission: float = 1.0
    given: Given | None = None
    timeline: Timeline | None = None
    acts: float | None = None
    law: Period | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.timeline, Timeline | None):
            raise SelmixError(f"Expected a timeline, not a {type(self.timeline).__name__}. Make one with timeline.")
        if not isinstance(self.duration, Durations | Period):
            object.__setattr__(self, "duration", _checked_duration(self.duration))
        self._check_model()
        self._check_law()
        object.__setattr__(self, "transmission", amount(self.transmission, "The layer's transmission"))
        if self.acts is not None:
            object.__setattr__(self, "acts", amount(self.acts, "The layer's acts", most=MOST_ACTS))
        object.__setattr__(self, "given", _checked_given(self.given, self.one_off))

    @property
    def one_off(self) -> bool:
        """Whether its duration is zero."""
        return isinstance(self.duration, float) and self.duration == 0

    def _check_model(self) -> None:
        if not isinstance(self.model, NetworkModel | MixingMatrix | Network):
            raise SelmixError(
                f"Partnerships need a network model, a matrix or a network, not a {type(self.model).__name__}. Fit a "
                "model with network_model."
            )
        if isinstance(self.model, Network) and not (isinstance(self.duration, float) and self.duration == math.inf):
            raise SelmixError(
                'A given network keeps its ties, so give it duration=float("inf"). For ties that form and end, fit '
                "network_model to it."
            )

    def _check_law(self) -> None:
        if self.law is None:
            return
        if not isinstance(self.law, Period):
            raise SelmixError(f"law is a {type(self.law).__name__}. Give a Period, such as Period.gamma(24, 50).")
        if isinstance(self.duration, Period):
            raise SelmixError("The duration is a Period, which has its own law. Leave out law.")
        if isinstance(self.duration, float) and self.duration in (0, math.inf):
            raise SelmixError(f"With a duration of {self.duration:g}, ties have no law of duration. Leave out law.")


def has_given(layer: Layer) -> bool:
    return layer.given is not None and len(layer.given) > 0


def _checked_given(given: Any, one_off: bool) -> Given:
    is_table = isinstance(given, pd.DataFrame) or (isinstance(given, pd.Series) and given.index.nlevels > 1)
    if is_table and one_off:
        return cast(Given, given.copy())
    if is_table or (len(as_dict(given, "given")) > 1 and not one_off):
        raise SelmixError(
            "given names several layers, but lasting ties can depend on only one other in that way. Give the layers' "
            "joint_degrees instead."
        )
    checked = {}
    for name, factors in as_dict(given, "given").items():
        what = f"The factor given {quoted(name)}"
        if isinstance(factors, Mapping | pd.Series):
            groups = as_labels(dict(factors), "given")
            by_group = [_checked_factors(each, f"{what} for {quoted(key)}", one_off) for key, each in factors.items()]
            checked[label(name)] = FrozenMapping(dict(zip(groups, by_group, strict=True)))
        else:
            checked[label(name)] = _checked_factors(factors, what, one_off)
    return FrozenMapping(checked)


def _checked_factors(factors: Any, what: str, one_off: bool) -> Any:
    if not isinstance(factors, list | tuple | np.ndarray) or len(factors) == 0:
        return amount(factors, what)
    if not one_off:
        raise SelmixError(
            f"{what} is a list by degree, which only one-off contacts take. Give one number, or the layers' "
            "joint_degrees."
        )
    return tuple(amount(each, what) for each in factors)


def _checked_duration(duration: object) -> float | pd.DataFrame:
    if not isinstance(duration, pd.DataFrame):
        if isinstance(duration, Real) and duration == math.inf:
            return math.inf
        if isinstance(duration, Mapping | pd.Series):
            raise SelmixError("A tie has two ends, so give one duration, or a DataFrame by pair of groups.")
        return amount(duration, "The duration")
    rows, columns = frame_labels(duration, "the durations")
    unknown = duration.isna().to_numpy()
    endless = duration.isin([math.inf]).to_numpy()
    values = frame_numbers(duration.mask(unknown | endless, 1.0), "the durations")
    return pd.DataFrame(np.select([unknown, endless], [np.nan, np.inf], values), list(rows), list(columns))
