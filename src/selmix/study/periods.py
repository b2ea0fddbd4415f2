"""A law of duration in a study file, as in `{ distribution = "weibull", mean = 24, sd = 50 }`."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, WrapValidator, model_validator

from selmix.core.errors import listed
from selmix.core.period import MOST_COMPONENTS, Period
from selmix.study.fields import Positive, Section, Share, as_value_error, by_form, one_of

_KEYS = {
    "exponential": ("mean",),
    "fixed": ("length",),
    "gamma": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "weibull": ("mean", "sd"),
    "mixture": ("means", "shares"),
}
"""For each method of `Period`."""


class PeriodSection(Section):
    distribution: Annotated[str, one_of(_KEYS)]
    mean: Positive | None = None
    sd: Positive | None = None
    length: Positive | None = None
    means: Annotated[list[Positive], Field(max_length=MOST_COMPONENTS)] | None = None
    shares: list[Share] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted = _KEYS[self.distribution]
        if self.model_fields_set != {"distribution", *wanted}:
            raise ValueError(f'distribution "{self.distribution}" takes {listed(wanted)}, and nothing else.')
        if len(self.means or []) != len(self.shares or []):
            raise ValueError("give as many shares as means.")
        with as_value_error():
            self.period()
        return self

    def period(self) -> Period:
        if self.means is None or self.shares is None:
            law: Callable[..., Period] = getattr(Period, self.distribution)
            return law(**self.model_dump(include=set(_KEYS[self.distribution])))
        shares: dict[float | Period, float] = dict.fromkeys(self.means, 0.0)
        for mean, share in zip(self.means, self.shares, strict=True):
            shares[mean] += share
        return Period.mixture(shares)


def _names_a_law(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(value.get("distribution"), str)


def law_or(other: Any) -> WrapValidator:
    """For a key of the type `other | PeriodSection`."""
    return by_form(_names_a_law, PeriodSection, other)
