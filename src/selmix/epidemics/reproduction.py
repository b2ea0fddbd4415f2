"""R0: by how much each generation of cases exceeds the last, while nearly everybody is susceptible."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from selmix.core.arrays import amount, generator
from selmix.core.cells import Cells
from selmix.core.demography import Demography, turnover
from selmix.core.errors import SelmixError, listening, located, notice
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.epidemics.disease import Disease
from selmix.epidemics.generations import matrix_r0
from selmix.epidemics.hosts import Contacts, Hosts, is_matrix, make_hosts
from selmix.epidemics.rates import Rates, bind
from selmix.epidemics.tie_formulas import formula_r0

_INFINITE = "R0 is infinite, since infection never ends. Add recovery, mortality or an exit rate."
_ZERO = "R0 is zero, so no scaling can change it. Start from a transmission above zero."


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


def r0(contacts: Contacts, disease: Disease, demography: Demography | None = None, *, seed: int | None = None) -> R0:
    """The basic reproduction number, at the starting sizes with everybody susceptible.

    It counts one generation, so with two sides it is the geometric mean of the two directions. It is infinite if
    people can go on infecting others for ever. Where ties allow no formula it is estimated from simulated chains of
    infection, which are the same each time unless `seed` is given, and its `se` is above zero.
    """
    if not isinstance(contacts, MixingMatrix):
        is_matrix(contacts)
        return _among_people(make_hosts(contacts, disease, demography), seed)
    cells, rates = on_matrix(contacts, disease, demography)
    return R0(matrix_r0(cells.values, cells.require_sizes("R0"), rates))


def with_r0(contacts: Contacts, disease: Disease, r0: float, demography: Demography | None = None) -> Disease:
    """The same disease, with transmission scaled so that it has this R0 on these contacts."""
    wanted = amount(r0, "The wanted R0")
    if isinstance(contacts, MixingMatrix):
        cells, rates = on_matrix(contacts, disease, demography, checked=False)
        factor = wanted / _usable(matrix_r0(cells.values, cells.require_sizes("R0"), rates))
    else:
        is_matrix(contacts)
        factor = wanted and _factor(make_hosts(contacts, disease, demography), wanted)
    scaled = replace(disease, transmission=disease.transmission * factor)
    with located(f"For R0 to be {wanted:g}"), listening(lambda message: None):
        (on_matrix if isinstance(contacts, MixingMatrix) else make_hosts)(contacts, scaled, demography)  # type: ignore[arg-type]
    return scaled


def on_matrix(
    contacts: MixingMatrix, disease: Disease, demography: Demography | None, checked: bool = True
) -> tuple[Cells, Rates]:
    cells = unwrap(contacts).square()
    cells.require_complete("R0")
    rates = bind(disease, turnover(demography, cells.groups, cells.require_sizes("R0")), cells.groups)
    if checked and cells.kind == "contacts":
        rates.check_chances(cells.values)
    return cells, rates


def _usable(present: float) -> float:
    if present in (0, np.inf):
        raise SelmixError(_INFINITE if present else _ZERO)
    return present


def _among_people(hosts: Hosts, seed: int | None) -> R0:
    rng = generator(seed or 0)
    if (exact := formula_r0(hosts)) is not None:
        return R0(exact)
    from selmix.epidemics.chains import estimated_r0

    return R0(*estimated_r0(hosts, rng))


def _factor(hosts: Hosts, wanted: float) -> float:
    """R0 rises with transmission ever more slowly, since a partner who is infected cannot be infected again."""
    found: dict[float, R0] = {}

    def gap(log_factor: float) -> float:
        if log_factor not in found:
            rates = replace(hosts.rates, transmission=hosts.rates.transmission * np.exp(log_factor))
            found[log_factor] = _among_people(replace(hosts, rates=rates), None)
        return found[log_factor] - wanted

    low = high = 0.0
    _usable(gap(0.0) + wanted)
    while gap(low) > 0:
        low, high = low - max(0.5, np.log(found[low] / wanted)), low
    while gap(high) < 0:
        if high > 20 or (high > 6 and found[high] < 1.001 * found[low] and not found[high].se):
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
    return float(np.exp(root))
