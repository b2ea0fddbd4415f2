"""The steps that put a study's disease and demography on its matrix."""

from selmix.core.demography import turnover
from selmix.core.errors import counted, notice
from selmix.core.matrix import unwrap
from selmix.core.times import recorded_times
from selmix.epidemics.invasion.reproduction_number import r0, with_r0
from selmix.epidemics.on_matrix import make_setting, moment
from selmix.epidemics.simulation import initial_shares
from selmix.study import building
from selmix.study.work import Work


def set_up_driver(work: Work) -> None:
    if work.contacts is not None and work.contacts.sizes is not None and work.sound("timeline"):
        with work.attempt("timeline" if work.study.timeline else "table.roles"):
            work.driver = work.driven(work.contacts)
            if section := work.study.timeline:
                work.plan.append(f"Carry the mixing of {section.date:g} to {counted(len(section.dates), 'date')}")


def set_up_epidemic(work: Work) -> None:
    study, contacts, driver = work.study, work.contacts, work.driver
    cells = None if contacts is None or contacts.sizes is None else unwrap(contacts)
    if study.demography and cells is not None and study.time_unit:
        with work.attempt("demography"):
            work.demography = building.demography(study.demography, cells.groups, study.time_unit)
            turnover(work.demography, cells.groups, cells.require_sizes("A demography"))
    if study.epidemic and cells is not None:
        with work.attempt("epidemic"):
            initial_shares(study.epidemic.initial, cells.groups)
    if study.disease is None:
        return
    with work.attempt("disease"):
        disease = building.disease(study.disease)
        if driver is None:
            return
        make_setting(moment(driver, work.date), disease, None)
        if not work.sound("demography", "time_unit", "mixing"):
            return
        if study.disease.r0 is not None:
            disease = with_r0(driver, disease, study.disease.r0, work.demography, at=work.date)
        if not r0(driver, disease, work.demography, at=work.date):
            notice(
                "R0 is zero: no chain of infection can return to where it began. Check transmission in both directions."
            )
        work.disease = disease


def check_epidemic(work: Work) -> None:
    study, driver = work.study, work.driver
    if work.disease is not None and driver is not None and study.epidemic and work.sound("epidemic"):
        with work.attempt("epidemic"):
            # An instant of the epidemic meets every check that the whole of it will.
            length = recorded_times(None, study.epidemic.until, work.start)[1] - work.start
            work.outbreak(driver, [work.start + 1e-6 * length])
            work.plan.append(
                f"Run the epidemic on the matrix (R0 {r0(driver, work.disease, work.demography, at=work.date):.3g}) "
                f"for {length:g} {study.time_unit}s, under this mixing and under proportionate mixing"
            )
