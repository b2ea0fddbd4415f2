"""`Layer`: one kind of partnership, as its user describes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import amount
from selmix.core.errors import SelmixError, as_dict, quoted
from selmix.core.labels import frame_labels, frame_numbers, label
from selmix.core.matrix import MixingMatrix
from selmix.core.parameters import FrozenMapping, Rate, checked_rate
from selmix.mixing.timeline import Timeline
from selmix.networks.ergm.model import NetworkModel
from selmix.survey.durations import Durations

MOST_ACTS = 1e6

Duration: TypeAlias = float | pd.DataFrame | Durations


@dataclass(frozen=True, eq=False)
class Layer:
    """One kind of partnership, such as main, casual or one-off.

    Args:
        model: A result of `network_model`. One-off contacts may have a matrix in its place.
        duration: The mean: one number, a table by pair of groups, or a result of `durations`. With `inf` ties
            never end. With 0 they are one-off contacts, and the model counts those in one unit of time.
        transmission: A factor on the disease's. For one-off contacts the product is a chance per contact.
        given: Another layer's name, and a factor on a person's rate of forming ties here while they have one
            there, as in `{"main": 0.3}`. This layer still meets its own targets.
        timeline: How the ties change over time. The rate of forming them follows it.
        acts: The acts in a tie per unit time, or in one one-off contact, for a disease whose transmission is per act.
    """

    model: NetworkModel | MixingMatrix
    duration: Duration
    transmission: float = 1.0
    given: Mapping[str, Rate] | None = None
    timeline: Timeline | None = None
    acts: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.timeline, Timeline | None):
            raise SelmixError(f"Expected a timeline, not a {type(self.timeline).__name__}. Make one with timeline.")
        if not isinstance(self.duration, Durations):
            object.__setattr__(self, "duration", _checked_duration(self.duration))
        if not isinstance(self.model, NetworkModel) and not (self.one_off and isinstance(self.model, MixingMatrix)):
            raise SelmixError(
                f"Partnerships need a network model, not a {type(self.model).__name__}. Fit one with network_model."
            )
        object.__setattr__(self, "transmission", amount(self.transmission, "The layer's transmission"))
        if self.acts is not None:
            object.__setattr__(self, "acts", amount(self.acts, "The layer's acts", most=MOST_ACTS))
        given = {
            label(name): checked_rate(factor, f"The factor given {quoted(name)}")
            for name, factor in as_dict(self.given, "given").items()
        }
        if len(given) > 1:
            raise SelmixError(f"given names {len(given)} layers. A layer can depend on only one other.")
        object.__setattr__(self, "given", FrozenMapping(given))

    @property
    def one_off(self) -> bool:
        """Whether its duration is zero."""
        return isinstance(self.duration, float) and self.duration == 0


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
