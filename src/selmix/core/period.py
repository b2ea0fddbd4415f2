"""`Period`: the law of how long something lasts, such as a tie.

Every law here is a mixture of lengths of one form, scale × G(shape)^power × exp(spread × Z), where G is a standard
gamma variable and Z a standard normal one. So one formula draws them all, and a law that is weighted by length has that
form too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from selmix.core.arrays import Floats, amount
from selmix.core.errors import SelmixError

MOST_COMPONENTS = 50
LEAST_VARIATION = 1e-3
MOST_VARIATION = 100.0
"""The limits of a standard deviation, over its mean."""
_SHARES_LEEWAY = 1e-6


class Component(NamedTuple):
    """One law of a mixture. It has a power or a spread, or with neither it is a fixed length."""

    share: float
    scale: float
    shape: float = 1.0
    power: float = 0.0
    spread: float = 0.0

    def moment(self, order: int) -> float:
        of_gamma = special.poch(self.shape, order * self.power)
        return float(self.scale**order * of_gamma * math.exp((order * self.spread) ** 2 / 2))

    def survival(self, times: Floats) -> Floats:
        scaled = np.maximum(times, 0) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.power:
                return np.asarray(special.gammaincc(self.shape, scaled ** (1 / self.power)))
            if self.spread:
                return np.asarray(special.ndtr(-np.log(scaled) / self.spread))
        return np.asarray(scaled < 1, float)


@dataclass(frozen=True, repr=False)
class Period:
    """The law of how long something lasts, in the model's unit of time. Make one with a method below.

    >>> import selmix as sx
    >>> sx.Period.mixture({8.0: 0.75, 40.0: 0.25}).mean
    16.0
    """

    _components: tuple[Component, ...]
    _name: str = field(default="mixture", compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self._components, tuple) or not all(isinstance(c, Component) for c in self._components):
            raise SelmixError("Make a Period by naming its law, as in Period.gamma(mean=5, sd=2.5).")

    @staticmethod
    def exponential(mean: float) -> "Period":
        """It ends at the constant rate 1 / `mean`."""
        return Period((Component(1.0, _length(mean, "mean"), power=1.0),), "exponential")

    @staticmethod
    def fixed(length: float) -> "Period":
        """It always lasts for `length`."""
        return Period((Component(1.0, _length(length, "length")),), "fixed")

    @staticmethod
    def gamma(mean: float, sd: float) -> "Period":
        """The gamma law with this mean and standard deviation."""
        shape = _variation(mean, sd) ** -2
        return Period((Component(1.0, mean / shape, shape, power=1.0),), "gamma")

    @staticmethod
    def lognormal(mean: float, sd: float) -> "Period":
        """The lognormal law with this mean and standard deviation. Both are of the length, not of its logarithm."""
        variance = math.log1p(_variation(mean, sd) ** 2)
        return Period((Component(1.0, mean * math.exp(-variance / 2), spread=math.sqrt(variance)),), "lognormal")

    @staticmethod
    def weibull(mean: float, sd: float) -> "Period":
        """The Weibull law with this mean and standard deviation."""
        wanted = math.log1p(_variation(mean, sd) ** 2)

        def gap(power: float) -> float:
            return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power) - wanted

        power = 1.0 if sd == mean else optimize.brentq(gap, 1e-5, 20, xtol=1e-14)
        return Period((Component(1.0, mean / math.gamma(1 + power), power=power),), "Weibull")

    @staticmethod
    def mixture(shares: Mapping["float | Period", float]) -> "Period":
        """Each new spell has one of several laws.

        Args:
            shares: The mean of each exponential law, or any `Period`, and the share of new spells that has it. The
                spells that are open at one moment hold more of the long ones than that.
        """
        if not isinstance(shares, Mapping) or not shares:
            raise SelmixError("Give a mixture as means and their shares, as in {8.7: 0.9, 44.7: 0.1}.")
        given = {law: amount(share, "A share of the mixture", most=1) for law, share in shares.items()}
        total = sum(given.values())
        if abs(total - 1) > _SHARES_LEEWAY:
            raise SelmixError(f"The mixture's shares add up to {total:.7g}. Give shares that add up to one.")
        components = []
        for law, share in given.items():
            period = law if isinstance(law, Period) else Period.exponential(law)
            components += [part._replace(share=part.share * share / total) for part in period._components if share]
        if len(components) > MOST_COMPONENTS:
            raise SelmixError(f"The mixture has {len(components):,} laws, and the limit is {MOST_COMPONENTS}.")
        return Period(tuple(components))

    @property
    def mean(self) -> float:
        return self._moment(1)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(max(self._moment(2) - self.mean**2, 0.0))

    def survival(self, times: ArrayLike) -> Floats:
        """The share of spells that last longer than each of these times."""
        times = np.asarray(times, float)
        return np.asarray(sum(part.share * part.survival(times) for part in self._components))

    def _moment(self, order: int) -> float:
        return sum(part.share * part.moment(order) for part in self._components)

    def __repr__(self) -> str:
        return f"Period: {self._name}, with mean {self.mean:.4g} and SD {self.sd:.4g}"


def _length(value: float, name: str) -> float:
    return amount(value, f"The period's {name}", positive=True, most=1e100)


def _variation(mean: float, sd: float) -> float:
    """The coefficient of variation."""
    _length(mean, "mean")
    variation = amount(sd, "The period's sd") / mean
    if variation < LEAST_VARIATION:
        raise SelmixError(f"The period's sd is {sd:g}, under a thousandth of its mean. Use Period.fixed({mean:g}).")
    if variation > MOST_VARIATION:
        raise SelmixError(
            f"The period's sd is {variation:.3g} times its mean, and the limit is {MOST_VARIATION:g}. Check that both "
            "are in one unit of time."
        )
    return variation


def components_of(period: Period) -> tuple[Component, ...]:
    """For the layers above, as are the rest."""
    return period._components


def law_name(period: Period) -> str:
    return period._name


def is_exponential(period: Period) -> bool:
    first, *others = period._components
    return not others and first.shape == 1 and first.power == 1


def with_mean(period: Period, mean: float) -> Period:
    """The same law, stretched."""
    stretch = mean / period.mean
    return Period(tuple(part._replace(scale=part.scale * stretch) for part in period._components), period._name)


def length_biased(period: Period) -> Period:
    """The law of the whole length of a spell that is open at a given moment. Its density is x f(x) over the mean."""
    mean = period.mean
    components = [
        part._replace(
            share=part.share * part.moment(1) / mean,
            scale=part.scale * math.exp(part.spread**2),
            shape=part.shape + part.power,
        )
        for part in period._components
    ]
    return Period(tuple(components), period._name)


def open_longer_than(period: Period, ages: ArrayLike) -> Floats:
    """In a steady state, the share of open spells that are older than each age. Their ages have density S(a) / mean."""
    ages = np.asarray(ages, float)
    return np.maximum(length_biased(period).survival(ages) - ages * period.survival(ages) / period.mean, 0.0)


def quadrature(period: Period) -> tuple[Floats, Floats]:
    """Lengths and their weights, whose sum gives the mean of a bounded, smooth function of the length."""
    scores = np.linspace(-8, 8, 321)
    density = np.exp(-(scores**2) / 2)
    lengths = []
    weights = []
    for part in period._components:
        gammas = special.gammainccinv(part.shape, special.ndtr(-scores))
        lengths.append(part.scale * gammas**part.power * np.exp(part.spread * scores))
        weights.append(part.share * density / density.sum())
    return np.concatenate(lengths), np.concatenate(weights)
