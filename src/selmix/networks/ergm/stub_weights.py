"""The weight that a group gives to having S stubs: S! λ^−S P(S), with P the law of a sum of independent degrees."""

import numpy as np
from scipy import fft, special

from selmix.core.arrays import Floats
from selmix.networks.ergm.degree_law import tilted

_DIRECT = 2_000


def stub_weights(logs: Floats, people: int, centre: float, reach: float) -> tuple[int, Floats]:
    """The lowest S, and from there the log weights up to a constant, for at least `centre` ± `reach`.

    `logs` holds δ_k − log k!. The sum's law is exact: by convolution, or by Fourier transforms of laws that are
    tilted towards each part of the range, since one transform is only accurate near its own centre.
    """
    logs = logs[: np.flatnonzero(logs > -np.inf)[-1] + 1]
    if not people or np.count_nonzero(logs > -np.inf) == 1:
        return people * (len(logs) - 1), np.zeros(1)
    shares, theta = tilted(logs, centre / people)
    if people * len(logs) <= _DIRECT:
        with np.errstate(divide="ignore"):
            chances = np.log(_power(shares, people))
        return 0, special.gammaln(np.arange(len(chances)) + 1) + chances - theta * np.arange(len(chances))
    k = np.arange(len(logs))
    spread = max(1.0, float(np.sqrt(people * (shares @ (k - shares @ k) ** 2))))
    margin = reach + 2 * spread + len(logs)
    stubs = np.arange(max(0, int(centre - margin)), min(people * k[-1], int(centre + margin)) + 1)
    best, weights = np.zeros(len(stubs)), np.full(len(stubs), -np.inf)
    steps = int(np.ceil(reach / (5 * spread) - 0.5))
    for mean in np.clip(centre + 5 * spread * np.arange(-steps, steps + 1), 0.5, people * k[-1] - 0.5) / people:
        shares, theta = tilted(logs, mean)
        chances = _by_transform(shares, people, stubs)
        better = chances > best
        # The logarithm of the sum that `tilted` divided by, from any degree that occurs.
        mode = shares.argmax()
        total = logs[mode] + theta * mode - np.log(shares[mode])
        best[better], weights[better] = (
            chances[better],
            np.log(chances[better]) + people * total - theta * stubs[better],
        )
    return int(stubs[0]), weights + special.gammaln(stubs + 1)


def _power(shares: Floats, people: int) -> Floats:
    total = np.ones(1)
    for bit in bin(people)[2:]:
        total = np.convolve(total, total)
        total = np.convolve(total, shares) if bit == "1" else total
    return total


def _by_transform(shares: Floats, people: int, stubs: np.ndarray) -> Floats:
    """Zero wherever the chance cannot be told from rounding error."""
    k = np.arange(len(shares))
    centre = people * (shares @ k)
    length = fft.next_fast_len(
        int(24 * np.sqrt(people * (shares @ (k - shares @ k) ** 2))) + 16 * len(shares), real=True
    )
    wave = fft.rfft(shares, length)
    heard = np.abs(wave) > np.exp(-45 / people)
    wave[heard], wave[~heard] = np.exp(people * np.log(wave[heard])), 0
    chances = fft.irfft(wave, length)
    found = chances[stubs % length] * (np.abs(stubs - centre) < length / 3)
    return np.where(found > chances.max() * max(1e-11, 1e-13 * people), found, 0.0)
