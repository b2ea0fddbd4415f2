"""`network_model`: from mean values to a model that can be drawn from (Admiraal and Handcock 2016)."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from selmix.core import memory
from selmix.core.arrays import Floats, amount, generator, ratio, whole_number
from selmix.core.errors import SelmixError, as_dict, choose, notice
from selmix.core.matrix import MixingMatrix
from selmix.core.parameters import Rate
from selmix.networks.ergm.approximation import Approximation
from selmix.networks.ergm.mcmc_mle import Polished, Unsettled, polish, warm_up
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.ergm.sampler import TINY, Sampler
from selmix.networks.ergm.sources import mean_values
from selmix.networks.ergm.targets import EXTRAS, Targets, make_targets
from selmix.networks.network import Network
from selmix.survey.degrees import Degrees
from selmix.survey.reconciliation.result import Reconciliation

MOST_CELLS = 3_000
_STABLE = 0.15
_Fitted = Polished | tuple[Sampler, None, None]


def network_model(
    m: MixingMatrix | Reconciliation | Network,
    degrees: pd.DataFrame | Degrees | Reconciliation | Sequence[int] | None = None,
    people: int | None = None,
    targets: Mapping[str, float] | None = None,
    seed: int | None = None,
    *,
    truncate: Rate | None = None,
    budget: float = 120.0,
) -> NetworkModel:
    """Fit the exponential-family model that has this mixing and these degrees on average.

    Args:
        m: A balanced matrix with sizes, a result of `reconcile`, or a fully observed network.
        degrees: Shares, with a row for each degree and a column for each group; those absent or NaN are left
            to the model. Or a result of `degrees` or `reconcile`, whose shares are moved to the matrix's means.
            For an observed network, a list of the degrees to fit.
        people: Rescale the population to this many.
        targets: Further mean values, for `"three_paths"` and `"four_cycles"`.
        seed: For small or dense populations and further targets, which are fitted by simulation.
        truncate: For a result of `reconcile` or `degrees`, the highest degree to target: one number, or by group.
        budget: The most seconds that such simulation may take.
    """
    approximation = Approximation(checked_targets(m, degrees, people, targets, truncate))
    sampler, covariance, diagnostics = _fit(
        approximation, generator(seed or 0), amount(budget, "budget", positive=True)
    )
    observed = isinstance(m, Network) and people is None and not sampler.ties_held
    return NetworkModel(sampler, _errors(approximation, covariance) if observed else None, diagnostics)


def checked_targets(m: Any, degrees: Any, people: int | None, targets: Any, truncate: Any) -> Targets:
    """Everything about a model that can be checked without simulating."""
    cells, shares = mean_values(m, degrees, truncate)
    extras = {
        choose(name, EXTRAS, "target"): amount(value, f"The target of {name}", positive=True)
        for name, value in as_dict(targets, "targets").items()
    }
    people = None if people is None else whole_number(people, "people", least=2)
    memory.require_countable(people or cells.require_sizes("A network").sum())
    return make_targets(cells, shares, people, extras)


def _fit(approximation: Approximation, rng: np.random.Generator, budget: float) -> _Fitted:
    t = approximation.targets
    if t.independent:
        return Sampler(approximation, approximation.parameters, "independent"), None, None
    if len(t.ties) > MOST_CELLS:
        raise SelmixError(
            f"With degree targets, at most {MOST_CELLS:,} pairs of groups may have ties, not {len(t.ties):,}. "
            "Merge groups."
        )
    if _has_gaps(t):
        _ = approximation.whole
    until = cache(lambda: time.monotonic() + budget)
    if t.people <= TINY or approximation.stability >= _STABLE:
        try:
            return _refined(_sampler(approximation, rng, ties_held=False), rng, until)
        except Unsettled:
            if t.extras:
                raise
    fitted = _refined(_sampler(approximation, rng, ties_held=True), rng, until)
    notice(
        "These degrees make the model degenerate: its networks would swing between too few ties and too many. "
        "So the number of ties between each two groups is held at its target."
    )
    return fitted


def _refined(sampler: Sampler, rng: np.random.Generator, until: Callable[[], float]) -> _Fitted:
    """The budget starts when `until` is first called, which is after compiling."""
    if sampler.approximation.accurate and not sampler.targets.extras:
        return sampler, None, None
    warm_up(sampler)
    return (_with_extras if sampler.targets.extras else polish)(sampler, rng, until())


def _with_extras(sampler: Sampler, rng: np.random.Generator, until: float) -> Polished:
    try:
        return polish(sampler, rng, until)
    except Unsettled:
        tapered = polish(replace(sampler, tapered=True), rng, until)
    notice(
        "The extra targets make the plain model degenerate: sooner or later its networks collapse into a clump. "
        "So it was tapered, which keeps the same means but lets those counts vary less."
    )
    return tapered


def _sampler(approximation: Approximation, rng: np.random.Generator, ties_held: bool) -> Sampler:
    """Pairing is exact, and is used unless too many pairings would have to be thrown away."""
    t = approximation.targets
    pairing = Sampler(approximation, approximation.parameters, "pairing", ties_held=ties_held)
    affordable = float(np.clip(2e7 / (t.people + t.ties.sum()), 3, 20))
    sparse = t.people > TINY and approximation.collisions.sum() < np.log(affordable)
    if not t.extras and (sparse or (_has_gaps(t) and _pairs_well(pairing, rng))):
        return pairing
    # In a large population the pairing is right but for a few ties, and needs little stirring.
    steps = 5_000 + 40 * t.ties.sum() if t.extras or not approximation.accurate else min(20 * t.ties.sum(), 3e6)
    return replace(pairing, method="metropolis", steps=int(steps))


def _has_gaps(t: Targets) -> bool:
    """Whether single steps could fail to get from one possible network to another."""
    return any(not law.shares.all() for law in t.degrees)


def _pairs_well(sampler: Sampler, rng: np.random.Generator) -> bool:
    if sampler.targets.people > 1000:
        return False
    from selmix.networks.kernels.pairing import sample_counts

    none = np.zeros(0, dtype=np.int64)
    return len(sample_counts(sampler.law, none, none, 2000, sampler.ties_held, rng)) >= 40


def _errors(approximation: Approximation, covariance: Floats | None) -> Floats:
    """From the information, which is the covariance of the statistics. NaN for what it cannot separate."""
    t = approximation.targets
    if t.independent:
        information = t.ties * (1 - t.ties / t.pairs)
        return np.where(information > 0, np.sqrt(ratio(1, information)), np.nan)
    covariance = approximation.covariance() if covariance is None else covariance
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-6 * t.values))
    values, vectors = linalg.eigh(covariance / np.outer(scale, scale))
    flat = values < 1e-6 if values[-1] > 0.5 else np.ones(len(values), dtype=bool)
    errors = np.sqrt((vectors[:, ~flat] ** 2 / values[~flat]).sum(axis=1)) / scale
    return np.where((vectors[:, flat] ** 2).sum(axis=1) > 1e-6, np.nan, errors)
