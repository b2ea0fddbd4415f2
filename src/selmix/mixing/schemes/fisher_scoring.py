"""The maximum likelihood of preferred mixing, by Fisher's scoring with each h between zero and one.

The parameters are the row and column effects, and then the shares h.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from selmix.core.arrays import Floats, Ints, by_row, indicators
from selmix.core.errors import SelmixError
from selmix.mixing.loglinear.data import ObservedCounts
from selmix.mixing.loglinear.poisson import deviance_noise, information, maximise, total_deviance
from selmix.mixing.loglinear.rank import find_rank

_STEPS = 500
_HALVINGS = 60


class PreferredIterate(NamedTuple):
    parameters: Floats
    means: Floats
    """Of the counts."""
    jacobian: sparse.csr_array
    """Of their logarithms."""


@dataclass(frozen=True, eq=False)
class PreferredModel:
    """m_ij = a_i b_j (1 + δ_ij h_i / ((1 − h_i) p_i)), with p_i = b_i / Σ b. So π_ij = h_i δ_ij + (1 − h_i) p_j."""

    data: ObservedCounts
    margins: sparse.csr_array
    """The design of log a_i b_j, over all the layout's cells."""
    share_of_row: Ints
    """For each row of each panel, the number of its h."""

    @property
    def first_share(self) -> int:
        """Where the shares h start among the parameters."""
        return self.margins.shape[1]

    def at(self, parameters: Floats) -> PreferredIterate:
        effects, shares = np.split(parameters, [self.first_share])
        n = len(self.data.layout.rows)
        rows = np.arange(len(self.share_of_row))
        diagonal = rows * n + rows % n
        h = shares[self.share_of_row]

        logs = self.margins @ effects
        p = special.softmax(logs.reshape(-1, n), axis=1)
        by_chance = (1 - h) * p.ravel()[diagonal]
        within = h + by_chance
        logs[diagonal] += np.log(within / by_chance)

        # The derivatives of what was just added to the diagonal.
        by_effects = sparse.diags_array(h / within) @ (by_row(p) @ self.margins - self.margins[diagonal])
        by_shares = sparse.diags_array(1 / (within * (1 - h))) @ indicators(self.share_of_row, len(shares))
        onto_diagonal = indicators(diagonal, len(logs)).T
        jacobian = sparse.hstack([self.margins + onto_diagonal @ by_effects, onto_diagonal @ by_shares], format="csr")

        seen = self.data.seen
        return PreferredIterate(parameters, np.exp(logs[seen] + self.data.offset), sparse.csr_array(jacobian)[seen])


def maximise_preferred(model: PreferredModel) -> PreferredIterate:
    """From proportionate mixing. An h at zero is held there while the likelihood would lower it."""
    data = model.data
    effects = maximise(model.margins[data.seen], data.counts, data.offset).parameters
    current = model.at(np.r_[effects, np.zeros(model.share_of_row.max() + 1)])
    size = len(current.parameters)
    is_effect = np.arange(size) < model.first_share
    for _ in range(_STEPS):
        if len(find_rank(current.jacobian).kept) < size:
            break
        gradient = current.jacobian.T @ (data.counts - current.means)
        free = np.flatnonzero(is_effect | (current.parameters > 0) | (gradient > 0))
        free_step, *_ = linalg.lstsq(information(current.jacobian[:, free], current.means), gradient[free])
        step = np.zeros(size)
        step[free] = free_step
        if np.abs(current.jacobian @ step).max() < 1e-8:
            rounded = np.where(is_effect | (current.parameters > 1e-9), current.parameters, 0.0)
            return current._replace(parameters=rounded)
        current = _line_search(model, current, step, gradient)
    raise _failure()


def _line_search(model: PreferredModel, current: PreferredIterate, step: Floats, gradient: Floats) -> PreferredIterate:
    """Halve the step until it gains without landing far down the other side, as it can where the model fits badly."""
    counts = model.data.counts
    shares = slice(model.first_share, None)
    worst = total_deviance(counts, current.means) + deviance_noise(counts)
    for length in 0.5 ** np.arange(_HALVINGS) / max(1.0, np.abs(step).max()):
        parameters = current.parameters + length * step
        parameters[shares] = np.maximum(parameters[shares], 0)
        if parameters[shares].max() < 1:
            trial = model.at(parameters)
            move = parameters - current.parameters
            slope = (counts - trial.means) @ (trial.jacobian @ move)
            if total_deviance(counts, trial.means) <= worst and slope >= -0.5 * gradient @ move:
                return trial
    raise _failure()


def _failure() -> SelmixError:
    return SelmixError(
        "The fit of preferred mixing did not converge, as can happen when few ties cross between groups. "
        "Merge sparse groups, or use the terms of loglinear."
    )
