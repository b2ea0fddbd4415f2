"""One call's runs, shared between this process and its assistants.

This process does runs too, so it loses no time while they start. Compiled loops hold the GIL, so no thread could tend
the assistants meanwhile: each has several tasks in hand, and is given more between this process's own runs.

A run that fails in an assistant is done again here. An error therefore comes with its own traceback, and a failure
that was the assistant's alone costs only time.
"""

import heapq
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from selmix.core.errors import machine_notice, notice
from selmix.parallel.assistant import Assistant, AssistantError, RunOutcome, attempt, dismiss_resting, engage
from selmix.parallel.jobs import Payload
from selmix.parallel.process import may_start_processes, wait_for_any

_FIRST_HAND = 2
"""A new assistant still has its imports to do, so its hand grows only with the runs that it has done."""
_LARGEST_HAND = 64


def shared_out(job: Callable[[Any], Any], tasks: Sequence[Any], workers: int) -> list[Any]:
    team = _Team(job, tasks)
    try:
        team.engage(workers - 1)
        results = team.results()
        team.disband()
    except BaseException:
        for assistant in team.assistants:
            assistant.close()
        dismiss_resting()
        raise
    if team.failure is not None:
        machine_notice(
            f"A worker could not do its runs ({team.failure}), so the other processes did them. The results are the "
            "same. If this goes on, use fewer workers."
        )
    return results


class _Team:
    def __init__(self, job: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
        self.assistants: list[Assistant] = []
        self.failure: str | None = None
        self._job = job
        self._tasks = tasks
        self._waiting = list(range(len(tasks)))
        """A heap of the numbers of the tasks that nobody has."""
        self._outcomes: dict[int, RunOutcome] = {}

    def engage(self, count: int) -> None:
        if not may_start_processes():
            return
        try:
            job = Payload(pickle.dumps(self._job, pickle.HIGHEST_PROTOCOL))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            self.failure = f"their input cannot be sent: {error}"
            return
        for _ in range(count):
            self.assistants.append(engage())
        for assistant in list(self.assistants):
            with self._dropping_if_failed(assistant):
                assistant.begin(job)

    def results(self) -> list[Any]:
        """In order, with each run's notices in their turn. The first error in that order is raised."""
        results = []
        for number in range(len(self._tasks)):
            while number not in self._outcomes:
                self._advance()
            outcome = self._outcomes.pop(number)
            for message in outcome.notices:
                notice(message)
            if outcome.error is not None:
                raise outcome.error
            results.append(outcome.value)
        return results

    def disband(self) -> None:
        for assistant in list(self.assistants):
            with self._dropping_if_failed(assistant):
                assistant.rest()

    def _advance(self) -> None:
        """Do the first run that is waiting, or else wait for an assistant's."""
        if self._waiting:
            number = heapq.heappop(self._waiting)
            self._deal()
            self._outcomes[number] = attempt(self._job, self._tasks[number])
        else:
            wait_for_any(self.assistants)
        for assistant in list(self.assistants):
            with self._dropping_if_failed(assistant):
                self._outcomes |= assistant.finished()

    def _deal(self) -> None:
        """A task to each in turn. Hands shrink with the tasks that are left, so that all end together."""
        while short := [assistant for assistant in self.assistants if self._has_room(assistant)]:
            assistant = min(short, key=lambda each: len(each.in_hand))
            number = heapq.heappop(self._waiting)
            with self._dropping_if_failed(assistant):
                assistant.give(number, self._tasks[number])

    def _has_room(self, assistant: Assistant) -> bool:
        fair_share = math.ceil(len(self._waiting) / (len(self.assistants) + 1))
        if assistant.in_hand and len(self._waiting) > 1:
            # Or it would be idle from the end of its run until the end of this process's.
            fair_share = max(fair_share, 2)
        return len(assistant.in_hand) < min(fair_share, _FIRST_HAND + assistant.runs_done, _LARGEST_HAND)

    @contextmanager
    def _dropping_if_failed(self, assistant: Assistant) -> Iterator[None]:
        try:
            yield
        except AssistantError as error:
            self.failure = str(error)
            assistant.close()
            self.assistants.remove(assistant)
            for number in assistant.in_hand:
                heapq.heappush(self._waiting, number)
