"""The one error, the one warning, and the wording that their messages share."""

import difflib
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any


class SelmixError(Exception):
    """Something could not be done. The message names the cause, the place and the remedy."""


class SelmixWarning(UserWarning):
    """A notice: something was left out, filled in or assumed, or deserves a second look."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_machine_notices: ContextVar[list[str] | None] = ContextVar("machine_notices", default=None)
_said_of_machine: set[str] = set()


def notice(message: str) -> None:
    """Tell the user: through the innermost `listening` block, or else as a warning at their own line."""
    listener = _listener.get()
    if listener is not None:
        listener(message)
    else:
        _warn(message)


def machine_notice(message: str) -> None:
    """A notice about this machine and not the results. No study stores it, and a process gives it once."""
    collected = _machine_notices.get()
    if collected is not None:
        collected.append(message)
    elif message not in _said_of_machine:
        _said_of_machine.add(message)
        _warn(message)


@contextmanager
def collecting_machine_notices() -> Iterator[list[str]]:
    """For a worker, which hands them to the process that the user is watching."""
    collected: list[str] = []
    token = _machine_notices.set(collected)
    try:
        yield collected
    finally:
        _machine_notices.reset(token)


def _warn(message: str) -> None:
    """Warn at the innermost line that is not selmix's own."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and _is_ours(frame):
        frame = frame.f_back
        depth += 1
    warnings.warn(message, SelmixWarning, stacklevel=depth)


def _is_ours(frame: FrameType) -> bool:
    package, _, _ = frame.f_globals.get("__name__", "").partition(".")
    return package == "selmix"


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Send the block's notices to `listener`. Any that it gives itself go on outwards."""
    outer = _listener.get()

    def relay(message: str) -> None:
        token = _listener.set(outer)
        try:
            listener(message)
        finally:
            _listener.reset(token)

    token = _listener.set(relay)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def silently() -> Iterator[None]:
    """Discard the block's notices: for work that is repeated, and has given them once already."""
    with listening(lambda message: None):
        yield


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any error that the block raises."""
    try:
        yield
    except SelmixError as error:
        raise SelmixError(f"{place}: {error}") from None


def quoted(value: object) -> str:
    """A user's value as a message shows it: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 8) -> str:
    """`'a', 'b' and 3 more`."""
    items = list(values)
    shown = ", ".join(quoted(item) for item in items[:most])
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most:,} more"


def counted(number: float, noun: str) -> str:
    """`1 row`, `1,204 rows`."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def suggestion(given: object, known: Iterable[str]) -> str:
    """The nearest known name as a question, or else all of them."""
    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(str(given).casefold(), names, n=1)
    if close:
        return f"Did you mean {quoted(names[close[0]])}?"
    return f"Choose from {listed(names.values(), 16)}." if names else "There are none to choose from."


def as_list(given: Any, what: str) -> list[Any]:
    """Several values, or one that stands for a list of itself."""
    if isinstance(given, Mapping) or given is None:
        raise SelmixError(f"{what} is {quoted(given)}. Give a value, or a list of them.")
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def as_dict(given: Any, what: str) -> dict[Any, Any]:
    """A mapping or Series, with None for an empty one."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise SelmixError(f"{what} is {quoted(given)}. Give a dict, with a name for each entry.")
    return dict(given.items())


def choose(given: object, known: Collection[str], what: str) -> str:
    """`given`, if it is one of the known options."""
    if not isinstance(given, str) or given not in known:
        raise SelmixError(f"Unknown {what} {quoted(given)}. {suggestion(given, known)}")
    return given
