"""The exit status of a command, and what is said when it fails."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cyclopts import CycloptsError

from selmix.cli.commands import app
from selmix.cli.terminal import tell, use_utf8_when_redirected
from selmix.core.errors import SelmixError, SelmixWarning, listening


def _tell_notice(message: str) -> None:
    tell("notice", message, "yellow")


@contextmanager
def _showing_notices() -> Iterator[None]:
    """Those about the machine come as warnings, and look like any other."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
        if issubclass(category, SelmixWarning):
            _tell_notice(str(message))
        else:
            show_other(message, category, *place, **options)

    with warnings.catch_warnings(), listening(_tell_notice):
        warnings.showwarning = show
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    use_utf8_when_redirected()
    try:
        with _showing_notices():
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            command(*bound.args, **bound.kwargs)
    except CycloptsError as error:
        tell("error", f"{error} See selmix --help.", "bold red")
        return 2
    except SelmixError as error:
        tell("error", str(error), "bold red")
        return 2
    except MemoryError:
        remedy = "Use fewer people, runs or workers, or a larger machine, or raise any limit on the job's memory."
        tell("error", f"Memory ran out. {remedy}", "bold red")
        return 2
    except BrokenPipeError:
        # Python would otherwise complain again when it flushes the closed stream on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as stop:
        tell("stopped", ". ".join(["interrupted", *getattr(stop, "__notes__", [])]), "yellow")
        return 130
    return 0
