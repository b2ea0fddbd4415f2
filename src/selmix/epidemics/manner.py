"""How runs are made when they serve a comparison, or are one of many."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Manner = Literal["paired", "rough"]
"""Paired runs all use one event loop, and so the same random numbers. Rough ones trade digits for time."""

_manners: ContextVar[frozenset[Manner]] = ContextVar("manners", default=frozenset())


@contextmanager
def running(manner: Manner) -> Iterator[None]:
    token = _manners.set(_manners.get() | {manner})
    try:
        yield
    finally:
        _manners.reset(token)


def is_running(manner: Manner) -> bool:
    return manner in _manners.get()
