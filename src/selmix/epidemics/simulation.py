"""`simulate`: check what was asked for, and hand it to an engine."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from selmix.core import limits
from selmix.core.arrays import Floats, amount, generator, whole_number
from selmix.core.demography import Demography
from selmix.core.errors import SelmixError, choose, notice
from selmix.core.labels import Labels
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.core.times import recorded_times
from selmix.epidemics import equations, on_matrix
from selmix.epidemics.changes import Change, as_changes
from selmix.epidemics.disease import Disease
from selmix.epidemics.epochs import make_epochs, with_vaccine
from selmix.epidemics.hosts import Contacts, Hosts, check_contacts, make_hosts
from selmix.epidemics.manner import is_running
from selmix.epidemics.on_matrix import Tabled
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.pairs import PairSystem
from selmix.epidemics.rates import Rates
from selmix.epidemics.trajectory import Trajectory
from selmix.mixing.projection import RULES
from selmix.mixing.timeline import Timeline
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
    changes: Change | Sequence[Change] | None = None,
    start: float | None = None,
) -> Outbreak:
    """Run an epidemic.

    Args:
        contacts: A matrix, which is derived afresh from the living population at every instant; roles; a
            timeline; a network; a network model, of which each run draws its own network; or partnerships.
        initial: The share who are infectious at the start: one number, or by group with the others at zero.
        until: When to stop. By default the last of `times`, or else 100 after the start.
        times: When to record the counts. They do not affect the epidemic.
        runs, seed: With equations the epidemic is deterministic, so every run is the same.
        rule, anchor: How a matrix responds to changing sizes, as in `project`.
        engine: A matrix has `"equations"`, and the others `"events"`. Monogamous partnerships also have `"pairs"`.
        tree, spells: With events, whether to keep who infected whom, and the partnerships.
        changes: What is done along the way. `scenarios` compares runs with and without them.
        start: When to start. By default a timeline's first date, or else zero.
    """
    check_contacts(contacts)
    lasting = isinstance(contacts, Partnerships)
    known = ["equations"] if isinstance(contacts, Tabled) else ["events", *["pairs"] * lasting]
    engine = known[0] if engine is None else choose(engine, known, "engine for these contacts:")
    if (tree and engine != "events") or (spells and not (engine == "events" and lasting)):
        raise SelmixError('A tree needs the engine "events", and spells need partnerships too. Leave them out here.')
    origin, done = first_date(contacts) if start is None else amount(start, "start"), as_changes(changes)
    (recorded, end), runs, rng = (
        recorded_times(times, until, origin),
        whole_number(runs, "runs", most=limits.RUNS),
        generator(seed),
    )
    disease = with_vaccine(disease, done)
    if isinstance(contacts, Tabled):
        setting = on_matrix.make_setting(on_matrix.moment(contacts, origin), disease, demography)
        epochs = make_epochs(done, setting.rates, (), (origin, end))
        run = on_matrix.run(
            contacts, setting, epochs, _start(initial, setting.rates, setting.sizes), (recorded, end), (rule, anchor)
        )
        return Outbreak(disease, setting.cells.groups, recorded, [run] * runs, origin=origin)
    if choose(rule, RULES, "rule") != "modified" or anchor is not None:
        raise SelmixError("Partnerships follow modified selection, and fixed ties no rule. Leave out rule and anchor.")
    hosts = make_hosts(contacts, disease, demography)
    groups, layers = hosts.process.groups, hosts.process.names
    if engine == "pairs":
        if done:
            raise SelmixError('Engine "pairs" takes no changes. Use engine "events".')
        return Outbreak(
            disease, groups, recorded, [_on_pairs(hosts, initial, recorded, (origin, end))] * runs, origin=origin
        )
    from selmix.epidemics import stochastic

    epochs = make_epochs(done, hosts.rates, layers, (origin, end))
    plan = stochastic.Plan(
        initial_shares(initial, groups), recorded, end, epochs, bool(tree), bool(spells), is_running("paired")
    )
    changed = hosts.changed(epochs)
    _check_events(changed, plan.shares, end - origin, 24 * runs * len(recorded))
    found, details = zip(*(stochastic.run(changed, plan, rng.spawn(1)[0]) for _ in range(runs)), strict=True)
    return Outbreak(disease, groups, recorded, found, details, layers, origin)


def first_date(contacts: Contacts) -> float:
    if isinstance(contacts, Partnerships):
        return float(contacts._pace.times[0])
    return contacts.dates[0] if isinstance(contacts, Timeline) else 0.0


def _on_pairs(hosts: Hosts, initial: Rate, times: Floats, span: tuple[float, float]) -> Trajectory:
    system = PairSystem(hosts, _start(initial, hosts.rates, hosts.process.sizes.astype(float)), span[0])
    turns = np.unique(np.clip([*span, *hosts.pace.times], *span)).tolist()
    return equations.solve(
        [equations.Stretch(*each, system, np.zeros(len(system.sizes))) for each in pairwise(turns)], times
    )


def _check_events(hosts: Hosts, shares: Floats, length: float, bytes_per_count: float) -> None:
    if isinstance(hosts.source, Partnerships):
        hosts.source._check_length(length, hosts.rates.turnover, hosts.pace)
    memory.require(bytes_per_count * hosts.rates.mortality.size, "Keeping the counts of every run at every time")
    if 0 < (cases := shares @ hosts.process.sizes) < 1 - 1e-9:
        notice(
            f"initial comes to {cases:.2g} of a person, so that share of the runs start with a case, and the "
            "rest with none."
        )


def initial_shares(initial: Rate, groups: Labels) -> Floats:
    return by_group(checked_rate(initial, "initial", most=1), groups, "initial", others=0.0)


def _start(initial: Rate, rates: Rates, sizes: Floats) -> Floats:
    share = initial_shares(initial, rates.groups)
    people = np.zeros((len(sizes), len(rates.compartments)))
    people[:, 0] = sizes * (1 - share)
    people[:, rates.seeded] = sizes * share
    return people
