"""`scenarios`: the same epidemic with and without changes, run for run."""

from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from selmix.core.arrays import Floats, generator, ratio
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, as_dict, choose, counted, listening, located, notice, quoted
from selmix.core.labels import Labels, as_labels
from selmix.epidemics.changes import Change, as_changes
from selmix.epidemics.disease import Disease
from selmix.epidemics.hosts import Contacts
from selmix.epidemics.manner import running
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.simulation import simulate
from selmix.io.libraries import optional

BASELINE, EVERYBODY = "baseline", "(all)"


class Scenarios(Printable):
    """Epidemics that share their random numbers. Make them with `scenarios`."""

    def __init__(self, outbreaks: dict[str, Outbreak]) -> None:
        self._outbreaks = outbreaks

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
    def averted(self) -> pd.DataFrame:
        """By scenario and group: the mean of the infections `averted`, its `se`, its 95% interval from `lower` to
        `upper`, and its `share` of the baseline's infections. The interval covers the runs' chance alone."""
        base, tables = infections(self._outbreaks[BASELINE]), {}
        for name, outbreak in list(self._outbreaks.items())[1:]:
            gaps = base - infections(outbreak)
            mean, se = gaps.mean(axis=0), np.zeros(gaps.shape[1])
            if outbreak._details:
                se = gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else se * np.nan
            reach = se * special.stdtrit(max(len(gaps) - 1, 1), 0.975)
            columns = {"averted": mean, "se": se, "lower": mean - reach, "upper": mean + reach}
            tables[name] = pd.DataFrame(
                columns | {"share": ratio(mean, base.mean(axis=0))}, [*outbreak._groups, EVERYBODY]
            )
        return pd.concat(tables, names=["scenario", "group"])

    def _heading(self) -> str:
        return f"Infections averted in {counted(len(self._outbreaks) - 1, 'scenario')}"

    def _summary(self) -> pd.DataFrame:
        return self.averted


def infections(outbreak: Outbreak) -> Floats:
    """Run by group, and last in all."""
    return np.array([np.r_[run.total_infections, run.total_infections.sum()] for run in outbreak._runs])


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
    """
    named = as_dict(changes, "changes")
    names = scenario_names(named)
    for option in options:
        choose(
            option,
            [name for name in signature(simulate).parameters if name not in ("contacts", "disease", "changes")],
            "argument",
        )
    if options.get("seed") is None:
        options["seed"] = int(generator(None).integers(2**62))
    outbreaks, said = {}, set()

    def once(message: str) -> None:
        if message not in said:
            said.add(message)
            notice(message)

    with listening(once), running("paired"):
        outbreaks[BASELINE] = simulate(contacts, disease, **options)
        for name, each in zip(names, named.values(), strict=True):
            with located(f"Scenario {quoted(name)}"):
                outbreaks[name] = simulate(contacts, disease, changes=as_changes(each), **options)
    return Scenarios(outbreaks)
