"""A worker that takes some of a call's runs, and then stays for the next call, so that it starts only once."""

import os
import pickle
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from selmix.core.errors import collecting_machine_notices, listening, machine_notice
from selmix.parallel.jobs import Payload, one_thread
from selmix.parallel.process import WorkerProcess

IDLE_SECONDS = 300.0
"""How long it waits for another call."""


class RunOutcome(NamedTuple):
    value: Any
    error: Exception | None
    notices: list[str]


def attempt(job: Callable[[Any], Any], task: Any) -> RunOutcome:
    """One run, with its notices and any error kept for later."""
    notices: list[str] = []
    with listening(notices.append):
        try:
            return RunOutcome(job(task), None, notices)
        except Exception as error:
            return RunOutcome(None, error, notices)


class AssistantError(Exception):
    """An assistant could not do a run. The text says why."""


class _NextTask(NamedTuple):
    task: Any


class _CallEnded:
    """Tells an assistant to free the job's memory."""


class _Finished(NamedTuple):
    outcome: RunOutcome
    machine_notices: list[str]


class Assistant(WorkerProcess):
    def __init__(self) -> None:
        super().__init__(_answer)
        self.in_hand: deque[int] = deque()
        """The numbers of the tasks that it has yet to answer, in order."""
        self.runs_done = 0

    def begin(self, job: Payload) -> None:
        self._tell(job)

    def give(self, number: int, task: Any) -> None:
        self.in_hand.append(number)
        self._tell(_NextTask(task))

    def finished(self) -> dict[int, RunOutcome]:
        """What it has answered since it was last asked, by number. If this raises, they are all still in hand."""
        replies: list[_Finished] = []
        while self.has_replied():
            replies.append(self._reply())
        self.runs_done += len(replies)
        for reply in replies:
            for message in reply.machine_notices:
                machine_notice(message)
        return {self.in_hand.popleft(): reply.outcome for reply in replies}

    def rest(self) -> None:
        """Keep it for a later call. It must have nothing in hand."""
        self._tell(_CallEnded())
        _resting.append(self)

    def _tell(self, request: Any) -> None:
        try:
            self.send(request)
        except (OSError, EOFError):
            raise self._death() from None

    def _reply(self) -> _Finished:
        try:
            reply = self.receive()
        except (OSError, EOFError):
            raise self._death() from None
        if isinstance(reply, AssistantError):
            raise reply
        return reply

    def _death(self) -> AssistantError:
        return AssistantError(f"it ended with status {self.close()}, perhaps for lack of memory")


_resting: list[Assistant] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_resting.clear)


def engage() -> Assistant:
    """One from an earlier call, or else a new one."""
    while _resting:
        assistant = _resting.pop()
        if assistant.is_alive():
            return assistant
        assistant.close()
    return Assistant()


def dismiss_resting() -> None:
    while _resting:
        _resting.pop().close()


def _answer(parent: Connection, requests: SimpleQueue[Any]) -> None:
    """In the worker. The parent reads only between its own runs, so a thread waits on it while the next run starts."""
    sender = ThreadPoolExecutor(1)
    while True:
        try:
            job = requests.get(timeout=IDLE_SECONDS)
        except Empty:
            return
        while isinstance(request := requests.get(), _NextTask):
            sender.submit(parent.send_bytes, _pickled_reply(job, request.task))
        del job


def _pickled_reply(job: Payload, task: Any) -> bytes:
    try:
        with one_thread(), collecting_machine_notices() as machine_notices:
            outcome = attempt(job.content, task)
        if outcome.error is not None:
            raise outcome.error
        return pickle.dumps(_Finished(outcome, machine_notices), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps(AssistantError(f"{type(error).__name__}: {error}"))
