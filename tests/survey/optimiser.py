"""Admiraal and Handcock's problem as they state it, handed to a general constrained optimiser."""

import numpy as np
import pandas as pd
from scipy import optimize


def random_reports(rng, groups, two_sided=True, respondents=150):
    """Degrees, partners and sizes whose two ends disagree."""
    labels = [f"{'mf'[2 * g // groups]}:{g % (groups // 2)}" if two_sided else f"g{g}" for g in range(groups)]
    side = 2 * np.arange(groups) // groups
    liking = rng.gamma(2, size=(groups, groups)) + 0.3 * groups * np.eye(groups, k=groups // 2)
    liking = (liking + liking.T) * (np.not_equal.outer(side, side) if two_sided else 1)
    degrees = rng.multinomial(respondents, rng.dirichlet([30, 50, 10, 4, 1], groups))
    partners = rng.multinomial(
        degrees @ np.arange(5) + rng.integers(0, 4, groups), liking / liking.sum(axis=1, keepdims=True)
    )
    return (
        pd.DataFrame(degrees.T, columns=labels),
        pd.DataFrame(partners, labels, labels),
        pd.Series(rng.uniform(800, 1200, groups), labels),
    )


class ConstrainedLikelihood:
    """The unknowns x are the parameters of the log totals μ, and then the log shares p of the observed degrees."""

    def __init__(self, d, n, sizes, likelihood, design):
        self.d = d
        self.n = n
        self.sizes = sizes
        self.likelihood = likelihood
        self.asked = d.sum(axis=1)
        self.used = design.any(axis=2)
        self.basis = design[self.used]
        self.row, _ = np.nonzero(self.used)
        self.owner, self.k = np.nonzero(d)
        self.rows = np.eye(len(sizes))[:, self.row]
        self.owners = np.eye(len(sizes))[:, self.owner]

    def unpack(self, x):
        parameters, log_shares = np.split(x, [self.basis.shape[1]])
        return np.exp(self.basis @ parameters), np.exp(log_shares)

    def start(self):
        reported = (self.n + 0.1) * (self.sizes / self.asked)[:, None]
        parameters, *_ = np.linalg.lstsq(self.basis, np.log((reported + reported.T) / 2)[self.used])
        return np.r_[parameters, np.log(self.d[self.owner, self.k] / self.asked[self.owner])]

    def loss(self, x):
        """Minus the log likelihood per report, and its gradient."""
        mu, p = self.unpack(x)
        ties = self.rows @ mu
        if self.likelihood == "conditional":
            cost = self.n.sum(axis=1) @ np.log(ties)
            slope = self.n.sum(axis=1) / ties
        else:
            slope = self.asked / self.sizes
            cost = slope @ ties
        d = self.d[self.owner, self.k]
        n = self.n[self.used]
        value = d @ np.log(p) + n @ np.log(mu) - cost
        gradient = np.r_[(n - mu * slope[self.row]) @ self.basis, d]
        return -value / self.n.sum(), -gradient / self.n.sum()

    def constraints(self, x):
        """Shares sum to one, and mean degrees agree with the totals."""
        mu, p = self.unpack(x)
        return np.r_[self.owners @ p - 1, self.owners @ (self.k * p) - self.rows @ mu / self.sizes]

    def constraint_slopes(self, x):
        mu, p = self.unpack(x)
        of_means = -(self.rows * mu / self.sizes[:, None]) @ self.basis
        return np.block([[np.zeros(of_means.shape), self.owners * p], [of_means, self.owners * self.k * p]])


def free_design(n):
    """A parameter for each pair of groups that is reported."""
    first, second = np.nonzero(np.triu(n + n.T))
    design = np.zeros((*n.shape, len(first)))
    design[first, second, range(len(first))] = design[second, first, range(len(first))] = 1
    return design


def slsqp(degrees, partners, sizes, likelihood="conditional", design=None, tolerance=1e-13):
    """Totals, degree shares and the log likelihood. `design` maps parameters to the square table's log totals."""
    d = degrees.to_numpy(float).T
    n = partners.to_numpy(float)
    problem = ConstrainedLikelihood(d, n, sizes.to_numpy(), likelihood, free_design(n) if design is None else design)
    found = optimize.minimize(
        problem.loss,
        problem.start(),
        jac=True,
        method="SLSQP",
        constraints={"type": "eq", "fun": problem.constraints, "jac": problem.constraint_slopes},
        options={"ftol": tolerance, "maxiter": 3000},
    )
    assert found.success, found.message
    totals = np.zeros(n.shape)
    shares = np.zeros(d.shape)
    totals[problem.used], shares[d > 0] = problem.unpack(found.x)
    return totals, shares.T, -found.fun * n.sum()
