"""First ties for layers with joint degrees: the degrees are dealt to people, and each layer's ends are paired."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Floats, Ints
from selmix.networks.layers.joint import JointDegrees, degree_states


def dealt_ties(joint: JointDegrees, totals: Sequence[Floats], codes: Ints, rng: np.random.Generator) -> list[Ints]:
    """For each of the joint layers. Every count is within a few of its mean, so chance has yet to be let in."""
    degrees = _dealt_degrees(joint, codes, rng)
    return [_paired(own, codes, each, rng) for own, each in zip(degrees.T, totals, strict=True)]


def _rounded(amounts: Floats, rng: np.random.Generator) -> Ints:
    """Up or down at random, so that each is right on average and each row keeps its sum as nearly as it can."""
    running = np.floor(np.round(np.cumsum(amounts, axis=1), 6) + rng.random((len(amounts), 1)))
    return np.diff(running, axis=1, prepend=0).astype(np.int64)


def _by_group_at_random(people: Ints, codes: Ints, rng: np.random.Generator) -> Ints:
    shuffled = rng.permutation(people)
    return shuffled[np.argsort(codes[shuffled].astype(np.int16), kind="stable")]


def _dealt_degrees(joint: JointDegrees, codes: Ints, rng: np.random.Generator) -> Ints:
    """Person by layer."""
    groups = len(joint.shares)
    states = degree_states(joint.shares.shape[1:]).astype(np.int16)
    shares = joint.shares.reshape(groups, -1)
    counts = _rounded(shares * np.bincount(codes, minlength=groups)[:, None], rng)
    degrees = np.empty((len(codes), len(joint.layers)), np.int16)
    people = _by_group_at_random(np.arange(len(codes), dtype=np.int32), codes, rng)
    degrees[people] = np.repeat(np.tile(states, (groups, 1)), counts.ravel(), axis=0)
    return degrees


def _paired(degrees: Ints, codes: Ints, totals: Floats, rng: np.random.Generator) -> Ints:
    """The few ends that are left over, or would make a loop or a double tie, are left unpaired."""
    groups = len(totals)
    ends = _by_group_at_random(np.repeat(np.arange(len(codes), dtype=np.int32), degrees), codes, rng)
    held = np.bincount(codes[ends], minlength=groups)
    low, high = np.nonzero(np.triu(totals))
    (ties,) = _rounded((totals[low, high] / np.where(low == high, 2, 1))[None], rng)
    cells = rng.permutation(np.repeat(np.arange(len(ties)), ties))
    wanted = np.column_stack([low[cells], high[cells]]).ravel()

    # The k-th time that a group is wanted, it gives its k-th end.
    order = np.argsort(wanted.astype(np.int16), kind="stable")
    asked = np.bincount(wanted, minlength=groups)
    rank = np.empty(len(wanted), np.int64)
    rank[order] = np.arange(len(wanted)) - np.repeat(np.cumsum(asked) - asked, asked)
    is_met = (rank < held[wanted]).reshape(-1, 2).all(axis=1)
    places = ((np.cumsum(held) - held)[wanted] + rank).reshape(-1, 2)
    pairs = np.sort(ends[places[is_met]], axis=1)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    _, first = np.unique(pairs[:, 0].astype(np.int64) * len(codes) + pairs[:, 1], return_index=True)
    return pairs[first]
