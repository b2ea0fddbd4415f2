"""The engine "events": exact runs among people, with no time step. `event_runs.py` drives its compiled loops."""

import numpy as np

from selmix.core import memory
from selmix.core.errors import notice
from selmix.epidemics import features
from selmix.epidemics.contacts import ContactKind
from selmix.epidemics.engines.engine import Engine, EngineRun, EpidemicProblem, Runner
from selmix.epidemics.population import HostPopulation
from selmix.networks.dynamics.partnerships import check_event_count

_BYTES_PER_COUNT = 48


def prepare(problem: EpidemicProblem) -> Runner:
    assert isinstance(problem.model, HostPopulation)
    population = problem.model.with_changes(problem.epochs)
    rates = population.rates
    if population.process.layers:
        check_event_count(population.process, population.schedule, rates.turnover, problem.end - problem.start)
    counts = problem.runs * len(problem.times) * rates.mortality.size
    memory.require(_BYTES_PER_COUNT * counts, "Keeping the counts of every run at every time")
    cases = problem.initial @ population.sizes
    if 0 < cases < 1 - 1e-9:
        notice(
            f"initial comes to {cases:.2g} of a person, so that share of the runs start with a case, and the "
            "rest with none."
        )

    def run(rng: np.random.Generator) -> EngineRun:
        from selmix.epidemics.engines.event_runs import run_events

        return run_events(problem, population, rng)

    return run


_ON_ANY_TIES = frozenset(
    {features.TREE, features.CHANGES, features.VACCINATION, features.SCREENING, features.PARTNER_TREATMENT}
)
ENGINE = Engine(
    takes={
        ContactKind.FIXED_TIES: _ON_ANY_TIES,
        ContactKind.PARTNERSHIPS: _ON_ANY_TIES | {features.SPELLS, features.CONTACTS, features.CONCURRENCY},
    },
    prepare=prepare,
    stochastic=True,
)
