"""Whom a run's screening finds, and where their treatment leads."""

from collections.abc import Sequence

import numpy as np

from selmix.core.arrays import Flags, Ints
from selmix.core.errors import SelmixError, choose, listed, notice, quoted
from selmix.core.labels import Labels
from selmix.epidemics.copies import originals
from selmix.epidemics.interventions.change import Change
from selmix.epidemics.rates import Rates, reachable


def treatment_targets(changes: Sequence[Change], rates: Rates) -> Ints:
    """By compartment: where treatment leads. The vaccinated stay vaccinated."""
    positions = np.arange(len(rates.compartments))
    screenings = [each for each in changes if each.screening]
    if not screenings:
        return positions
    names = _own_names(rates)
    chosen = {choose(each.treated, names, "compartment in treated:") for each in screenings if each.treated is not None}
    recovered = rates.transition[:, rates.carrying].any(axis=(0, 1)) & ~rates.infected
    chosen = chosen or {names[k] for k in np.flatnonzero(recovered[: len(names)])}
    if len(chosen) != 1:
        raise SelmixError(
            f"Say where treatment leads: set treated to one of {listed(names)}, the same in every change."
        )
    target = names.index(chosen.pop())
    if not np.delete((rates.infected | rates.carrying)[: len(names)], target).any():
        raise SelmixError(
            f"Treatment leads to {quoted(names[target])}, where the infected are already. Choose another."
        )
    if any(each.screened is None for each in screenings):
        _notice_treated_stages(rates, target)
    return target + positions - originals(rates.compartments)


def screened_compartments(change: Change, rates: Rates, treated: Ints) -> Flags:
    """Those that the change names, with their vaccinated copies; or else the infected who are not yet treated."""
    if change.screened is None:
        return (rates.infected | rates.carrying) & (np.arange(len(treated)) != treated)
    names = _own_names(rates)
    named = [names.index(choose(name, names, "compartment in screened:")) for name in change.screened]
    if treated[0] in named:
        raise SelmixError(f"screened names {quoted(names[treated[0]])}, which is where treatment leads. Leave it out.")
    return np.isin(originals(rates.compartments), named)


def _own_names(rates: Rates) -> Labels:
    return rates.compartments[: originals(rates.compartments).max() + 1]


def _notice_treated_stages(rates: Rates, target: int) -> None:
    """A stage looks treated if it follows from treatment, or transmits no more than the treated do."""
    stages = np.arange(len(rates.compartments))
    untreated = rates.infection.any(axis=(0, 1)) | (stages == rates.seeded) | (stages == 0)
    later = reachable(stages == target, rates.transition.any(axis=0) & ~untreated)
    suppressed = (rates.infectiousness > 0) & (rates.infectiousness <= rates.infectiousness[target]) & ~untreated
    doubtful = (later | suppressed) & (rates.infected | rates.carrying) & (stages != target)
    if names := [name for name, found in zip(_own_names(rates), doubtful, strict=False) if found]:
        notice(
            f"Screening moves every infected person to {quoted(rates.compartments[target])}, even those in "
            f"{listed(names)}, who may be on treatment already. Name the compartments that it finds in screened."
        )
