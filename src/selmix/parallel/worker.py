"""What a local worker does: it answers requests until its parent stops it, or ends."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from selmix.core.garbage import collecting_seldom

_PR_SET_PDEATHSIG = 1
_STDOUT = 1
_STDERR = 2

Answer = Callable[[Connection, SimpleQueue[Any]], None]
"""Takes requests from the queue, and sends replies to the parent. It is a function at the top of a module."""


def serve(parent: Connection, answer: Answer) -> None:
    # The terminal sends Ctrl-C to every process, but it is for the parent to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _end_with_parent()
    # Whatever a job prints must not get among a command's results.
    os.dup2(_STDERR, _STDOUT)
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(parent, requests), daemon=True).start()
    with suppress(OSError), collecting_seldom():
        parent.send("ready")
        answer(parent, requests)


def _listen(parent: Connection, requests: SimpleQueue[Any]) -> None:
    """The pipe closes when the parent ends, however it ends, and that stops a job in its course."""
    try:
        while True:
            requests.put(parent.recv())
    finally:
        os._exit(0)


def _end_with_parent() -> None:
    """`_listen` cannot act until a compiled loop returns. Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
