"""Activity classes: a split of each group that keeps its joint degrees, and each class's one-off contacts."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.networks.survey_fit.joint_shares import JointShares

FEWEST_PEOPLE = 10
"""In a class of a group."""
_NEWTON_STEPS = 100


class ActivityClasses(NamedTuple):
    """Any axes before those that are named here hold alternatives."""

    shares: Floats
    """Group by class."""
    slopes: Floats
    """Group by class by layer: what each tie adds to the log odds of being in the class."""
    rates: Floats
    """Group by class: one-off contacts per unit time, of those without a tie in the first layer."""
    factor: Floats
    """By group: on that rate, for those who have such a tie."""

    def degree_shares(self, joint: JointShares) -> Floats:
        """Group by class by state. Their mixture over the classes is exactly the group's shares.

        A state's people are divided in proportion to exp(α_c + slopes_c·d), and Newton's method finds the α that give
        each class its share.
        """
        odds = self.shares[..., None] * np.exp(self.slopes @ joint.states.T)
        odds *= (self.shares / (odds * joint.shares[:, None]).sum(axis=-1))[..., None]
        identity = np.eye(self.shares.shape[-1])
        for _ in range(_NEWTON_STEPS):
            division = odds / odds.sum(axis=-2, keepdims=True)
            people = division * joint.shares[:, None]
            held = people.sum(axis=-1)
            if np.abs(held / self.shares - 1).max() < 1e-13:
                break
            # Adding one number to every α changes nothing, so the constant is there to make the matrix regular.
            hessian = held[..., None] * identity - people @ division.swapaxes(-1, -2) + 1
            step = np.linalg.solve(hessian, (self.shares - held)[..., None])
            odds *= np.exp(step / np.maximum(np.abs(step).max(axis=-2, keepdims=True), 1))
        return np.asarray(people / held[..., None])

    def one_off_rates(self, states: Ints) -> Floats:
        """Group by class by state."""
        return self.rates[..., None] * np.where(states[:, 0] > 0, self.factor[..., None, None], 1.0)


def least_share(sizes: Ints) -> float:
    """Of a class, so that it has enough whole people in the smallest group."""
    return float(FEWEST_PEOPLE / sizes.min())


def mixing_of_classes(totals: Floats, ends: Floats, h: float) -> Floats:
    """Divide the ties between each two groups among their classes. `ends` is group by class.

    Of the ties that a class could have with the same class of the other group, a share h is kept for it. The rest
    mix proportionately. So every class keeps its ties with every group, whatever h is.
    """
    shares = ratio(ends, ends.sum(axis=1, keepdims=True))
    kept = h * np.minimum(shares[:, None], shares)
    rest = shares[:, None] - kept
    mixed = ratio(np.einsum("gkc,kgd->gkcd", rest, rest), rest.sum(axis=2)[..., None, None])
    cells = totals[..., None, None] * (mixed + kept[..., None] * np.eye(ends.shape[1]))
    table = cells.transpose(0, 2, 1, 3).reshape(ends.size, ends.size)
    return np.asarray((table + table.T) / 2)
