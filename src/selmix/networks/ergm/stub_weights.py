"""The weight that a group gives to having S stubs: S! λ^−S P(S), with P the law of a sum of independent degrees."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from selmix.core.arrays import Floats, Ints
from selmix.networks.ergm.degree_law import tilted

_MOST_CONVOLVED = 2_000
"""The longest law of a sum that is found by direct convolution."""
_TILT_SPACING = 5
"""In standard deviations of the sum."""


class StubWeights(NamedTuple):
    lowest: int
    logs: Floats
    """The log weights of `lowest` stubs and upwards, up to a constant."""

    def allows(self, stubs: int) -> bool:
        place = stubs - self.lowest
        return bool(0 <= place < len(self.logs) and self.logs[place] > -np.inf)


def stub_weights(logs: Floats, people: int, centre: float, reach: float) -> StubWeights:
    """The weights for at least `centre` ± `reach` stubs, where `logs` holds δ_k − log k!. The sum's law is exact."""
    possible = np.flatnonzero(logs > -np.inf)
    highest = int(possible[-1])
    if not people or len(possible) == 1:
        return StubWeights(people * highest, np.zeros(1))
    logs = logs[: highest + 1]
    if people * len(logs) <= _MOST_CONVOLVED:
        return _by_convolution(logs, people, centre)
    return _by_transforms(logs, people, centre, reach)


def _by_convolution(logs: Floats, people: int, centre: float) -> StubWeights:
    shares, theta = tilted(logs, centre / people)
    with np.errstate(divide="ignore"):
        log_chances = np.log(_convolution_power(shares, people))
    stubs = np.arange(len(log_chances))
    return StubWeights(0, special.gammaln(stubs + 1) + log_chances - theta * stubs)


def _convolution_power(shares: Floats, people: int) -> Floats:
    """By repeated squaring."""
    total = np.ones(1)
    for bit in f"{people:b}":
        total = np.convolve(total, total)
        if bit == "1":
            total = np.convolve(total, shares)
    return total


def _by_transforms(logs: Floats, people: int, centre: float, reach: float) -> StubWeights:
    """One Fourier transform is accurate only near its own centre, so the law is tilted to each part of the range."""
    spread = max(1.0, _deviation_of_sum(tilted(logs, centre / people).shares, people))
    margin = reach + 2 * spread + len(logs)
    most_stubs = people * (len(logs) - 1)
    stubs = np.arange(max(0, int(centre - margin)), min(most_stubs, int(centre + margin)) + 1)

    steps = int(np.ceil(reach / (_TILT_SPACING * spread) - 0.5))
    centres = np.clip(centre + _TILT_SPACING * spread * np.arange(-steps, steps + 1), 0.5, most_stubs - 0.5)
    best_chances = np.zeros(len(stubs))
    weights = np.full(len(stubs), -np.inf)
    for mean in centres / people:
        shares, theta = tilted(logs, mean)
        chances = _chances_of_sum(shares, people, stubs)
        better = chances > best_chances
        # The logarithm of the sum that `tilted` divided by, from any degree that occurs.
        mode = shares.argmax()
        log_total = logs[mode] + theta * mode - np.log(shares[mode])
        best_chances[better] = chances[better]
        weights[better] = np.log(chances[better]) + people * log_total - theta * stubs[better]
    return StubWeights(int(stubs[0]), weights + special.gammaln(stubs + 1))


def _deviation_of_sum(shares: Floats, people: int) -> float:
    k = np.arange(len(shares))
    return float(np.sqrt(people * (shares @ (k - shares @ k) ** 2)))


def _chances_of_sum(shares: Floats, people: int, stubs: Ints) -> Floats:
    """From the characteristic function. Zero wherever the chance cannot be told from rounding error."""
    length = fft.next_fast_len(int(24 * _deviation_of_sum(shares, people)) + 16 * len(shares), real=True)
    transform = fft.rfft(shares, length)
    significant = np.abs(transform) > np.exp(-45 / people)
    transform[significant] = np.exp(people * np.log(transform[significant]))
    transform[~significant] = 0
    wrapped = fft.irfft(transform, length)

    centre = people * (shares @ np.arange(len(shares)))
    chances = wrapped[stubs % length]
    near = np.abs(stubs - centre) < length / 3
    above_rounding = chances > wrapped.max() * max(1e-11, 1e-13 * people)
    return np.where(near & above_rounding, chances, 0.0)
