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


def slsqp(degrees, partners, sizes, likelihood="conditional", design=None, tolerance=1e-13):
    """Totals, degree shares and the log likelihood. `design` maps parameters to the square table's log totals."""
    d = degrees.to_numpy(float).T
    n = partners.to_numpy(float)
    people = sizes.to_numpy()
    groups = len(people)
    asked = d.sum(axis=1)
    if design is None:
        first, second = np.nonzero(np.triu(n + n.T))
        design = np.zeros((groups, groups, len(first)))
        design[first, second, range(len(first))] = design[second, first, range(len(first))] = 1
    used = design.any(axis=2)
    (row, _) = np.nonzero(used)
    basis = design[used]
    (owner, k) = np.nonzero(d)
    rows = np.eye(groups)[:, row]
    owners = np.eye(groups)[:, owner]
    count = design.shape[2]

    def loss(x):
        mu = np.exp(basis @ x[:count])
        p = np.exp(x[count:])
        ties = rows @ mu
        cost, price = (
            (n.sum(axis=1) @ np.log(ties), n.sum(axis=1) / ties)
            if likelihood == "conditional"
            else (asked / people @ ties, asked / people)
        )
        value = d[owner, k] @ np.log(p) + n[used] @ np.log(mu) - cost
        return -value / n.sum(), -np.r_[(n[used] - mu * price[row]) @ basis, d[owner, k]] / n.sum()

    def constraints(x):
        mu = np.exp(basis @ x[:count])
        p = np.exp(x[count:])
        return np.r_[owners @ p - 1, owners @ (k * p) - rows @ mu / people]

    def slopes(x):
        mu = np.exp(basis @ x[:count])
        p = np.exp(x[count:])
        return np.block(
            [[np.zeros((groups, count)), owners * p], [-(rows * mu / people[:, None]) @ basis, owners * k * p]]
        )

    reported = (n + 0.1) * (people / asked)[:, None]
    start = np.r_[
        np.linalg.lstsq(basis, np.log((reported + reported.T) / 2)[used])[0], np.log(d[owner, k] / asked[owner])
    ]
    options = {"ftol": tolerance, "maxiter": 3000}
    found = optimize.minimize(
        loss,
        start,
        jac=True,
        method="SLSQP",
        constraints={"type": "eq", "fun": constraints, "jac": slopes},
        options=options,
    )
    assert found.success, found.message
    shares = np.zeros(d.shape)
    shares[owner, k] = np.exp(found.x[count:])
    return np.exp(design @ found.x[:count]) * used, shares.T, -found.fun * n.sum()
