"""The weights that keep a table of joint degrees while people come, go and move.

Newcomers arrive single, and movers bring their own group's degrees. That is a source of people at some degrees and a
sink at others. A further flow of new ties carries the one to the other, spread over the ways between them as a current
is over a network of resistors, so that no weight changes more than it must.
"""

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.networks.layers.joint import JointDegrees


def joint_biases(joint: JointDegrees, losing: Floats, joining: Floats, arriving: Floats) -> list[Floats]:
    """For each of the table's layers, a factor on its weights: by group, own degree and the other degrees.

    Args:
        losing: Layer by group: the rate at which a person who stays loses each tie.
        joining: By group: those who enter or move in, for each who is there.
        arriving: The movers among them, by where they come from.
    """
    groups, *shape = joint.shares.shape
    shares = joint.shares.reshape(groups, -1)
    source = arriving @ shares - joining[:, None] * shares
    source[:, 0] += joining - arriving.sum(axis=1)

    axes = range(len(shape))
    steady = [joint.flows_up(axis).reshape(groups, -1) for axis in axes]
    steps = [_steps_up(shape, axis) for axis in axes]
    conductance = [(losing[axis] + joining)[:, None] * steady[axis] for axis in axes]
    laplacian = sum((steps[axis].T * conductance[axis][:, None]) @ steps[axis] for axis in axes)
    potential = (np.linalg.pinv(laplacian, hermitian=True) @ source[:, :, None])[:, :, 0]

    biases = []
    for axis in axes:
        further = conductance[axis] * (potential @ steps[axis].T)
        rising = np.maximum(losing[axis][:, None] * steady[axis] + further, 0)
        bias = ratio(rising, steady[axis]) * ratio(steady[axis].sum(axis=1), rising.sum(axis=1))[:, None]
        bias[~rising.any(axis=1)] = 1
        biases.append(np.moveaxis(bias.reshape(joint.shares.shape), 1 + axis, 1))
    return biases


def _steps_up(shape: list[int], axis: int) -> Floats:
    """State by state: one at a state, and minus one at the state with one more tie in this layer."""
    states = np.arange(np.prod(shape)).reshape(shape)
    identity = np.eye(states.size)
    return np.asarray(identity - identity[np.roll(states, -1, axis).ravel()])
