"""Other people's readers: imported when a file needs them, and their failures put in plain words."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from selmix.core.errors import SelmixError, quoted


def optional(module: str, extra: str) -> ModuleType:
    """A module that one of selmix's extras installs, or an error that names the extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package, _, _ = module.partition(".")
        raise SelmixError(f'This needs {package}. In a clone of selmix, run: pip install ".[{extra}]"') from None


@contextmanager
def parsing(name: str, form: str) -> Iterator[None]:
    """A parser that meets a damaged file may raise anything, and one written in Rust may panic."""
    try:
        yield
    except (SelmixError, MemoryError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise SelmixError(
            f"{name} cannot be read as {form}: {quoted(error)}. If it is cut short or damaged, save it again; "
            "or else save it as CSV."
        ) from None
