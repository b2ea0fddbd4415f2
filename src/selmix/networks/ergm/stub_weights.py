"""The weight that a group gives to having S stubs: S! λ^−S P(S), with P the law of a sum of independent degrees."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from selmix.core.arrays import Floats, Ints, ratio
from selmix.networks.ergm.degree_law import TiltedRows, tilted_rows

_MOST_CONVOLVED = 2_000
"""The longest law of a sum that is found by direct convolution."""
_TILT_SPACING = 5
"""In standard deviations of the sum."""


class StubWeights(NamedTuple):
    lowest: int
    logs: Floats
    """The log weights of `lowest` stubs and upwards, up to a constant."""


def stub_weights(logs: Floats, sizes: Ints, centres: Floats, reaches: Floats) -> list[StubWeights]:
    """By group, the weights for at least centre ± reach stubs. `logs` holds δ_k − log k!. The sums' laws are exact."""
    possible = logs > -np.inf
    widths = logs.shape[1] - np.argmax(possible[:, ::-1], axis=1)
    central = tilted_rows(logs, ratio(centres, sizes))
    spreads = np.maximum(1.0, _deviations_of_sums(central.shares, sizes))
    # One Fourier transform is accurate only near its own centre, so the law is tilted to each part of the range.
    steps = np.ceil(reaches / (_TILT_SPACING * spreads) - 0.5).astype(np.int64)
    parts = np.repeat(np.arange(len(logs)), 2 * steps + 1)
    shifts = _TILT_SPACING * spreads[parts] * np.concatenate([np.arange(-own, own + 1) for own in steps])
    most_stubs = sizes * (widths - 1)
    sums = np.minimum(np.maximum(centres[parts] + shifts, 0.5), most_stubs[parts] - 0.5)
    shifted = tilted_rows(logs[parts], ratio(sums, sizes[parts]))

    found = []
    for g, (people, width) in enumerate(zip(sizes.tolist(), widths.tolist(), strict=True)):
        if not people or possible[g].sum() == 1:
            found.append(StubWeights(most_stubs[g], np.zeros(1)))
        elif people * width <= _MOST_CONVOLVED:
            found.append(_by_convolution(central.shares[g, :width], central.theta[g], people))
        else:
            margin = reaches[g] + 2 * spreads[g] + width
            stubs = np.arange(max(0, int(centres[g] - margin)), min(most_stubs[g], int(centres[g] + margin)) + 1)
            tilts = TiltedRows(shifted.shares[parts == g, :width], shifted.theta[parts == g])
            found.append(_by_transforms(logs[g], tilts, people, stubs))
    return found


def _by_convolution(shares: Floats, theta: float, people: int) -> StubWeights:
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


def _by_transforms(logs: Floats, tilts: TiltedRows, people: int, stubs: Ints) -> StubWeights:
    """Each number of stubs is weighed by the tilted law under which it is likeliest."""
    chances = _chances_of_sums(tilts.shares, people, stubs)
    best = chances.argmax(axis=0)
    # The logarithm of the sum that each tilted law was divided by, from any degree that occurs.
    modes = tilts.shares.argmax(axis=1)
    log_totals = logs[modes] + tilts.theta * modes - np.log(tilts.shares.max(axis=1))
    with np.errstate(divide="ignore"):
        weights = np.log(chances.max(axis=0)) + people * log_totals[best] - tilts.theta[best] * stubs
    return StubWeights(int(stubs[0]), weights + special.gammaln(stubs + 1))


def _deviations_of_sums(shares: Floats, people: Ints | int) -> Floats:
    k = np.arange(shares.shape[1])
    return np.sqrt(people * (shares * (k - (shares @ k)[:, None]) ** 2).sum(axis=1))


def _chances_of_sums(shares: Floats, people: int, stubs: Ints) -> Floats:
    """A row for each law, from its characteristic function. Zero wherever a chance is lost in rounding error."""
    width = shares.shape[1]
    length = fft.next_fast_len(int(24 * _deviations_of_sums(shares, people).max()) + 16 * width, real=True)
    transforms = fft.rfft(shares, length)
    significant = np.abs(transforms) > np.exp(-45 / people)
    powers = np.zeros_like(transforms)
    powers[significant] = np.exp(people * np.log(transforms[significant]))
    wrapped = fft.irfft(powers, length)

    centres = people * (shares @ np.arange(width))
    chances = wrapped.take(stubs % length, axis=1)
    near = np.abs(stubs - centres[:, None]) < length / 3
    above_rounding = chances > wrapped.max(axis=1, keepdims=True) * max(1e-11, 1e-13 * people)
    return np.where(near & above_rounding, chances, 0.0)
