"""Layers that depend on each other both ways, through a table of joint degrees.

A person with degrees d has the weight exp δ(d), so in a large population p(d) ∝ exp δ(d) Π λ_a^d_a / d_a!. A tie in
layer a forms with the weight w(d) = exp(δ(d + e_a) − δ(d)) at each end. By detailed balance, the table is then the
equilibrium.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Flags, Floats, Ints, ratio

_MOST_STEPS = 200
_PRECISION = 1e-10
_FAR = 1.5
"""The log of the factor on every λ from which a stable model must find its way back."""
_SWEEPS = 300


class JointDegrees(NamedTuple):
    layers: tuple[int, ...]
    shares: Floats
    """By group, and then by the degree in each layer. The last degree of each is one that nobody has."""

    def margin(self, axis: int) -> Floats:
        """Group by the degree in one of the layers."""
        return np.asarray(self.shares.sum(axis=tuple(1 + each for each in range(len(self.layers)) if each != axis)))

    def flows_up(self, axis: int) -> Floats:
        """By group and degrees: the people who gain a tie in one layer per unit time, if its ties end at rate one."""
        degrees = np.indices(self.shares.shape)[1 + axis]
        return np.roll(self.shares * degrees, -1, axis=1 + axis)

    def weights(self, axis: int) -> Floats:
        """w, scaled so that it is a person's rate of gaining a tie if each ends at rate one."""
        return ratio(self.flows_up(axis), self.shares)


class Tilted(NamedTuple):
    shares: Floats
    tilts: Floats
    """Group by layer: the log of the factor on λ."""
    reached: Flags
    """By group, whether it can have those means."""


def degree_states(shape: Sequence[int]) -> Ints:
    """A row for each combination of degrees, in the order of a flattened table."""
    return np.indices(tuple(shape)).reshape(len(shape), -1).T


def tilted_jointly(shares: Floats, means: Floats) -> Tilted:
    """Each group's shares times exp(θ·d), with θ such that it has its mean degree in each layer. By Newton's method."""
    states = degree_states(shares.shape[1:])
    with np.errstate(divide="ignore"):
        logs = np.log(shares.reshape(len(shares), -1))
    # A mean of zero is a tilt of minus infinity.
    logs[(means == 0) @ (states > 0).T] = -np.inf
    logs[~np.isfinite(logs).any(axis=1), 0] = 0
    tilts = np.zeros(means.shape)
    longest = 2.0
    for _ in range(_MOST_STEPS):
        chances = special.softmax(logs + tilts @ states.T, axis=1)
        present = chances @ states
        gaps = means - present
        if np.abs(gaps).max() < _PRECISION:
            break
        covariance = np.einsum("gs,sa,sb->gab", chances, states, states) - present[:, :, None] * present[:, None]
        steps = np.linalg.solve(covariance + 1e-14 * np.eye(states.shape[1]), gaps[:, :, None])[:, :, 0]
        tilts += steps * longest / np.maximum(np.abs(steps).max(axis=1, keepdims=True), longest)
        # Steps of one length could go back and forth for ever.
        longest *= 0.97
    # At the very edge the tilt has no end, and the degrees below would be emptied.
    reached = (np.abs(gaps).max(axis=1) < _PRECISION) & (np.abs(tilts).max(axis=1) < 18)
    return Tilted(chances.reshape(shares.shape), tilts, reached)


def is_stable(joint: JointDegrees, totals: Sequence[Floats]) -> bool:
    """Whether a large population that has far too many ties comes back to its table.

    More ties make people with many of them, who in turn attract more. The map is the one from each group's λ to the λ
    that its partners' total weight gives it.
    """
    shares = joint.shares.reshape(len(joint.shares), -1)
    states = degree_states(joint.shares.shape[1:])
    means = shares @ states
    partners = np.array([ratio(each, each.sum(axis=1, keepdims=True)) for each in totals])
    with np.errstate(divide="ignore"):
        logs = np.log(shares)
    tilts = np.where(means > 0, _FAR, 0.0)
    for _ in range(_SWEEPS):
        weight = ratio(special.softmax(logs + tilts @ states.T, axis=1) @ states, means) * np.exp(-tilts)
        implied = np.einsum("agh,ha->ga", partners, weight)
        tilts = (tilts + np.log(np.where(means > 0, implied, 1.0))) / 2
        # On two sides one may gain what the other loses, so it is the ties that must come back.
        ties = ratio(special.softmax(logs + tilts @ states.T, axis=1) @ states, means)
        if np.abs(ties - 1)[means > 0].max(initial=0) < 1e-4:
            return True
    return False
