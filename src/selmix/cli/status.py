"""The exit status of a command, and what is said when it fails."""

import os
import sys
from collections.abc import Sequence

from cyclopts import CycloptsError

from selmix.cli.commands import app
from selmix.cli.terminal import tell
from selmix.core.errors import SelmixError, listening


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with listening(lambda message: tell("notice", message, "yellow")):
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            command(*bound.args, **bound.kwargs)
    except CycloptsError as error:
        tell("error", f"{error} See selmix --help.", "bold red")
        return 2
    except SelmixError as error:
        tell("error", str(error), "bold red")
        return 2
    except BrokenPipeError:
        # Python would otherwise complain again when it flushes the closed stream on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as stop:
        tell("stopped", ". ".join(["interrupted", *getattr(stop, "__notes__", [])]), "yellow")
        return 130
    return 0
