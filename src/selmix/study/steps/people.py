"""The study's partnerships: those that it describes, or those that are fitted to its survey."""

from selmix.core.errors import SelmixError
from selmix.study.partnered import Partnered
from selmix.study.step import Context, Step
from selmix.study.steps.fit_partnerships import StudyFit

_SOURCES = ("partnerships", "fit_partnerships")


def build(
    section: None, context: Context, partnerships: Partnered | None, fit_partnerships: StudyFit | None
) -> Partnered | None:
    if not context.sound(*_SOURCES):
        context.problems.broken.add("people")
        return None
    epidemic = context.study.epidemic
    if epidemic and (epidemic.rule != "modified" or epidemic.anchor):
        raise SelmixError("They follow modified selection. Remove rule and anchor from [epidemic].")
    return fit_partnerships.partnered if fit_partnerships else partnerships


STEP = Step(key="people", only_with=_SOURCES, uses=_SOURCES, build=build, errors_at="partnerships")
