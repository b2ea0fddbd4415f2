"""How far simulated observations are from the data. Arrays have a row for each run, and a column for each count."""

import numpy as np
from scipy import linalg

from selmix.core.arrays import Floats, Ints
from selmix.inference.observations import Observations

_MAD_TO_SD = 1.4826


def anscombe(observations: Observations, counts: Floats) -> Floats:
    """Anscombe's transforms, to scales where Poisson and binomial noise have a variance near one."""
    shares = np.minimum((counts + 3 / 8) / (observations.tested + 3 / 4), 1)
    binomial = np.sqrt(observations.tested + 1 / 2) * np.arcsin(np.sqrt(shares))
    poisson = np.sqrt(counts + 3 / 8)
    return 2 * np.where(observations.is_survey, binomial, poisson)


def from_anscombe(observations: Observations, responses: Floats) -> Floats:
    """The counts that have these transforms, or the nearest that are possible."""
    halves = np.maximum(responses / 2, 0)
    angles = np.minimum(halves / np.sqrt(observations.tested + 1 / 2), np.pi / 2)
    binomial = np.minimum((observations.tested + 3 / 4) * np.sin(angles) ** 2 - 3 / 8, observations.tested)
    poisson = halves**2 - 3 / 8
    return np.maximum(np.where(observations.is_survey, binomial, poisson), 0)


def robust_scales(simulated: Floats) -> Floats:
    """Each observation's spread over runs, but no less than that of counting alone."""
    deviations = np.abs(simulated - np.median(simulated, axis=0))
    return np.maximum(_MAD_TO_SD * np.median(deviations, axis=0), 1.0)


def nearest(gaps: Floats, count: int) -> Ints:
    return np.argsort((gaps**2).sum(axis=1), kind="stable")[:count]


def remoteness(observed: Floats, simulated: Floats) -> float:
    """How far the data are from the middle of the runs, as a multiple of how far the farthest run is."""
    centre = np.median(simulated, axis=0)
    scales = robust_scales(simulated)
    of_data = linalg.norm((observed - centre) / scales)
    of_runs = linalg.norm((simulated - centre) / scales, axis=1)
    return float(of_data / max(of_runs.max(), 1.0))
