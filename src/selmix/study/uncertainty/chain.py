"""A study's chain from data to epidemic, packed so that a worker can run it again on other data or other values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from selmix.core import limits
from selmix.core.errors import SelmixError
from selmix.inference.problem import Problem
from selmix.io.datafile import DataFile
from selmix.io.text import read_bytes
from selmix.io.writing import digest
from selmix.study import estimating, schema, setting_up
from selmix.study.fields import Files
from selmix.study.partnerships import set_up_partnerships
from selmix.study.reading import StudyFile
from selmix.study.scenarios import set_up_scenarios
from selmix.study.uncertainty.parameters import leaves, with_values
from selmix.study.work import Work
from selmix.survey.resampling import resample

Step = Callable[[Work], None]
_ESTIMATES = ("sizes", "survey", "withheld", "data", "durations", "reconciliations", "closure", "contacts")
_READ_ONCE = ("table", "survey", "population", "reconcile", "closure", "calibration")
"""Sections whose files are not needed again."""
_OF_NO_EFFECT = ("uncertainty.replicates", "title", "description", "source", "seed")


@dataclass(eq=False)
class Chain:
    study: schema.Study
    seed: int
    estimates: dict[str, Any]
    files: dict[str, bytes]
    """By path: the files of parameters. Whatever uses the chain does so while `holding` them."""
    problem: Problem | None = None
    """A calibration on the matrix, which each replicate does again."""

    @cached_property
    def _replicates(self) -> dict[str, Any]:
        """Each kind has a seed of its own, or the same random numbers would make their errors go together."""
        return {
            name: resample(source, limits.STUDY_RUNS, self.seed * 4 + k)
            for k, (name, source) in enumerate(sampled(self.estimates, self.study).items())
        }

    def work(self, replicate: int | None = None) -> Work:
        """As far as the balanced matrix, of the data themselves or of a replicate. `use_values` does the rest."""
        work = Work(StudyFile(Path(), self.study, Files(Path()), [], set()), lambda step: None, **self.estimates)
        if replicate is not None:
            _do(work, [*self._resample(work, replicate), estimating.balance_contacts])
        return work

    def _resample(self, work: Work, replicate: int) -> list[Step]:
        """Returns the steps that estimate the mixing from the new data. Models that would not be used are left out."""
        study, work.reconciliations = work.study, {}
        for name, replicates in self._replicates.items():
            if name == "reconciled" and study.reconcile:
                work.reconciliations[study.reconcile.terms] = replicates[replicate]
            else:
                setattr(work, name, replicates[replicate])
        mixing, reconcile = study.mixing, study.reconcile and study.reconcile.model_copy(update={"compare": []})
        if mixing.use in mixing.models or mixing.use == "data" or reconcile or study.closure:
            mixing = mixing.model_copy(
                update={"models": [mixing.use] * (mixing.use in mixing.models and not (reconcile or study.closure))}
            )
        work.file = work.file._replace(study=study.model_copy(update={"mixing": mixing, "reconcile": reconcile}))
        again = [estimating.estimate_matrix, estimating.reconcile_reports, estimating.close_groups]
        return [*again * (work.survey is not None), estimating.fit_models]


def _do(work: Work, steps: list[Step]) -> None:
    for step in steps:
        step(work)
        if work.file.problems:
            raise SelmixError(work.file.problems[0])


def use_values(work: Work, values: Mapping[str, float]) -> None:
    """Put them in the study, and set up everything that follows the mixing."""
    work.file = work.file._replace(study=with_values(work.study, values))
    _do(work, [setting_up.set_up_driver, setting_up.set_up_epidemic, set_up_partnerships, set_up_scenarios])


def sampled(estimates: Mapping[str, Any], study: schema.Study) -> dict[str, Any]:
    """What is drawn again in a replicate."""
    if estimates["survey"] is not None:
        return {"survey": estimates["survey"]}
    if study.closure:
        return {"closure": estimates["closure"]}
    reconciled = {"reconciled": estimates["reconciliations"][study.reconcile.terms]} if study.reconcile else {}
    return {"data": estimates["data"], **reconciled}


def pack(work: Work, seed: int) -> tuple[Chain, str]:
    """With a digest of everything that its runs depend on. More replicates do not change the ones there are."""
    contents, needed, keys = {str(path): each for path, each in work.digests.items()}, {}, []
    for key, value in leaves(work.study):
        if (path := _path(value)) in contents:
            value = contents[path], getattr(value, "options", None)
            if key.partition(".")[0] not in _READ_ONCE:
                needed[path] = read_bytes(path)
        if key not in _OF_NO_EFFECT:
            keys.append((key, value))
    estimates = {name: getattr(work, name) for name in _ESTIMATES}
    return Chain(work.study, seed, estimates, needed), digest(
        repr((keys, seed, sorted(map(digest, needed.values())))).encode()
    )


def _path(value: Any) -> str:
    return str(value) if isinstance(value, str | DataFile) else ""
