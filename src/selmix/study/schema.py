"""The keys of a study file: its header, and each step's section. docs/studies.md says what each means."""

from functools import cache
from typing import Any

from pydantic import create_model

from selmix.study.header import Study
from selmix.study.step import Step
from selmix.study.steps import STEPS


def study_model() -> type[Study]:
    return _with_sections(tuple(STEPS))


@cache
def _with_sections(steps: tuple[Step, ...]) -> type[Study]:
    sections: dict[str, Any] = {}
    for step in steps:
        if step.section is not None:
            annotation = step.section | None if step.default is None else step.section
            sections[step.key] = (annotation, step.default)
    model = create_model("Study", __base__=Study, **sections)
    # Pickle finds a class by its name, which one that is made here does not have.
    model.__reduce__ = lambda study: (_unpickled, (study.__getstate__(),))  # type: ignore[method-assign, assignment]
    return model


def _unpickled(state: dict[str, Any]) -> Study:
    study = object.__new__(study_model())
    study.__setstate__(state)
    return study
