"""`Work`: the state that a study's steps share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from selmix.core.demography import Demography
from selmix.core.errors import SelmixError
from selmix.core.labels import ByGroup
from selmix.core.matrix import MixingMatrix
from selmix.epidemics.disease import Disease
from selmix.epidemics.outbreak import Outbreak
from selmix.epidemics.simulation import simulate
from selmix.mixing.loglinear.fit import Fit
from selmix.networks.dynamics.layer import Layer
from selmix.study.reading import StudyFile
from selmix.study.schema import Study
from selmix.survey.closing.closure import Closure, Sweep
from selmix.survey.degrees import Degrees
from selmix.survey.durations import Durations
from selmix.survey.reconciling.result import Reconciliation
from selmix.survey.survey import Survey

Progress = Callable[[str], None]


@dataclass
class Work:
    """A study in progress. What a step could not make stays None, and the steps that need it are passed over."""

    file: StudyFile
    progress: Progress
    plan: list[str] = field(default_factory=list)
    sizes: ByGroup | None = None
    survey: Survey | None = None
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
    disease: Disease | None = None
    demography: Demography | None = None
    layers: dict[str, Layer] = field(default_factory=dict)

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

    def outbreak(self, contacts: MixingMatrix, times: Sequence[float] | None = None) -> Outbreak:
        """Up to the last of the times, or else the study's own end."""
        assert self.disease is not None and self.study.epidemic is not None
        options = self.study.epidemic.model_dump(exclude=set() if times is None else {"until"})
        return simulate(contacts, self.disease, times=times, demography=self.demography, **options)
