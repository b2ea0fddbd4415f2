"""Saying so when a run has to compile, which is a long and silent wait otherwise."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from selmix.study.step import Progress


@contextmanager
def announcing(progress: Progress) -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, happening: Any) -> None:
            if not self.said:
                self.said = True
                progress("Compiling: this happens on the first run only, and takes a minute or two")

        def on_end(self, happening: Any) -> None:
            """There is nothing to add."""

    with event.install_listener("numba:compile", Announcer()):
        yield
