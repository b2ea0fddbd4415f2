"""Everything in a study short of its long computations, with all problems gathered rather than the first."""

from collections.abc import Callable
from typing import Any

import numpy as np

from selmix.core.demography import turnover
from selmix.core.errors import SelmixError, counted, listening, notice
from selmix.core.matrix import unwrap
from selmix.core.times import recorded_times
from selmix.epidemics.on_matrix import make_setting
from selmix.epidemics.reproduction import moment, r0, with_r0
from selmix.epidemics.simulation import initial_shares
from selmix.io.matrices import read_sizes
from selmix.io.text import read_bytes
from selmix.io.writing import digest
from selmix.mixing.balancing import balance
from selmix.mixing.loglinear.fit import Fit
from selmix.mixing.loglinear.fitting import loglinear
from selmix.study import building
from selmix.study.networks import check_network
from selmix.study.partnerships import set_up_partnerships
from selmix.study.reading import StudyFile
from selmix.study.scenarios import check_scenarios, set_up_scenarios
from selmix.study.work import Progress, Work
from selmix.survey.closing.closing import close_population
from selmix.survey.contacts import contact_matrix
from selmix.survey.degrees import degrees
from selmix.survey.durations import durations
from selmix.survey.reconciling.fitting import reconcile
from selmix.survey.settings import contact_matrices


def prepare(file: StudyFile, progress: Progress, *further: Callable[[Work], None]) -> Work:
    """`further` steps check the parts of a study that run it again."""
    work = Work(file, progress, digests={path: digest(read_bytes(path)) for path in file.files.named.values()})
    for step in (
        _read_sizes,
        _read_survey,
        reconcile_reports,
        close_groups,
        _read_table,
        fit_models,
        balance_contacts,
        set_up_driver,
        check_network,
        set_up_epidemic,
        _check_epidemic,
        set_up_partnerships,
        set_up_scenarios,
        check_scenarios,
        *further,
    ):
        step(work)
    if problems := work.file.problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        raise SelmixError(f"{work.file.path.name} has {counted(len(problems), 'problem')}:{lines}")
    return work


def _read_sizes(work: Work) -> None:
    work.progress("Reading the data")
    if work.study.population:
        with work.attempt("population.sizes"):
            work.sizes = read_sizes(work.study.population.sizes)


def _read_survey(work: Work) -> None:
    if not (section := work.study.survey):
        return
    with work.attempt("survey"):
        survey = work.survey = building.survey(section)
    estimate_matrix(work)
    if work.data is None:
        work.survey = None
        return
    work.plan.append(
        f"Estimate {section.kind} among {len(work.data.groups)} groups, from {counted(len(survey), 'respondent')}"
    )
    with work.attempt("survey"):
        if section.settings:
            work.settings = contact_matrices(survey, section.settings, **building.matrix_options(section, work.sizes))
        if section.kind == "ties":
            work.degrees = degrees(survey, section.by, section.bands)


def estimate_matrix(work: Work) -> None:
    if not (section := work.study.survey) or work.survey is None:
        return
    with work.attempt("survey"):
        work.data = contact_matrix(work.survey, **building.matrix_options(section, work.sizes))
        if section.tie_age:
            with listening(lambda message: notice(f"Durations: {message}")):
                work.durations = durations(work.survey, section.tie_age, section.by, section.bands)


def _read_table(work: Work) -> None:
    section = work.study.table
    if not section or work.study.closure or not work.sound("closure"):
        return
    with work.attempt("table"):
        sizes = work.sizes if work.sound("reconcile") else None
        if not work.sound("population"):
            section = section.model_copy(update={"values": "counts", "respondents": None})
        elif work.reconciled is not None:
            section = section.model_copy(update={"respondents": work.reconciled.matrix.respondents})
        work.data = building.table(section, sizes)
        work.plan.insert(0, f"Read {section.kind} among {counted(len(work.data.groups), 'group')}")


def _sources(work: Work, key: str, file: str | None) -> tuple[tuple[Any, ...], dict[str, Any]] | None:
    """The arguments of a step that takes a survey, or else a file of its own and the study's table."""
    study = work.study
    if study.mixing.trust or "balance" in study.mixing.model_fields_set:
        raise SelmixError("This step balances the matrix itself. Remove balance and trust from [mixing].")
    if study.survey and file:
        raise SelmixError(f"A survey holds its own {key}. Remove that key.")
    if study.survey and work.survey is not None:
        return (work.survey,), building.matrix_options(study.survey, work.sizes)
    if study.table and not file:
        raise SelmixError(f"With a table, this step needs the key {key}, naming a file.")
    if study.table and (study.table.sides or study.table.respondents or study.table.values != "counts"):
        raise SelmixError(
            "This step needs both sides' counts, under full labels. Remove sides, values and respondents from [table]."
        )
    return ((file, study.table.file), study.table.model_dump(include={"kind", "attributes"})) if study.table else None


def reconcile_reports(work: Work) -> None:
    section, table = work.study.reconcile, work.study.table
    if not section or not work.sound("population") or (table and work.sizes is None):
        return
    work.progress("Reconciling the reports")
    with work.attempt("reconcile"):
        if not (sources := _sources(work, "degrees", section.degrees)):
            return
        options = sources[1] | section.model_dump(include={"likelihood", "trust", "sampled"})
        if table:
            options["sizes"] = work.sizes
        for terms in dict.fromkeys([*section.compare, section.terms]):
            work.reconciliations[terms] = reconcile(*sources[0], terms=terms, **options)
        work.plan.append(f"Reconcile the degrees and the totals, with α {section.terms}")


def close_groups(work: Work) -> None:
    section, table = work.study.closure, work.study.table
    if not section or not work.sound("population"):
        return
    work.progress("Closing the population")
    with work.attempt("closure"):
        if table and work.study.population:
            raise SelmixError("The file of groups has the sizes. Remove [population].")
        if not (sources := _sources(work, "groups", section.groups)):
            return
        options = sources[1] | section.model_dump(include={"outside", "rate", "sampled"})
        work.closure = close_population(*sources[0], **options)
        work.sweep = work.closure.sweep(sorted({section.rate, *section.sweep}))
        if table:
            work.data = work.closure.reported
        work.plan.append(f"Add the outside groups, at {counted(len(work.sweep.closures), 'assumed rate')}")


def fit_models(work: Work) -> None:
    section = work.study.mixing
    if work.data is None or not section.models:
        return
    with work.attempt("mixing"):
        options = building.fit_options(section)
        options["offset"] &= work.sound("population")
        for number, terms in enumerate(section.models, 1):
            work.progress(f"Fitting {terms}")
            with work.attempt(f"mixing.models[{number}]"):
                work.fits[terms] = loglinear(work.data, terms, **options)
        if len(work.fits) == len(section.models):
            work.chosen = _choose(work.fits, section.use)
            work.plan.append(f"Compare {counted(len(work.fits), 'model')}, and show {work.chosen.terms}")


def _choose(fits: dict[str, Fit], use: str) -> Fit:
    if use in fits or len(fits) == 1:
        return fits.get(use) or next(iter(fits.values()))
    scores = [fit.bic if use == "bic" else fit.aic for fit in fits.values()]
    if not np.isnan(scores).any():
        return list(fits.values())[int(np.argmin(scores))]
    if use != "data":
        raise SelmixError('These data give no AIC or BIC to choose by. Name a model in use, or set use = "data".')
    return min(fits.values(), key=lambda fit: fit.deviance)


def balance_contacts(work: Work) -> None:
    study, section, made = work.study, work.study.mixing, work.reconciled or work.closure
    needed = study.disease or study.network or study.partnerships or study.timeline
    if made is not None:
        work.contacts = made.matrix
    elif work.data is not None and needed and work.sound("population", "reconcile", "closure"):
        with work.attempt("mixing.trust" if section.trust else "mixing.balance"):
            source = work.chosen.fitted if work.chosen and work.basis == "fitted" else work.data
            if study.table and study.table.roles:
                if section.trust or "balance" in section.model_fields_set:
                    raise SelmixError("A table of roles counts each tie once, and needs no balancing. Remove this key.")
                work.contacts = source
                return
            work.contacts = balance(source, section.balance, section.trust).square()
            if not source.balanced:
                work.plan.append(
                    f"Balance the reports: {f'trust {section.trust}' if section.trust else section.balance}"
                )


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


def _check_epidemic(work: Work) -> None:
    study, driver = work.study, work.driver
    if work.disease is not None and driver is not None and study.epidemic and work.sound("epidemic"):
        with work.attempt("epidemic"):
            # An instant of the epidemic meets every check that the whole of it will.
            length = recorded_times(None, study.epidemic.until, work.start)[1] - work.start
            work.outbreak(driver, [work.start + 1e-6 * length])
            work.plan.append(
                f"Run the epidemic (R0 {r0(driver, work.disease, work.demography, at=work.date):.3g}) for {length:g} "
                f"{study.time_unit}s, under this mixing and under proportionate mixing"
            )
