"""`scenarios`: the same epidemic with and without changes, run for run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import generator, ratio
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, as_dict, choose, counted, listed, listening, located, notice, quoted
from selmix.core.labels import Labels, as_labels
from selmix.epidemics.disease import Disease
from selmix.epidemics.effects import EVERYBODY, MEASURES, disagreements, effects_of, mean_of_runs
from selmix.epidemics.hosts import Contacts
from selmix.epidemics.interventions.change import Change, as_changes
from selmix.epidemics.manner import running
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.settling import UNSETTLED, notice_unsettled
from selmix.epidemics.simulation import run_epidemic, simulate
from selmix.io.libraries import optional

BASELINE = "baseline"


class Scenarios(Printable):
    """Epidemics that share their random numbers. Make them with `scenarios`."""

    def __init__(self, outbreaks: dict[str, Outbreak], changes: Mapping[str, Sequence[Change]] | None = None) -> None:
        self._outbreaks = outbreaks
        self._changes = {name: (changes or {}).get(name, ()) for name in outbreaks if name != BASELINE}

    @property
    def outbreaks(self) -> dict[str, Outbreak]:
        """By name, with `"baseline"` first."""
        return dict(self._outbreaks)

    def to_xarray(self) -> Any:
        """Every count, by scenario, run, time, group and compartment. Needs the extra `xarray`."""
        arrays = [each.to_xarray() for each in self._outbreaks.values()]
        names = pd.Index(list(self._outbreaks), name="scenario", dtype=object)
        compartments = list(
            dict.fromkeys(name for each in self._outbreaks.values() for name in each.disease.compartments)
        )
        return optional("xarray", "xarray").concat(
            [each.reindex(compartment=compartments, fill_value=0) for each in arrays], names
        )

    @property
    def effects(self) -> pd.DataFrame:
        """By scenario, group and measure. The group `"(all)"` is everybody.

        The measures are `prevalence` at the end; its `peak`, the highest at any moment; the `peak_time`, which is
        missing unless prevalence rose to a peak and has fallen since; and `infections` since the scenario's first
        change.

        The columns are the `baseline`, the scenario's `value`, and their paired `difference`, each with a 95% interval
        such as `difference_lower` to `difference_upper`; the difference as a `share` of the baseline; and the
        measure's period, `since` and `until`. They are means of the runs, and intervals cover the runs' chance alone.
        """
        baseline = self._outbreaks[BASELINE]
        tables = {name: effects_of(baseline, self._outbreaks[name], self._since(name)) for name in self._changes}
        # Levels in the rows' own order keep the index sorted, so that pandas takes part of a key without a warning.
        levels = [list(tables), [*baseline._groups, EVERYBODY], list(MEASURES)]
        codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
        index = pd.MultiIndex(levels, list(codes), names=["scenario", "group", "measure"])
        return pd.concat(tables).set_axis(index)

    @property
    def averted(self) -> pd.DataFrame:
        """By scenario and group: the mean of the infections `averted`, its `se`, its 95% interval from `lower` to
        `upper`, and its `share` of the baseline's infections since the scenario's first change. The interval covers
        the runs' chance alone."""
        baseline = self._outbreaks[BASELINE]
        tables = {}
        for name in self._changes:
            without = baseline._infections_since(self._since(name))
            gaps = without - self._outbreaks[name]._infections_since(self._since(name))
            mean = mean_of_runs(gaps, baseline._among_people)
            columns = {"averted": mean.value, "se": mean.se, "lower": mean.lower, "upper": mean.upper}
            columns["share"] = ratio(mean.value, without.mean(axis=0))
            tables[name] = pd.DataFrame(columns, [*baseline._groups, EVERYBODY])
        return pd.concat(tables, names=["scenario", "group"])

    def _since(self, name: str) -> float:
        """The time of the scenario's first change, within the run."""
        baseline = self._outbreaks[BASELINE]
        return float(np.clip(_first_change(self._changes[name]), baseline._origin, baseline._end))

    def _periods(self) -> pd.DataFrame:
        """A row for each change: its scenario, start and end."""
        rows = [(name, each.start, each.end or np.inf) for name, changes in self._changes.items() for each in changes]
        return pd.DataFrame(rows, columns=["scenario", "start", "end"])

    def _notice_unfinished(self) -> None:
        """Where the run stops too soon for the comparison to be whole."""
        end = self._outbreaks[BASELINE]._end
        trends = {"in the baseline": self._outbreaks[BASELINE].trend}
        trends |= {f"under {quoted(name)}": self._outbreaks[name].trend for name in self._changes}
        notice_unsettled(trends, end)
        for name, changes in self._changes.items():
            if late := [each.end for each in changes if each.end and each.start < end < each.end]:
                notice(
                    f"A change of {quoted(name)} ends at {max(late):g}, but the run stops at {end:g}, so its end has "
                    "no effect and any rebound is not seen. Raise until, or leave out end."
                )

    def _heading(self) -> str:
        heading = f"Effects of {counted(len(self._changes), 'scenario')} on everybody"
        if any(each.trend for each in self._outbreaks.values()):
            return f"{heading}, so far: the infection has {UNSETTLED}"
        return heading

    def _summary(self) -> pd.DataFrame:
        columns = ["since", "until", "baseline", "value", "difference"]
        if self._outbreaks[BASELINE]._among_people:
            columns += ["difference_lower", "difference_upper"]
        return self.effects.xs(EVERYBODY, level="group")[columns]


def _first_change(changes: Sequence[Change]) -> float:
    return min((each.start for each in changes), default=0.0)


def scenario_names(given: Iterable[str]) -> Labels:
    names = as_labels(given, "the scenarios")
    if not names or BASELINE in names:
        raise SelmixError(f"Give at least one scenario, and none named {quoted(BASELINE)}.")
    return names


def scenarios(
    contacts: Contacts, disease: Disease, changes: Mapping[str, Change | Sequence[Change]], **options: Any
) -> Scenarios:
    """Run a baseline and each named set of changes, with the same random numbers, so that differences are paired.

    Args:
        changes: For each scenario's name, a `Change` or several.
        options: As for `simulate`.

    Returns:
        The epidemics, with each scenario's `effects` on prevalence, its peak and infections.
    """
    named = as_dict(changes, "changes")
    names = scenario_names(named)
    defaults = {
        name: parameter.default
        for name, parameter in signature(simulate).parameters.items()
        if name not in ("contacts", "disease", "changes")
    }
    for option in options:
        choose(option, defaults, "argument")
    options = defaults | options
    if options["seed"] is None:
        options["seed"] = int(generator(None).integers(2**62))
    if isinstance(options["times"], Iterator):
        options["times"] = list(options["times"])
    checked = {}
    for name, each in zip(names, named.values(), strict=True):
        with located(f"Scenario {quoted(name)}"):
            checked[name] = as_changes(each)
    marks = [*map(_first_change, checked.values()), np.inf]
    outbreaks, said = {}, set()

    def once(message: str) -> None:
        if message not in said:
            said.add(message)
            notice(message)

    with listening(once), running("paired"):
        outbreaks[BASELINE] = run_epidemic(contacts, disease, changes=None, marks=marks, **options)
        for name, each in checked.items():
            with located(f"Scenario {quoted(name)}"):
                outbreaks[name] = run_epidemic(contacts, disease, changes=each, marks=marks, **options)
    for outbreak in outbreaks.values():
        outbreak._judged = True
    found = Scenarios(outbreaks, checked)
    found._notice_unfinished()
    effects = found.effects
    if opposed := [name for name in names if EVERYBODY in disagreements(effects.loc[name])]:
        notice(
            f"Under {listed(opposed)}, infections and prevalence move in opposite ways, as when those who are cured "
            "are infected again. Read both among the effects, and not the infections averted alone."
        )
    return found
