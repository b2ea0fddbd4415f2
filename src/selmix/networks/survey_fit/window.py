"""The law of a person's number of partners in a window of time, by formula.

In a large population one person is a Markov chain. Its state is their number of ties of each kind, where a kind is a
layer and a rate of ending. Those with degrees d gain a tie in layer a at the rate p(d + e_a) (d_a + 1) / p(d), times
the mean rate at which such ties end. A counter of new partners is added, and the chain is solved by uniformisation.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from selmix.core.arrays import Floats, Ints, indicators, ratio
from selmix.core.errors import SelmixError
from selmix.core.period import Period, components_of

MOST_CHAIN_STATES = 500
MOST_EVENTS_IN_WINDOW = 20_000
_INSTANT = 30.0
"""A tie that comes so many times faster than others end, and within a tenth of the window over this, is as good as
instant. Higher rates are lowered to that, since each would cost steps."""
_ALIKE = 0.06
"""Ties whose chances of ending within the window spread by less than about this are of one kind."""
_QUICK_STATES = 150
"""With more, the ties of each layer are taken to be of one kind."""


class TieKinds(NamedTuple):
    """A layer's open ties. Both fields are group by kind."""

    shares: Floats
    rates: Floats

    def merged(self) -> "TieKinds":
        """One kind, in which as many ties form."""
        return TieKinds(np.ones((len(self.shares), 1)), (self.shares * self.rates).sum(axis=1, keepdims=True))


def tie_kinds(totals: Floats, means: Floats, law: Period, window: float) -> TieKinds:
    """At most two kinds that stand for a group's ties with every group, under every exponential of the law.

    They are the Gauss quadrature of x = rW / (1 + rW), with the weight 1 + rW on a tie of rate r in the window W. So
    the numbers of ties that are open and that form are exact. The law of the count is nearly so.
    """
    forming, scales = np.array([(part.share, part.scale / law.mean) for part in components_of(law)]).T
    partners = np.where(totals.any(axis=1, keepdims=True), totals, 1.0)
    shares = np.kron(partners / partners.sum(axis=1, keepdims=True), forming * scales)
    endings = window / np.kron(means, scales)
    weights = shares * (1 + endings)
    total = weights.sum(axis=1, keepdims=True)
    x = endings / (1 + endings)

    def mean_of(values: Floats) -> Floats:
        return np.asarray((weights * values).sum(axis=1, keepdims=True) / total)

    centre = mean_of(x)
    sd = np.sqrt(mean_of((x - centre) ** 2))
    if (sd < _ALIKE).all():
        return TieKinds(shares, endings / window).merged()
    skew = np.where(sd < 1e-7, 0.0, ratio(mean_of((x - centre) ** 3), sd**3))
    standard = skew / 2 + np.sqrt(1 + skew**2 / 4) * np.array([-1.0, 1.0])
    nodes = np.maximum(centre + sd * standard, 0)
    return TieKinds(total * (1 - nodes) / (1 + standard**2), nodes / (1 - nodes) / window)


class PersonChain:
    """The chains of several groups, which differ in their kinds of tie but have the same `states` of degrees."""

    def __init__(self, states: Ints, kinds: Sequence[TieKinds], window: float, top: int) -> None:
        """Counts of `top` and above are not told apart, so neither are the states with so many ties."""
        if _state_count(states, kinds, top) > _QUICK_STATES:
            kinds = [each.merged() for each in kinds]
        if _state_count(states, kinds, top) > MOST_CHAIN_STATES:
            raise SelmixError(
                f"There are more than {MOST_CHAIN_STATES} combinations of current partners, which is the limit for a "
                "count of recent ones. Use fewer layers, or a lower top code."
            )
        self._states = states
        self.top = top
        self._layer = np.concatenate([np.full(each.rates.shape[1], layer) for layer, each in enumerate(kinds)])
        shares = np.hstack([each.shares for each in kinds])
        endings = window * np.hstack([each.rates for each in kinds])
        self._window = window
        self._forming = shares * endings

        self._parent, ties = _split_states(states, kinds, top)
        arrangements = special.factorial(states[self._parent]).prod(axis=1) / special.factorial(ties).prod(axis=1)
        self._given_parent = arrangements * (shares[:, None] ** ties).prod(axis=2)
        self._above = _one_more(states)
        above = _one_more(ties)
        self._lower, self._kind = np.nonzero(above >= 0)
        self._upper = above[self._lower, self._kind]
        self._losses = np.zeros((len(shares), len(ties), len(ties)))
        self._losses[:, self._upper, self._lower] = ties[self._upper, self._kind] * endings[:, self._kind]

    def counts(self, group: Ints, shares: Floats, one_off: Floats) -> Floats:
        """The share of people by their state at one end of the window, and their partners in it up to `top`.

        Each row is one kind of person, with their `group`, their `shares` by state, and their rate of `one_off`
        contacts in each state. The process is reversible, so it does not matter which end that is.
        """
        new = self._new_partners(group, shares, one_off)
        weighted = new * (shares[:, self._parent] * self._given_parent[group])[:, None]
        by_state = weighted @ indicators(self._parent, len(self._states)).toarray()
        law = np.zeros((*shares.shape, self.top + 1))
        for state, degree in enumerate(self._states.sum(axis=1)):
            if degree < self.top:
                law[:, state, degree:-1] = by_state[:, : self.top - degree, state]
        law[..., -1] = np.maximum(shares - law.sum(axis=2), 0)
        return law

    def mean_counts(self, group: Ints, shares: Floats, one_off: Floats) -> Floats:
        """For each row, the mean number of partners in the window, with no top code."""
        degrees = shares @ self._states
        formed = (degrees[:, self._layer] * self._forming[group]).sum(axis=1)
        return np.asarray(degrees.sum(axis=1) + formed + self._window * (shares * one_off).sum(axis=1))

    def _new_partners(self, group: Ints, shares: Floats, one_off: Floats) -> Floats:
        """Row by number of new partners by first state: the solution of the backward equations."""
        above = np.where(self._above >= 0, shares[:, self._above], 0.0)
        weights = ratio(above * (self._states + 1), shares[..., None])
        gains = weights[:, self._parent][:, :, self._layer] * self._forming[group, None]
        contacts = self._window * one_off[:, self._parent]
        uncounted = self._losses[group]
        losing = uncounted.sum(axis=2)
        gains *= np.minimum(ratio(_INSTANT * (losing + 10), gains.sum(axis=2)), 1)[..., None]
        leaving = losing + gains.sum(axis=2) + contacts
        paces = np.maximum(leaving.max(axis=1), 1e-9)
        if paces.max() > MOST_EVENTS_IN_WINDOW:
            raise SelmixError(
                f"Some people would start or end over {MOST_EVENTS_IN_WINDOW:,} ties in the window of recent. Check "
                "that it is in the same unit of time as the durations."
            )
        each = np.arange(len(self._parent))
        uncounted[:, each, each] = paces[:, None] - leaving
        counted = np.zeros(uncounted.shape)
        counted[:, self._lower, self._upper] = gains[:, self._lower, self._kind]
        counted[:, each, each] = contacts
        steps = np.concatenate([counted, uncounted], axis=2).transpose(0, 2, 1) / paces[:, None, None]
        return _poisson_mixture(np.ascontiguousarray(steps), paces, self.top)


def _poisson_mixture(steps: Floats, paces: Floats, top: int) -> Floats:
    """Σ_n Poisson(n; pace) u_n, where count j of u_(n+1) is counts j − 1 and j of u_n, side by side, times the step.

    Rows are taken in falling order of pace, so that those that are done drop off the end.
    """
    rows, _, states = steps.shape
    order = np.argsort(-paces)
    steps = steps[order]
    paces = paces[order]
    needed = paces + 7 * np.sqrt(paces) + 8
    jumps = np.arange(int(needed[0]))[:, None]
    chances = np.exp(special.xlogy(jumps, paces) - paces - special.gammaln(jumps + 1))
    present = np.zeros((rows, top, states))
    present[:, 0] = 1
    paired = np.zeros((rows, top, 2 * states))
    total = np.zeros(present.shape)
    for chance, live in zip(chances, (jumps < needed).sum(axis=1), strict=True):
        total[:live] += chance[:live, None, None] * present[:live]
        paired[:live, 1:, :states] = present[:live, :-1]
        paired[:live, :, states:] = present[:live]
        present = paired[:live] @ steps[:live]
    return total[np.argsort(order)]


def _state_count(states: Ints, kinds: Sequence[TieKinds], top: int) -> int:
    dividers = np.array([each.rates.shape[1] - 1 for each in kinds])
    return round(special.comb(states[states.sum(axis=1) < top] + dividers, dividers).prod(axis=1).sum())


def _split_states(states: Ints, kinds: Sequence[TieKinds], top: int) -> tuple[Ints, Ints]:
    """Every way to divide a state's ties among the kinds: that state's position, and the ties of each kind."""
    parents = []
    ties = []
    for position in np.flatnonzero(states.sum(axis=1) < top):
        ways = [_divisions(degree, each) for degree, each in zip(states[position], kinds, strict=True)]
        for division in itertools.product(*ways):
            parents.append(position)
            ties.append(np.concatenate(division))
    return np.array(parents), np.array(ties)


def _divisions(degree: int, kinds: TieKinds) -> list[Ints]:
    count = kinds.rates.shape[1]
    choices = itertools.combinations_with_replacement(range(count), degree)
    return [np.bincount(np.array(choice, dtype=np.intp), minlength=count) for choice in choices]


def _one_more(states: Ints) -> Ints:
    """For each state and column, the position of the state that has one more there, or -1."""
    position = {tuple(state): k for k, state in enumerate(states.tolist())}
    raised = states[:, None] + np.eye(states.shape[1], dtype=int)
    return np.array([[position.get(tuple(state), -1) for state in row] for row in raised.tolist()])
