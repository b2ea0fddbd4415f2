"""R0: by how much each generation of cases exceeds the last, while nearly everybody is susceptible."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from selmix.core.arrays import amount, generator
from selmix.core.demography import Demography
from selmix.core.errors import SelmixError, listening, located, notice, quoted
from selmix.epidemics.disease import Disease
from selmix.epidemics.hosts import Contacts, Hosts, check_contacts, make_hosts
from selmix.epidemics.invasion.confinement import confining_component
from selmix.epidemics.invasion.next_generation import matrix_r0
from selmix.epidemics.invasion.tie_formulas import formula_r0, is_fragmented, reinfects
from selmix.epidemics.on_matrix import Setting, Tabled, make_setting, moment
from selmix.epidemics.rates import Rates
from selmix.mixing.timeline import Timeline, path_of
from selmix.networks.dynamics.formation_schedule import disturbed, process_at
from selmix.networks.dynamics.partnerships import Partnerships
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.network import Network

_FAR = 20.0
"""The log of the largest factor on transmission that is tried."""
_INFINITE = "R0 is infinite, since infection never ends. Add recovery, mortality or an exit rate."
_ZERO = "R0 is zero, so no scaling can change it. Start from a transmission above zero."
_NO_CHAINS = (
    "R0 is zero however high transmission is, since no chain of infection can go on for more than a few generations. "
    "Set transmission directly, or add contacts that let it go on."
)
_BELOW_ONE = (
    'Chains of infection end here, so generations have no steady rate of growth, and R0 only means "below one". '
    "Compare outbreaks by their size, with simulate."
)


class R0(float):
    """A number, with a standard error `se` that is zero if it comes from a formula."""

    se: float

    def __new__(cls, value: float, se: float = 0.0) -> "R0":
        number = super().__new__(cls, value)
        number.se = se
        return number

    def __repr__(self) -> str:
        return f"{self:.4g} ± {self.se:.2g}" if self.se else float.__repr__(self)

    def __str__(self) -> str:
        return float.__repr__(self)


def r0(
    contacts: Contacts,
    disease: Disease,
    demography: Demography | None = None,
    *,
    at: float | None = None,
    seed: int | None = None,
) -> Any:
    """The basic reproduction number, at the starting sizes with everybody susceptible.

    It counts one generation, so with two sides it is the geometric mean of the two directions. It is infinite if
    people can go on infecting others for ever. Where ties allow no formula it is estimated from simulated chains of
    infection, which are the same each time unless `seed` is given, and its `se` is above zero. On a network of small,
    separate clusters, such as households, it is zero unless people can be infected again.

    Args:
        at: For contacts that change, a date: R0 is then what that date's contacts would give if they stayed. Without
            it, a timeline gives a Series over its span, and partnerships the value at their start.
    """
    if isinstance(contacts, Timeline) and at is None:
        return _over_time(contacts, lambda date: r0(contacts, disease, demography, at=date), "r0")
    found = frozen(contacts, disease, demography, at)
    if isinstance(found, Hosts):
        number = _among_people(found, seed)
        _notice_limits(found, number)
        return number
    found.check_chances(found.rates)
    return R0(_of_setting(found))


def threshold(
    contacts: Tabled, disease: Disease, demography: Demography | None = None, *, at: float | None = None
) -> Any:
    """The mean partners per person at which R0 is one, if every group's rate changes in proportion.

    For roles it is the mean in each role. `at` is as for `r0`.
    """
    check_contacts(contacts)
    if not isinstance(contacts, Tabled):
        raise SelmixError(
            "A threshold rate is for a matrix, roles or a timeline. On ties, with_r0 finds the transmission."
        )
    if isinstance(contacts, Timeline) and at is None:
        return _over_time(contacts, lambda date: threshold(contacts, disease, demography, at=date), "threshold")
    setting = frozen(contacts, disease, demography, at)
    assert isinstance(setting, Setting)
    setting.check_chances(setting.rates)
    number = _of_setting(setting)
    return float(setting.cells.values.sum() / setting.sizes.sum() / number) if number else np.inf


def with_r0(
    contacts: Contacts, disease: Disease, r0: float, demography: Demography | None = None, *, at: float | None = None
) -> Disease:
    """The same disease, with transmission scaled so that it has this R0 on these contacts: `at` a date, or at first."""
    wanted, found = amount(r0, "The wanted R0"), frozen(contacts, disease, demography, at)
    if isinstance(found, Hosts):
        factor = wanted and _factor(found, wanted)
    else:
        factor = wanted / _usable(_of_setting(found), found.rates)
    scaled = replace(disease, transmission=disease.transmission * factor)
    with located(f"For R0 to be {wanted:g}"), listening(lambda message: None):
        if isinstance(again := frozen(contacts, scaled, demography, at), Setting):
            again.check_chances(again.rates)
    return scaled


def frozen(contacts: Contacts, disease: Disease, demography: Demography | None, at: float | None) -> Setting | Hosts:
    """The contacts as they are at one date, or else at their first."""
    check_contacts(contacts)
    if at is not None and not _changes(contacts):
        notice(f"These contacts do not change over time, so at={amount(at, 'at'):g} has no effect. Leave it out.")
    if isinstance(contacts, Tabled):
        if not isinstance(contacts, Timeline) or not path_of(contacts).has_sizes:
            return make_setting(moment(contacts, at), disease, demography)
        if isinstance(demography, Demography) and demography.entry == "steady":
            # The timeline's sizes set the entry, so there is no drift to give notice of.
            demography = replace(demography, entry=None)
        setting = make_setting(moment(contacts, at), disease, demography)
        flows = setting.rates.turnover
        entry, leaving = flows.keeping(setting.sizes)
        return replace(
            setting, rates=replace(setting.rates, turnover=flows._replace(entry=entry, exit=flows.exit + leaving))
        )
    hosts = make_hosts(contacts, disease, demography)
    date = hosts.pace.times[0] if at is None else amount(at, "at")
    for own, parent in disturbed(hosts.process, hosts.pace.held_at(date))[:1]:
        raise SelmixError(
            f"At {date:g}, {quoted(parent)} differs from its model, so the ties in {quoted(own)}, which depend "
            "on it, are "
            "not known beforehand. Fit the layers to that date, or simulate the epidemic."
        )
    return replace(hosts, process=process_at(hosts.process, hosts.pace, date))


def _changes(contacts: Contacts) -> bool:
    if isinstance(contacts, Partnerships):
        return len(contacts._pace.times) > 1
    return isinstance(contacts, Timeline)


def _over_time(timeline: Timeline, value: Callable[[float], float], name: str) -> pd.Series:
    dates = np.union1d(timeline.dates, np.linspace(timeline.dates[0], timeline.dates[-1], 41).round(9))
    return pd.Series([float(value(date)) for date in dates], pd.Index(dates, name="date"), name=name)


def _of_setting(setting: Setting) -> float:
    return matrix_r0(setting.exposure(setting.cells.values), setting.sizes, setting.rates)


def _usable(present: float, rates: Rates) -> float:
    if present == np.inf:
        raise SelmixError(_INFINITE)
    if present == 0:
        raise SelmixError(_NO_CHAINS if rates.transmission.any() else _ZERO)
    return present


def _among_people(hosts: Hosts, seed: int | None) -> R0:
    rng = generator(seed or 0)
    if (exact := formula_r0(hosts)) is not None:
        return R0(exact)
    confined = _is_confined(hosts)
    if confined and isinstance(hosts.source, Network) and not reinfects(hosts.rates):
        return R0(0.0)
    from selmix.epidemics.invasion.chains import estimated_r0

    value, se = estimated_r0(hosts, rng)
    # The first generations in a cluster can grow, but those that follow cannot.
    return R0(min(value, np.nextafter(1, 0)) if confined else value, se)


def _is_confined(hosts: Hosts) -> bool:
    """Whether the ties are fixed, and in components that are all too small for a large outbreak."""
    if isinstance(hosts.source, NetworkModel):
        return is_fragmented(hosts.source)
    return confining_component(hosts) is not None


def _notice_limits(hosts: Hosts, number: R0) -> None:
    if not number and (largest := confining_component(hosts)) and largest > 2 and hosts.rates.transmission.any():
        notice(
            f"No chain of infection can pass a component of this network, and the largest has {largest:,} people, so "
            "R0 is zero. Infection still spreads within them: measure that with simulate."
        )
    elif number.se and number < 1 and (hosts.on_one_network or (reinfects(hosts.rates) and _is_confined(hosts))):
        notice(_BELOW_ONE)


def _factor(hosts: Hosts, wanted: float) -> float:
    """R0 rises with transmission ever more slowly, since a partner who is infected cannot be infected again."""
    found: dict[float, R0] = {}

    def gap(log_factor: float) -> float:
        if log_factor not in found:
            rates = replace(hosts.rates, transmission=hosts.rates.transmission * np.exp(log_factor))
            found[log_factor] = _among_people(replace(hosts, rates=rates), None)
        return found[log_factor] - wanted

    low = high = 0.0
    gap(0.0)
    if not found[0.0]:
        # Simulated chains may all have ended by chance.
        gap(_FAR)
    _usable(max(found.values()), hosts.rates)
    if wanted >= 1 and _is_confined(hosts) and any(each.se for each in found.values()):
        raise SelmixError(
            "R0 stays below one however high transmission is, since these fixed ties form only small components. "
            "Set transmission directly, or add contacts that join them."
        )
    while gap(low) > 0:
        low, high = low - max(0.5, np.log(found[low] / wanted)), low
    while gap(high) < 0:
        if high > _FAR or (high > 6 and found[high] < 1.001 * found[low] and not found[high].se):
            raise SelmixError(
                f"On these ties R0 cannot go much beyond {found[high]:.4g}, however high transmission is. Ask for "
                "less, or shorten the durations."
            )
        low, high = high, high + max(0.5, high)
    noisy = any(each.se for each in found.values())
    root = optimize.brentq(gap, low, high, xtol=0.003 if noisy else 1e-13) if low < high else low
    if noisy:
        gap(root)
        notice(f"R0 has no formula here, so transmission was set by simulation. It gives {found[root]!r}.")
        _notice_limits(hosts, found[root])
    return float(np.exp(root))
