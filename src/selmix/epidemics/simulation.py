"""`simulate`: check what was asked for, and hand it to an engine."""

from collections.abc import Iterable

import numpy as np

from selmix.core.arrays import Floats, generator, ratio, whole_number
from selmix.core.construction import imbalance
from selmix.core.demography import Demography, turnover
from selmix.core.errors import SelmixError, choose, listed, notice
from selmix.core.labels import Labels
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.core.times import recorded_times
from selmix.epidemics import equations
from selmix.epidemics.disease import Disease
from selmix.epidemics.hosts import Contacts, Hosts, is_matrix, make_hosts
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.pairs import PairSystem
from selmix.epidemics.rates import Rates, bind
from selmix.epidemics.trajectory import GONE, Trajectory
from selmix.mixing.projection import RULES, projector
from selmix.networks import memory
from selmix.networks.dynamics.partnerships import Partnerships


def simulate(
    contacts: Contacts,
    disease: Disease,
    initial: Rate = 0.001,
    until: float | None = None,
    times: Iterable[float] | None = None,
    runs: int = 1,
    seed: int | None = None,
    demography: Demography | None = None,
    rule: str = "modified",
    *,
    anchor: str | None = None,
    engine: str | None = None,
    tree: bool = False,
    spells: bool = False,
) -> Outbreak:
    """Run an epidemic.

    Args:
        contacts: A matrix, which is derived afresh from the living population at every instant; a network; a
            network model, of which each run draws its own network; or partnerships.
        initial: The share who are infectious at time zero: one number, or by group with the others at zero.
        until: When to stop. By default the last of `times`, or else 100.
        times: When to record the counts. They do not affect the epidemic.
        runs, seed: With equations the epidemic is deterministic, so every run is the same.
        rule, anchor: How a matrix responds to changing sizes, as in `project`.
        engine: A matrix has `"equations"`, and the others `"events"`. Monogamous partnerships also have `"pairs"`.
        tree, spells: With events, whether to keep who infected whom, and the partnerships.
    """
    known = ["equations"] if is_matrix(contacts) else ["events", *["pairs"] * isinstance(contacts, Partnerships)]
    engine = known[0] if engine is None else choose(engine, known, "engine for these contacts:")
    (recorded, end), runs, rng = recorded_times(times, until), whole_number(runs, "runs"), generator(seed)
    if (tree and engine != "events") or (spells and (engine != "events" or not isinstance(contacts, Partnerships))):
        raise SelmixError('A tree needs the engine "events", and spells need partnerships too. Leave them out here.')
    if isinstance(contacts, MixingMatrix):
        run = _on_matrix(contacts, disease, initial, (recorded, end), demography, (rule, anchor))
        return Outbreak(disease, unwrap(contacts).square().groups, recorded, [run] * runs)
    if choose(rule, RULES, "rule") != "modified" or anchor is not None:
        raise SelmixError("Partnerships follow modified selection, and fixed ties no rule. Leave out rule and anchor.")
    hosts = make_hosts(contacts, disease, demography)
    groups = hosts.process.groups
    if engine == "pairs":
        system = PairSystem(hosts, _start(initial, hosts.rates, hosts.process.sizes.astype(float)))
        return Outbreak(disease, groups, recorded, [equations.solve(system, recorded, end)] * runs)
    from selmix.epidemics import stochastic

    plan = stochastic.Plan(initial_shares(initial, groups), recorded, end, bool(tree), bool(spells))
    _check_events(hosts, plan.shares, end, 24 * runs * len(recorded))
    found, details = zip(*(stochastic.run(hosts, plan, rng.spawn(1)[0]) for _ in range(runs)), strict=True)
    return Outbreak(disease, groups, recorded, found, details, hosts.process.names)


def _check_events(hosts: Hosts, shares: Floats, until: float, bytes_per_count: float) -> None:
    if isinstance(hosts.source, Partnerships):
        hosts.source._check_length(until, hosts.rates.turnover)
    memory.require(bytes_per_count * hosts.rates.mortality.size, "Keeping the counts of every run at every time")
    if 0 < (cases := shares @ hosts.process.sizes) < 1 - 1e-9:
        notice(
            f"initial comes to {cases:.2g} of a person, so that share of the runs start with a case, and the "
            "rest with none."
        )


def _on_matrix(
    contacts: MixingMatrix,
    disease: Disease,
    initial: Rate,
    span: tuple[Floats, float],
    demography: Demography | None,
    response: tuple[str, str | None],
) -> Trajectory:
    cells, (rule, anchor) = unwrap(contacts).square(), response
    totals = projector(cells, rule, anchor, "An epidemic")
    sizes = cells.require_sizes("An epidemic")
    rates = bind(disease, turnover(demography, cells.groups, sizes), cells.groups)
    if cells.kind == "contacts":
        rates.check_chances(cells.values)
    start = _start(initial, rates, sizes)
    if not cells.balanced:
        notice(
            f"The matrix is not balanced: the two ends of its ties differ by {imbalance(cells.values):.1%}. "
            "Each group's risk follows its own row. Use balance first for a consistent epidemic."
        )
    if (unknown := (sizes == 0) & (rates.turnover.entry + rates.turnover.moves.sum(axis=0) > 0)).any():
        notice(f"{listed(np.array(cells.groups)[unknown])} starts empty, so those who join it have no partners.")
    run = equations.solve(equations.MatrixSystem(rates, start, lambda time, living: totals(living)), *span)
    if (gone := run.counts[-1].sum(axis=1) < GONE * sizes).any():
        notice(f"{listed(np.array(cells.groups)[gone])} dies out, and from then on its prevalence is given as zero.")
    if rule == "drive" and anchor is None and cells.halves:
        growth = ratio(run.counts.sum(axis=2), sizes) * cells.values.sum(axis=1)
        first, second = (growth[:, side.members].sum(axis=1) for side in cells.halves)
        if not np.allclose(first, second, rtol=1e-6, atol=0):
            notice(
                "The two sides cannot both keep their rates, so they meet at the geometric mean. Set anchor to choose."
            )
    return run


def initial_shares(initial: Rate, groups: Labels) -> Floats:
    return by_group(checked_rate(initial, "initial", most=1), groups, "initial", others=0.0)


def _start(initial: Rate, rates: Rates, sizes: Floats) -> Floats:
    share = initial_shares(initial, rates.groups)
    people = np.zeros((len(sizes), len(rates.compartments)))
    people[:, 0] = sizes * (1 - share)
    people[:, rates.seeded] = sizes * share
    return people
