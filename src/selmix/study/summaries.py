"""The objects of a study, as the parts of its results."""

import numpy as np
import pandas as pd

from selmix.core.construction import imbalance
from selmix.core.errors import listening
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.comparison import compare
from selmix.mixing.indices import within_shares
from selmix.mixing.loglinear.fitting import loglinear
from selmix.study import results, schema
from selmix.study.work import Work


def about(work: Work, seed: int | None) -> results.About:
    study = work.study
    assumed = {
        "group sizes": study.population and study.population.illustrative,
        "durations": study.partnerships and study.partnerships.assumed,
        "sizes and rates over time": study.timeline and study.timeline.illustrative,
        "disease parameters": study.disease and study.disease.illustrative,
    }
    return results.About(
        title=study.title or "Who mixes with whom",
        description=study.description.strip(),
        source=study.source.strip(),
        time_unit=study.time_unit,
        seed=study.seed if seed is None else seed,
        illustrative=[name for name, marked in assumed.items() if marked],
    )


def data(work: Work, m: MixingMatrix) -> results.Data:
    square = m.square()
    groups = {"size": m.sizes, "respondents": m.respondents, "partners": square.totals.sum(axis=1, skipna=False)}
    if m.sizes is not None:
        groups["per_person"] = square.per_person.sum(axis=1, skipna=False)
    return results.Data(
        roles=(work.study.table and work.study.table.roles) or [],
        kind=str(m.kind),
        sides=_sides(m),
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


def _sides(m: MixingMatrix) -> dict[str, list[str]]:
    return {side.name: [m.groups[i] for i in side.members] for side in unwrap(m).halves or ()}


def _design(survey: schema.Survey) -> list[str]:
    features = {
        "weights": survey.weight,
        "strata": survey.strata,
        "clusters": survey.cluster,
        "day-of-week weights": survey.day_weights,
        "post-stratification": survey.poststratify,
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
        ties_by_pair=found.ties_by_pair,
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
        baseline = loglinear(fit.matrix, offset=section.offset, undirected=section.undirected)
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
        residuals=fit.adjusted_residuals if np.isfinite(fit.coefficients["se"]).any() else fit.relative_residuals,
        independence_deviance=baseline.deviance,
        scores=None if fit.scores is None else fit.scores.reset_index(),
    )


def reconciliation(work: Work) -> results.Reconciliation | None:
    r, section = work.reconciled, work.study.reconcile
    if r is None or section is None:
        return None
    by_group = {name: getattr(r, name) for name in ("concurrency", "concurrency_se", "kappa", "kappa_se")}
    return results.Reconciliation(
        likelihood=r.likelihood,
        terms=r.terms,
        trust=section.trust,
        sides=_sides(r.matrix),
        totals=r.matrix.totals,
        totals_se=r.matrix.totals_se,
        alpha=r.alpha,
        alpha_se=r.alpha_se,
        degrees=r.degrees,
        degrees_se=r.degrees_se,
        groups=r.moved.assign(**by_group),
        moved_by_side=r.moved_by_side,
        disagreement=r.disagreement,
        comparison=compare(*work.reconciliations.values()),
    )


def closure(work: Work, epidemics: pd.DataFrame | None, curves: pd.DataFrame | None) -> results.Closure | None:
    c, sweep = work.closure, work.sweep
    if c is None or sweep is None:
        return None
    return results.Closure(
        outside=list(c.outside),
        sides=_sides(c.matrix),
        rate=c.rate,
        least_rate=c.least_rate,
        groups=c.to_frame(),
        shares=c.shares,
        sweep_rates=sweep.rates,
        sweep_shares=sweep.shares,
        epidemics=epidemics,
        curves=curves,
    )
