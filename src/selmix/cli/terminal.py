"""Results to standard output; progress, notices and errors to standard error. Users' text stays text."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text


def harmless(text: str) -> str:
    """With control characters spelled out, so that no label can steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(harmless(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def tell(kind: str, message: str, style: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text.assemble((f"{kind}: ", style), harmless(message)))


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner with the present step on a terminal, and otherwise a line for each step."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("Starting") as status:
            yield lambda step: status.update(Text(harmless(step)))
    else:
        yield lambda step: print(f"{harmless(step)} ...", file=sys.stderr, flush=True)
