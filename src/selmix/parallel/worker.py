"""The program of a local worker: requests on standard input, replies on standard output."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import BinaryIO

from selmix.parallel.jobs import Parcel, reply

READY = b"selmix worker ready\n"
Request = tuple[bytes, bytes | None, bytes]
"""A pickled job, a parcel unless it is the same as the last, and a task."""

_PR_SET_PDEATHSIG = 1


def serve() -> None:
    _end_with_parent()
    replies = os.fdopen(os.dup(1), "wb")
    # Whatever a job prints must not get among the replies.
    os.dup2(2, 1)
    requests: SimpleQueue[Request] = SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), requests), daemon=True).start()
    with suppress(OSError):
        replies.write(READY)
        _answer(requests, replies)
    os._exit(0)


def _answer(requests: SimpleQueue[Request], replies: BinaryIO) -> None:
    parcel = Parcel(b"")
    while True:
        replies.flush()
        job, packed, task = requests.get()
        parcel = parcel if packed is None else Parcel(packed)
        pickle.dump(reply(job, parcel, task), replies)


def _listen(source: BinaryIO, requests: SimpleQueue[Request]) -> None:
    """The pipe closes when the parent ends, however it ends, and that stops a job in its course."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        os._exit(0)


def _end_with_parent() -> None:
    """`_listen` cannot act until a compiled loop returns. Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
