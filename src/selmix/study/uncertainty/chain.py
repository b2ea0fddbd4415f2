"""A study's chain from data to epidemic, packed so that a worker can run it again on other data or other values."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from selmix.core.errors import SelmixError
from selmix.io.datafile import DataFile
from selmix.io.text import read_bytes
from selmix.io.writing import digest
from selmix.study import estimating, schema, setting_up
from selmix.study.fields import Files
from selmix.study.partnerships import set_up_partnerships
from selmix.study.reading import StudyFile
from selmix.study.scenarios import set_up_scenarios
from selmix.study.uncertainty.parameters import leaves, mapped, with_values
from selmix.study.work import Work
from selmix.survey.resampling import resample

Step = Callable[[Work], None]
_ESTIMATES = ("sizes", "survey", "data", "durations", "reconciliations", "closure", "contacts")
_READ_ONCE = ("table", "survey", "population", "reconcile", "closure", "calibration")
"""Sections whose files are not needed again, and so never reach a worker's disk."""
_OF_NO_EFFECT = ("uncertainty.replicates", "title", "description", "source", "seed")


@dataclass(eq=False)
class Chain:
    study: schema.Study
    seed: int
    estimates: dict[str, Any]
    files: dict[str, bytes]
    """By path: the small files of parameters."""

    @cached_property
    def _folder(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="selmix-", ignore_cleanup_errors=True)

    @cached_property
    def _local_study(self) -> schema.Study:
        copies = {path: Path(self._folder.name, str(k), Path(path).name) for k, path in enumerate(self.files)}
        for path, copy in copies.items():
            copy.parent.mkdir()
            copy.write_bytes(self.files[path])

        def local(key: str, value: Any) -> Any:
            if (copy := copies.get(_path(value))) is None:
                return value
            return DataFile(copy, **value.options) if isinstance(value, DataFile) else str(copy)

        return mapped(self.study, local)

    @cached_property
    def _replicates(self) -> dict[str, Any]:
        """Each kind has a seed of its own, or the same random numbers would make their errors go together."""
        return {
            name: resample(source, schema.MOST_RUNS, self.seed * 4 + k)
            for k, (name, source) in enumerate(sampled(self.estimates, self.study).items())
        }

    def work(self, values: Mapping[str, float], replicate: int | None = None) -> Work:
        """Ready for its epidemics, with these values in the study, and on the data themselves or a replicate."""
        work = Work(StudyFile(Path(), self._local_study, Files(Path()), [], set()), lambda step: None, **self.estimates)
        if replicate is not None:
            _do(work, [*self._resample(work, replicate), estimating.balance_contacts])
        use_values(work, values)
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
