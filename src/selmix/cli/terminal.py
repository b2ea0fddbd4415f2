"""Results to standard output; progress, notices and errors to standard error. Users' text stays text."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from selmix.core.control_characters import spelled_out


def use_utf8_when_redirected() -> None:
    """Windows would write a file or a pipe in its local code page, which cannot hold every label."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(spelled_out(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def tell(kind: str, message: str, style: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text.assemble((f"{kind}: ", style), spelled_out(message)))


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner with the present step on a terminal, and otherwise a line for each step."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("Starting") as status:
            yield lambda step: status.update(Text(spelled_out(step)))
    else:
        yield lambda step: print(f"{spelled_out(step)} ...", file=sys.stderr, flush=True)
