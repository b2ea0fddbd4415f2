"""Ctrl-C, held back until it is safe to raise.

numba runs Python code to take in a random generator and to return a tuple, and does not check that code for errors.
A `KeyboardInterrupt` raised there crashes the process. One raised in a callback from LLVM is lost.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from numba.core import event


class _HeldInterrupt:
    """A signal handler that only remembers, and later calls the handler that it replaced."""

    def __init__(self, handler: Callable[[int, FrameType | None], Any]) -> None:
        self.handler = handler
        self.pending = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.pending = True

    def deliver(self) -> None:
        if self.pending:
            self.pending = False
            self.handler(signal.SIGINT, None)


def _python_handler() -> Any:
    """SIGINT's handler, if it is Python code that would run in this thread."""
    if threading.current_thread() is not threading.main_thread():
        return None
    handler = signal.getsignal(signal.SIGINT)
    return handler if callable(handler) else None


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Raise any Ctrl-C when the block ends, or if the block compiles, between two of the compiler's passes."""
    handler = _python_handler()
    if handler is None:
        yield
        return
    held = _HeldInterrupt(handler)
    signal.signal(signal.SIGINT, held)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        held.deliver()


def deliver_held_interrupt() -> None:
    """For a safe moment within a long wait."""
    handler = _python_handler()
    if isinstance(handler, _HeldInterrupt):
        handler.deliver()


class _BetweenPasses(event.Listener):
    """A first call compiles for up to a minute, which is too long to make Ctrl-C wait."""

    def on_start(self, happening: Any) -> None:
        deliver_held_interrupt()

    def on_end(self, happening: Any) -> None:
        """The next pass's start, or the call's end, follows at once."""


event.register("numba:run_pass", _BetweenPasses())  # type: ignore[no-untyped-call]
