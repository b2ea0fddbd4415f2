"""A study's first run: saying that it has to compile, and starting on that early."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from selmix.study.step import Progress


@contextmanager
def compiling_for(study: Any, progress: Progress) -> Iterator[None]:
    with ExitStack() as stack:
        if study.network or study.among_people:
            stack.enter_context(_announcing(progress))
        if study.among_people and study.disease:
            from selmix.epidemics.rehearsal import compiling_ahead

            stack.enter_context(compiling_ahead(chains=True))
        yield


@contextmanager
def _announcing(progress: Progress) -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, happening: Any) -> None:
            if not self.said:
                self.said = True
                progress("Compiling: this happens on the first run only, and takes up to a minute")

        def on_end(self, happening: Any) -> None:
            """There is nothing to add."""

    with event.install_listener("numba:compile", Announcer()):
        yield
