"""Everything in a study short of its long computations, with all problems gathered rather than the first."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from selmix.core.errors import SelmixError, counted, listening, notice
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.demography import Demography
from selmix.epidemics.disease import Disease
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.reproduction import r0, with_r0
from selmix.epidemics.simulation import simulate
from selmix.io.matrices import read_sizes
from selmix.io.text import PathLike
from selmix.mixing.balancing import balance
from selmix.mixing.loglinear.fit import Fit
from selmix.mixing.loglinear.fitting import loglinear
from selmix.study import building
from selmix.study.reading import StudyFile, read_study
from selmix.study.schema import Study
from selmix.survey.contacts import contact_matrices, contact_matrix
from selmix.survey.degrees import Degrees, degrees
from selmix.survey.durations import Durations, durations

Progress = Callable[[str], None]


@dataclass
class Work:
    """A study in progress. What a step could not make stays None, and the steps that need it are passed over."""

    file: StudyFile
    progress: Progress
    plan: list[str] = field(default_factory=list)
    data: MixingMatrix | None = None
    settings: dict[str, MixingMatrix] = field(default_factory=dict)
    degrees: Degrees | None = None
    durations: Durations | None = None
    fits: dict[str, Fit] = field(default_factory=dict)
    chosen: Fit | None = None
    contacts: MixingMatrix | None = None
    """The balanced matrix that the epidemic runs on."""
    disease: Disease | None = None
    demography: Demography | None = None

    @property
    def study(self) -> Study:
        return self.file.study

    @contextmanager
    def attempt(self, key: str) -> Iterator[None]:
        """Note any error against this key of the study file, and carry on."""
        try:
            yield
        except SelmixError as error:
            self.file.problems.append(f"{key}: {error}")
            self.file.broken.add(key.partition(".")[0])

    def sound(self, *sections: str) -> bool:
        return self.file.broken.isdisjoint(sections)

    def outbreak(self, contacts: MixingMatrix, until: float) -> Outbreak:
        assert self.disease is not None and self.study.epidemic is not None
        options = self.study.epidemic.model_dump(exclude={"until"})
        return simulate(contacts, self.disease, until=until, demography=self.demography, **options)


def prepare(path: PathLike, progress: Progress) -> Work:
    work = Work(read_study(path), progress)
    for step in (_read_data, _fit, _balance, _set_up_epidemic):
        step(work)
    if problems := work.file.problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        raise SelmixError(f"{work.file.path.name} has {counted(len(problems), 'problem')}:{lines}")
    return work


def _read_data(work: Work) -> None:
    work.progress("Reading the data")
    study, sizes = work.study, None
    if study.population:
        with work.attempt("population.sizes"):
            sizes = read_sizes(study.population.sizes)
    if study.table:
        with work.attempt("table"):
            if work.sound("population"):
                work.data = building.table(study.table, sizes)
            else:
                work.data = building.table(
                    study.table.model_copy(update={"values": "counts", "respondents": None}), None
                )
    elif section := study.survey:
        with work.attempt("survey"):
            survey, options = building.survey(section), building.matrix_options(section, sizes)
            work.data = contact_matrix(survey, **options)
            work.plan.append(f"Estimate mixing from {counted(len(survey), 'respondent')}")
            if section.settings:
                work.settings = contact_matrices(survey, section.settings, **options)
            if section.kind == "ties":
                work.degrees = degrees(survey, section.by, section.bands)
            if section.tie_age:
                with listening(lambda message: notice(f"Durations: {message}")):
                    work.durations = durations(survey, section.tie_age, section.by, section.bands)
    if work.data is not None:
        work.plan.append(f"Describe a matrix of {work.data.kind} among {counted(len(work.data.groups), 'group')}")


def _fit(work: Work) -> None:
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


def _balance(work: Work) -> None:
    section = work.study.mixing
    if work.data is None or work.study.disease is None or not work.sound("mixing", "population"):
        return
    with work.attempt("mixing.trust" if section.trust else "mixing.balance"):
        source = work.data if work.chosen is None or section.use == "data" else work.chosen.fitted
        work.contacts = balance(source, section.balance, section.trust).square()
        if not source.balanced:
            work.plan.append(f"Balance the reports: {f'trust {section.trust}' if section.trust else section.balance}")


def _set_up_epidemic(work: Work) -> None:
    study, contacts = work.study, work.contacts
    if study.demography and work.data is not None and study.time_unit:
        with work.attempt("demography"):
            work.demography = building.demography(study.demography, work.data.groups, study.time_unit)
    if study.disease is None:
        return
    with work.attempt("disease"):
        disease = building.disease(study.disease)
        if contacts is None or contacts.sizes is None or not work.sound("demography", "time_unit"):
            return
        if study.disease.r0 is not None:
            disease = with_r0(contacts, disease, study.disease.r0, work.demography)
        reproduction = r0(contacts, disease, work.demography)
        work.disease = disease
    if work.disease is not None and contacts is not None and study.epidemic:
        with work.attempt("epidemic"):
            # An instant of the epidemic meets every check that the whole of it will.
            work.outbreak(contacts, 1e-9 * study.epidemic.until)
            work.plan.append(
                f"Run the epidemic (R0 {reproduction:.3g}) for {study.epidemic.until:g} {study.time_unit}s, "
                "under this mixing and under proportionate mixing"
            )
