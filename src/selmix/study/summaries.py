"""The objects of a study, as the parts of its results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.construction import imbalance
from selmix.core.errors import listening
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.reproduction import r0
from selmix.mixing.comparison import compare
from selmix.mixing.indices import within_shares
from selmix.mixing.loglinear.fitting import loglinear
from selmix.study import results, schema
from selmix.study.preparing import Work


def about(work: Work, seed: int | None) -> results.About:
    study = work.study
    assumed = {"group sizes": study.population, "disease parameters": study.disease}
    return results.About(
        title=study.title or work.file.path.stem,
        description=study.description.strip(),
        source=study.source.strip(),
        time_unit=study.time_unit,
        seed=study.seed if seed is None else seed,
        illustrative=[name for name, section in assumed.items() if section and section.illustrative],
    )


def data(work: Work, m: MixingMatrix) -> results.Data:
    cells, square = unwrap(m), m.square()
    groups = {"size": m.sizes, "respondents": m.respondents, "partners": square.totals.sum(axis=1, skipna=False)}
    if m.sizes is not None:
        groups["per_person"] = square.per_person.sum(axis=1, skipna=False)
    return results.Data(
        kind=str(m.kind),
        sides={side.name: [m.groups[i] for i in side.members] for side in cells.halves or ()},
        quadrant=m.sides is not None,
        groups=pd.DataFrame({name: values for name, values in groups.items() if values is not None}),
        totals=m.totals,
        observed=m.observed,
        per_person=None if m.sizes is None else m.per_person,
        per_person_se=m.per_person_se,
        cell_respondents=m.cell_respondents,
        within=within_shares(m),
        imbalance=imbalance(unwrap(square).values),
        ledger=m.ledger,
        design=_design(work.study.survey) if work.study.survey else [],
        settings={name: each.per_person for name, each in work.settings.items()},
    )


def _design(survey: schema.Survey) -> list[str]:
    features = {
        "weights": survey.weight,
        "strata": survey.strata,
        "clusters": survey.cluster,
        "day-of-week weights": survey.day_weights,
        "post-stratification": survey.poststratify,
        "a cap on the weights": survey.cap_weights,
    }
    return [name for name, given in features.items() if given]


def degrees(work: Work) -> results.Degrees | None:
    found = work.degrees
    if found is None:
        return None
    return results.Degrees(shares=found.shares, shares_se=found.shares_se, summary=found.to_frame())


def durations(work: Work) -> results.Durations | None:
    found = work.durations
    if found is None or work.study.survey is None:
        return None
    return results.Durations(
        unit=work.study.survey.tie_age_unit,
        overall=found.overall,
        overall_se=found.overall_se,
        summary=found.to_frame(),
        by_pair=found.by_pair,
        by_pair_se=found.by_pair_se,
    )


def mixing(work: Work) -> results.Mixing | None:
    fit, section = work.chosen, work.study.mixing
    if fit is None:
        return None
    comparison = compare(*work.fits.values())
    comparison.insert(2, "fit_p", [each.p for each in work.fits.values()])
    comparison.insert(3, "dispersion", [each.dispersion for each in work.fits.values()])
    comparison.insert(4, "design_effect", [each.design_effect for each in work.fits.values()])
    with listening(lambda message: None):
        baseline = loglinear(fit.matrix, offset=section.offset)
    criterion = "deviance" if np.isnan(fit.aic) else "bic" if section.use == "bic" else "aic"
    return results.Mixing(
        comparison=comparison,
        chosen=fit.terms,
        chosen_by="name" if section.use == fit.terms or len(work.fits) == 1 else criterion,
        inference=fit.inference,
        offset=section.offset,
        overdispersion=section.overdispersion,
        coefficients=fit.coefficients.join(fit.intervals()),
        fitted=fit.fitted.totals,
        residuals=fit.adjusted_residuals if np.isfinite(fit.coefficients["se"]).any() else fit.residuals,
        independence_deviance=baseline.deviance,
    )


def course(work: Work, contacts: MixingMatrix, outbreak: Outbreak) -> results.Course:
    totals = {
        "infections": outbreak.infections.iloc[-1],
        "deaths": outbreak.deaths.iloc[-1],
        "final_size": outbreak.final_size,
    }
    return results.Course(
        r0=r0(contacts, outbreak.disease, work.demography),
        prevalence=outbreak.prevalence,
        overall_prevalence=outbreak.overall_prevalence.to_frame(),
        incidence=outbreak.incidence,
        who_infected_whom=outbreak.who_infected_whom,
        groups=pd.DataFrame(totals),
    )


def epidemic(work: Work, selective: results.Course, proportionate: results.Course) -> results.Epidemic:
    study = work.study
    assert work.data is not None and work.contacts is not None and study.disease and study.epidemic
    return results.Epidemic(
        name=study.disease.name,
        parameters=pd.Series(_parameters(work), name="value", dtype=object).to_frame(),
        rule=study.epidemic.rule,
        basis="reported" if work.chosen is None or study.mixing.use == "data" else "fitted",
        balancing=None
        if work.data.balanced
        else f"trust {study.mixing.trust}"
        if study.mixing.trust
        else study.mixing.balance,
        per_person=work.contacts.per_person,
        selective=selective,
        proportionate=proportionate,
    )


def _parameters(work: Work) -> dict[str, str]:
    study, disease, demography = work.study, work.disease, work.demography
    assert disease is not None and work.data is not None and study.disease and study.epidemic
    rate = f"per {study.time_unit}"
    unit = "chance per contact" if work.data.kind == "contacts" else f"per tie {rate}"
    values: dict[str, Any] = {
        "Compartments": ", ".join(disease.compartments),
        f"Transmission, {unit}" + ", set from R0" * (study.disease.r0 is not None): disease.transmission,
        "Relative infectiousness": disease.infectious if list(disease.infectious.values()) != [1] else None,
        **{f"Susceptibility, {a} → {b}": value for a, b, value in disease.infections if value != 1},
        **{f"{a} → {b}, {rate}": value for a, b, value in disease.transitions},
        **{f"Deaths in {name}, {rate}": value for name, value in disease.mortality.items()},
        f"Infection from outside, {rate}": disease.external or None,
        "Share infectious at the start": study.epidemic.initial,
    }
    if demography and study.demography:
        values[f"Entry, people {rate}"] = (
            "as many as keep the sizes steady" if demography.entry == "steady" else demography.entry
        )
        values[f"Exit, {rate}"] = study.demography.exit
        values[f"Movement between groups, {rate}"] = (
            "ageing through the bands" if study.demography.ageing else demography.moves
        )
    return {name: _in_words(value) for name, value in values.items() if value is not None}


def _in_words(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        value = {f"{row} → {column}": x for row in value.index for column, x in value.loc[row].items() if x}
    if isinstance(value, Mapping):
        return "; ".join(f"{name} {number:.4g}" for name, number in value.items())
    return value if isinstance(value, str) else f"{value:.4g}"
