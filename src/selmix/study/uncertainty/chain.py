"""A study's chain from data to epidemic, packed so that a worker can run it again on other data or other values."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from selmix.core.errors import SelmixError
from selmix.io.text import read_bytes
from selmix.io.writing import digest
from selmix.study import preparing, schema
from selmix.study.fields import Files
from selmix.study.partnerships import set_up_partnerships
from selmix.study.reading import StudyFile
from selmix.study.scenarios import set_up_scenarios
from selmix.study.uncertainty.parameters import leaves, mapped, with_values
from selmix.study.work import Work
from selmix.survey.resampling import resample

_ESTIMATES = ("sizes", "survey", "data", "durations", "reconciliations", "closure", "contacts")
_READ_ONCE = ("table", "survey", "population", "reconcile", "closure", "calibration")
"""Sections whose files are not needed again, and so never reach a worker's disk."""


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
        return mapped(self.study, lambda key, value: str(copies[value]) if value in copies else value)

    @cached_property
    def _replicates(self) -> dict[str, Any]:
        """Each kind has a seed of its own, or the same random numbers would make their errors go together."""
        return {
            name: resample(source, schema.MOST_RUNS, self.seed * 4 + k)
            for k, (name, source) in enumerate(sampled(self.estimates, self.study).items())
        }

    def work(self, values: Mapping[str, float], replicate: int | None = None) -> Work:
        """Ready for its epidemics, with these values in the study, and on the data themselves or a replicate."""
        file = StudyFile(Path(), with_values(self._local_study, values), Files(Path()), [], set())
        work = Work(file, lambda step: None, **self.estimates)
        work.reconciliations = dict(work.reconciliations)
        steps = [preparing.set_up_driver, preparing.set_up_epidemic, set_up_partnerships, set_up_scenarios]
        if replicate is not None:
            work.contacts, steps = None, [*self._estimate(work, replicate), preparing.balance_contacts, *steps]
        for step in steps:
            step(work)
            if file.problems:
                raise SelmixError(file.problems[0])
        return work

    def _estimate(self, work: Work, replicate: int) -> list[Any]:
        for name, replicates in self._replicates.items():
            if name == "reconciled" and self.study.reconcile:
                work.reconciliations = {self.study.reconcile.terms: replicates[replicate]}
            else:
                setattr(work, name, replicates[replicate])
        study = work.study
        fitted = not (study.reconcile or study.closure or study.mixing.use == "data")
        again = [preparing.estimate_matrix, preparing.reconcile_reports, preparing.close_groups] * (
            work.survey is not None
        )
        if study.reconcile:
            work.file = work.file._replace(
                study=study.model_copy(update={"reconcile": study.reconcile.model_copy(update={"compare": []})})
            )
        return [*again, *[preparing.fit_models] * fitted]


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
    paths = {str(path) for path in work.file.files.named.values()}
    needed = [value for key, value in leaves(work.study) if key.partition(".")[0] not in _READ_ONCE and value in paths]
    estimates = {name: getattr(work, name) for name in _ESTIMATES}
    chain = Chain(work.study, seed, estimates, {path: read_bytes(path) for path in needed})
    contents = {str(path): each for path, each in work.digests.items()}
    keys = [
        (key, contents.get(value, value))
        for key, value in leaves(work.study)
        if key not in ("uncertainty.replicates", "title", "description", "source", "seed")
    ]
    return chain, digest(repr((keys, seed)).encode())
