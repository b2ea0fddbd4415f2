"""`simulate`: check what was asked for, and hand it to an engine."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from selmix.core import limits, memory
from selmix.core.arrays import Flags, Floats, amount, generator, whole_number
from selmix.core.demography import Demography
from selmix.core.errors import SelmixError, choose, notice
from selmix.core.labels import Labels
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.core.times import recorded_times
from selmix.epidemics import equations, on_matrix
from selmix.epidemics.disease import Disease
from selmix.epidemics.epochs import make_epochs, with_vaccine
from selmix.epidemics.hosts import Contacts, Hosts, check_contacts, make_hosts
from selmix.epidemics.interventions.change import Change, as_changes
from selmix.epidemics.manner import is_running
from selmix.epidemics.on_matrix import Tabled
from selmix.epidemics.outbreak import Marks, Outbreak
from selmix.epidemics.pairs import PairSystem
from selmix.epidemics.rates import Rates
from selmix.epidemics.settling import last_stretch
from selmix.epidemics.trajectory import Trajectory
from selmix.mixing.projection import RULES
from selmix.mixing.timeline import Timeline
from selmix.networks.dynamics.partnerships import Partnerships

_OF_THE_WHOLE_RUN = ("total_infections", "sources", "peaks", "peak_times", "start")
"""Every other field of a `Trajectory` has a row for each time."""


class _Schedule(NamedTuple):
    """When an engine records: at the user's times, and at selmix's own marks."""

    times: Floats
    shown: Flags
    marked: Flags
    end: float

    def split(self, run: Trajectory) -> tuple[Trajectory, Trajectory]:
        """The run at the user's times, and at the marks."""
        by_time = {name: rows for name, rows in run._asdict().items() if name not in _OF_THE_WHOLE_RUN}
        shown = run._replace(**{name: rows[self.shown] for name, rows in by_time.items()})
        marked = run._replace(**{name: rows[self.marked] for name, rows in by_time.items()})
        return shown, marked

    def marks(self, runs: Sequence[Trajectory]) -> Marks:
        return Marks(self.times[self.marked], runs, self.end)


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
        until: When to stop. By default the last of `times`, or else 100 after the start. If the infection has
            by then neither ended nor settled, there is a notice. With `times` alone, it waits until a peak or a
            final size is read.
        times: When to record the counts. They do not affect the epidemic.
        runs, seed: With equations the epidemic is deterministic, so every run is the same.
        rule, anchor: How a matrix responds to changing sizes, as in `project`.
        engine: A matrix has `"equations"`, and the others `"events"`. Monogamous partnerships also have `"pairs"`.
        tree, spells: With events, whether to keep who infected whom, and the partnerships.
        changes: What is done along the way. `scenarios` compares runs with and without them.
        start: When to start. By default a timeline's first date, or else zero.
    """
    outbreak = run_epidemic(
        contacts,
        disease,
        initial=initial,
        until=until,
        times=times,
        runs=runs,
        seed=seed,
        demography=demography,
        rule=rule,
        anchor=anchor,
        engine=engine,
        tree=tree,
        spells=spells,
        changes=changes,
        start=start,
    )
    # With times alone, the question is the state at those times, as in a calibration, and any trend is beside it.
    if times is None or until is not None:
        outbreak._notice_unsettled()
    return outbreak


def run_epidemic(
    contacts: Contacts,
    disease: Disease,
    *,
    initial: Rate,
    until: float | None,
    times: Iterable[float] | None,
    runs: int,
    seed: int | None,
    demography: Demography | None,
    rule: str,
    anchor: str | None,
    engine: str | None,
    tree: bool,
    spells: bool,
    changes: Change | Sequence[Change] | None,
    start: float | None,
    marks: Sequence[float] = (),
) -> Outbreak:
    """`simulate`, with the state also kept at `marks`. One that lies outside the run moves to its nearer end."""
    check_contacts(contacts)
    lasting = isinstance(contacts, Partnerships)
    known = ["equations"] if isinstance(contacts, Tabled) else ["events", *["pairs"] * lasting]
    engine = known[0] if engine is None else choose(engine, known, "engine for these contacts:")
    if (tree and engine != "events") or (spells and not (engine == "events" and lasting)):
        raise SelmixError('A tree needs the engine "events", and spells need partnerships too. Leave them out here.')
    origin = first_date(contacts) if start is None else amount(start, "start")
    done = as_changes(changes)
    recorded, end = recorded_times(times, until, origin)
    runs = whole_number(runs, "runs", most=limits.RUNS)
    rng = generator(seed)
    schedule = _schedule(recorded, marks, (origin, end), bool(spells))
    disease = with_vaccine(disease, done)

    def solved(groups: Labels, run: Trajectory) -> Outbreak:
        shown, marked = schedule.split(run)
        return Outbreak(disease, groups, recorded, [shown] * runs, origin=origin, marks=schedule.marks([marked] * runs))

    if isinstance(contacts, Tabled):
        setting = on_matrix.make_setting(on_matrix.moment(contacts, origin), disease, demography)
        epochs = make_epochs(done, setting.rates, (), (origin, end))
        people = _start(initial, setting.rates, setting.sizes)
        run = on_matrix.run(contacts, setting, epochs, people, (schedule.times, end), (rule, anchor))
        if rule != "modified" and not isinstance(contacts, Timeline) and _sizes_hold(setting.rates, setting.sizes):
            given = f"rule {rule!r} has" if anchor is None else f"rule {rule!r} and its anchor have"
            notice(f"The {given} no effect, since no group's size changes. A rule needs deaths or a demography.")
        return solved(setting.cells.groups, run)
    if choose(rule, RULES, "rule") != "modified" or anchor is not None:
        raise SelmixError("Partnerships follow modified selection, and fixed ties no rule. Leave out rule and anchor.")
    hosts = make_hosts(contacts, disease, demography)
    groups, layers = hosts.process.groups, hosts.process.names
    if engine == "pairs":
        if done:
            raise SelmixError('Engine "pairs" takes no changes. Use engine "events".')
        return solved(groups, _on_pairs(hosts, initial, schedule.times, (origin, end)))
    from selmix.epidemics import stochastic

    epochs = make_epochs(done, hosts.rates, layers, (origin, end))
    plan = stochastic.Plan(
        initial_shares(initial, groups), schedule.times, end, epochs, bool(tree), bool(spells), is_running("paired")
    )
    changed = hosts.changed(epochs)
    _check_events(changed, plan.shares, end - origin, 48 * runs * len(schedule.times))
    found, at_marks, details = [], [], []
    for _ in range(runs):
        run, detail = stochastic.run(changed, plan, rng.spawn(1)[0])
        shown, marked = schedule.split(run)
        found.append(shown)
        at_marks.append(marked)
        details.append(detail)
    return Outbreak(disease, groups, recorded, found, details, layers, origin, schedule.marks(at_marks))


def _schedule(recorded: Floats, marks: Sequence[float], span: tuple[float, float], spells: bool) -> _Schedule:
    late = last_stretch(*span)
    if spells:
        # A history has a row for every time that is looked at, so the user's own times must serve.
        late = recorded[(recorded >= late[0]) | (recorded == recorded[-1])]
    marked = np.union1d(late, np.clip(marks, *span))
    times = np.union1d(recorded, marked)
    return _Schedule(times, np.isin(times, recorded), np.isin(times, marked), span[1])


def _sizes_hold(rates: Rates, sizes: Floats) -> bool:
    flows = rates.turnover
    gains = flows.entry + sizes @ flows.moves
    losses = sizes * (flows.exit + flows.moves.sum(axis=1))
    return not rates.mortality.any() and np.allclose(gains, losses, rtol=1e-9, atol=0)


def first_date(contacts: Contacts) -> float:
    if isinstance(contacts, Partnerships):
        return float(contacts._pace.times[0])
    return contacts.dates[0] if isinstance(contacts, Timeline) else 0.0


def _on_pairs(hosts: Hosts, initial: Rate, times: Floats, span: tuple[float, float]) -> Trajectory:
    system = PairSystem(hosts, _start(initial, hosts.rates, hosts.process.sizes.astype(float)), span[0])
    turns = np.unique(np.clip([*span, *hosts.pace.times], *span)).tolist()
    return equations.solve(
        [equations.Stretch(*each, system, np.zeros(len(system.sizes))) for each in pairwise(turns)],
        times,
        is_running("rough"),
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
