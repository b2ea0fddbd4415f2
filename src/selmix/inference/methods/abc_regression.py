"""The regression adjustment of approximate Bayesian computation, on the logit scale so that it keeps to the bounds."""

import numpy as np
from scipy import linalg, special

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError
from selmix.inference.methods.abc_distance import remoteness
from selmix.inference.solution import Particles

_LEAST_EFFECTIVE_SIZE = 30
_MOST_SUMMARIES = 10

# The data are the first row of the summaries, and of all that is made from them. The particles' runs follow.
_DATA = 0
_RUNS = slice(1, None)


def regression_adjusted(particles: Particles, gaps: Floats, budget: int) -> Particles:
    """Move each particle to where it would be had its run matched the data. `gaps` is each run less the data."""
    weights = particles.weights
    effective_size = 1 / (weights @ weights)
    if effective_size < _LEAST_EFFECTIVE_SIZE:
        raise SelmixError(
            f"The calibration did not converge: its {budget:,} runs are worth only {effective_size:.0f} independent "
            "draws. Raise budget, or narrow the bounds."
        )
    summaries = _summaries(gaps, weights, min(_MOST_SUMMARIES, int(effective_size / 10)))
    design = np.c_[np.ones(len(summaries)), summaries]
    to_coefficients = linalg.pinv(design[_RUNS] * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    leverage = ((design @ to_coefficients) ** 2 / weights).sum(axis=1)
    if leverage[_DATA] > 2 * leverage[_RUNS].max() or remoteness(np.zeros(gaps.shape[1]), gaps) > 2:
        raise SelmixError(
            f"The calibration did not converge: none of its {budget:,} runs came near the data. Check that the model "
            "can give such data, and that the bounds hold the answer; or raise budget."
        )
    logits = special.logit(particles.points)
    fitted = design @ (to_coefficients @ logits)
    # Residuals are those of each point left out, since a regression is nearer to its own points than to the truth.
    residuals = (logits - fitted[_RUNS]) / np.maximum(1 - leverage[_RUNS] * weights, 0.2)[:, None]
    return Particles(special.expit(fitted[_DATA] + residuals), weights)


def _summaries(gaps: Floats, weights: Floats, most: int) -> Floats:
    """Of the data and then of each run: the leading principal components, and the roughness that they leave."""
    observation_count = gaps.shape[1]
    centred = np.vstack([np.zeros(observation_count), gaps]) - weights @ gaps
    _, singular_values, directions = linalg.svd(centred[_RUNS] * np.sqrt(weights)[:, None], full_matrices=False)
    directions = directions[singular_values > 1e-8][:most]
    scores = centred @ directions.T
    if observation_count < len(directions) + 3:
        return scores
    roughness = np.log1p(((centred - scores @ directions) ** 2).sum(axis=1))
    return np.c_[scores, roughness]
