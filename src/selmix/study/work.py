"""`Work`: the state that a study's steps share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from selmix.core.demography import Demography
from selmix.core.errors import SelmixError
from selmix.core.labels import ByGroup, Labels
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.disease import Disease
from selmix.epidemics.interventions.change import Change
from selmix.epidemics.on_matrix import Tabled
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.simulation import first_date, simulate
from selmix.mixing.loglinear.fit import Fit
from selmix.mixing.roles import Roles
from selmix.mixing.timeline import timeline
from selmix.networks.dynamics.partnerships import Partnerships
from selmix.networks.layers.layer import Layer
from selmix.study.disclosure import UsableTables
from selmix.study.reading import StudyFile
from selmix.study.schema import Study
from selmix.survey.closure.result import Closure, Sweep
from selmix.survey.degrees import Degrees
from selmix.survey.durations import Durations
from selmix.survey.reconciliation.result import Reconciliation
from selmix.survey.survey import Survey

Progress = Callable[[str], None]


@dataclass
class Work:
    """A study in progress. What a step could not make stays None, and the steps that need it are passed over."""

    file: StudyFile
    progress: Progress
    plan: list[str] = field(default_factory=list)
    digests: dict[Path, str] = field(default_factory=dict)
    """Of the files, as they were when the study began."""
    sizes: ByGroup | None = None
    survey: Survey | None = None
    tables: UsableTables | None = None
    withheld: Labels = ()
    """The groups whose own reports are not used."""
    data: MixingMatrix | None = None
    settings: dict[str, MixingMatrix] = field(default_factory=dict)
    degrees: Degrees | None = None
    durations: Durations | None = None
    reconciliations: dict[str, Reconciliation] = field(default_factory=dict)
    closure: Closure | None = None
    sweep: Sweep | None = None
    fits: dict[str, Fit] = field(default_factory=dict)
    chosen: Fit | None = None
    contacts: MixingMatrix | None = None
    """The balanced matrix that the epidemic runs on."""
    driver: Tabled | None = None
    """The same, with any roles and over any timeline. With roles, `contacts` is the table as it is."""
    disease: Disease | None = None
    demography: Demography | None = None
    layers: dict[str, Layer] = field(default_factory=dict)
    people: Partnerships | None = None
    changes: dict[str, list[Change]] = field(default_factory=dict)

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

    @property
    def reconciled(self) -> Reconciliation | None:
        section = self.study.reconcile
        return None if section is None else self.reconciliations.get(section.terms)

    @property
    def basis(self) -> str:
        """What the epidemic's matrix is, in a word."""
        if self.study.reconcile or self.study.closure:
            return "reconciled" if self.study.reconcile else "completed"
        return "reported" if self.chosen is None or self.study.mixing.use == "data" else "fitted"

    @property
    def date(self) -> float | None:
        """That of the data, which is when R0 is given for."""
        return self.study.timeline.date if self.study.timeline else None

    @property
    def start(self) -> float:
        assert self.study.epidemic is not None and self.driver is not None
        return first_date(self.driver) if self.study.epidemic.start is None else self.study.epidemic.start

    @property
    def options(self) -> dict[str, Any]:
        """For `simulate`."""
        assert self.study.epidemic is not None
        return self.study.epidemic.model_dump() | {"start": self.start}

    def driven(self, matrix: MixingMatrix) -> Tabled:
        """A matrix, given the study's roles and timeline."""
        table, section = self.study.table, self.study.timeline
        known = Roles(matrix, table.roles) if table and table.roles else matrix
        if section is None:
            return known
        sizes, rates = (
            {each.date: x for each in section.dates if (x := getattr(each, key)) is not None}
            for key in ("sizes", "rates")
        )
        return timeline(known, section.date, sizes or None, rates or None, anchor=section.anchor)

    def outbreak(self, contacts: Tabled, times: Sequence[float] | None = None) -> Outbreak:
        """Up to the last of the times, or else the study's own end."""
        assert self.disease is not None
        options: dict[str, Any] = self.options | ({} if times is None else {"until": None})
        return simulate(contacts, self.disease, times=times, demography=self.demography, **options)
