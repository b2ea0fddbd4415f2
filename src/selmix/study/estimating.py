"""The steps from a study's data to its balanced matrix."""

from typing import Any

import numpy as np

from selmix.core.errors import SelmixError, counted, listening, notice
from selmix.core.limits import FEWEST
from selmix.io.matrices import read_matrix, read_sizes
from selmix.mixing.balancing import balance
from selmix.mixing.imputation import impute_unreported
from selmix.mixing.loglinear.fit import Fit
from selmix.mixing.loglinear.fitting import loglinear
from selmix.study import building
from selmix.study.disclosure import usable_survey, usable_tables
from selmix.study.work import Work
from selmix.survey.closure.close import close_population
from selmix.survey.contacts import contact_matrix
from selmix.survey.degrees import degrees
from selmix.survey.durations import durations
from selmix.survey.reconciliation.fitting import reconcile
from selmix.survey.settings import contact_matrices


def read_population(work: Work) -> None:
    work.progress("Reading the data")
    if work.study.population:
        with work.attempt("population.sizes"):
            work.sizes = read_sizes(work.study.population.sizes)


def read_respondents(work: Work) -> None:
    if not (section := work.study.survey):
        return
    with work.attempt("survey"):
        survey, work.withheld = usable_survey(work.study, section)
        work.survey = survey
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
                work.durations = durations(work.survey, section.tie_age, section.by, section.bands, fewest=FEWEST)


def read_tables(work: Work) -> None:
    if section := work.study.table:
        with work.attempt("table"):
            work.tables = usable_tables(work.study, section)
            work.withheld = work.tables.withheld


def read_counts(work: Work) -> None:
    section = work.study.table
    if not section or work.tables is None or work.study.closure or not work.sound("closure"):
        return
    with work.attempt("table"):
        sizes = work.sizes if work.sound("reconcile") else None
        options = section.model_dump(include={"kind", "sides", "attributes"})
        if work.sound("population"):
            options["values"] = section.values
            options["respondents"] = work.reconciled.matrix.respondents if work.reconciled else work.tables.respondents
        work.data = read_matrix(work.tables.counts, sizes, **options)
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
    if study.table is None or work.tables is None:
        return None
    return (work.tables.by_group, work.tables.counts), study.table.model_dump(include={"kind", "attributes"})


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
        work.contacts = impute_unreported(made.matrix, work.withheld, symmetric=True)
    elif work.data is not None and needed and work.sound("population", "reconcile", "closure"):
        with work.attempt("mixing.trust" if section.trust else "mixing.balance"):
            source = work.chosen.fitted if work.chosen and work.basis == "fitted" else work.data
            if study.table and study.table.roles:
                if section.trust or "balance" in section.model_fields_set:
                    raise SelmixError("A table of roles counts each tie once, and needs no balancing. Remove this key.")
                work.contacts = impute_unreported(source, work.withheld, symmetric=False)
                return
            balanced = balance(source, section.balance, section.trust)
            work.contacts = impute_unreported(balanced, work.withheld, symmetric=True).square()
            if not source.balanced:
                work.plan.append(
                    f"Balance the reports: {f'trust {section.trust}' if section.trust else section.balance}"
                )
