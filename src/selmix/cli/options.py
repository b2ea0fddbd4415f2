"""Options of the form `name=a,b,c`."""

from selmix.core.errors import SelmixError, quoted


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def keyed(options: list[str] | None, flag: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for option in options or ():
        key, equals, values = (piece.strip() for piece in option.partition("="))
        if not equals or key in found:
            raise SelmixError(f"{flag} {quoted(option)}: write it as NAME=VALUE,VALUE, once for each name.")
        found[key] = names(values) or []
    return found


def pairs(options: list[str] | None, flag: str) -> dict[str, list[str]]:
    """A bare name stands for the column of that name in both files."""
    return keyed([each if "=" in each else f"{each}={each},{each}" for each in options or ()], flag)


def limits(options: list[str] | None) -> dict[str, list[float]]:
    try:
        return {name: [float(value) for value in values] for name, values in keyed(options, "--bands").items()}
    except ValueError:
        raise SelmixError(
            f"--bands {quoted(' '.join(options or ()))}: the limits must be numbers, as in age=0,5,15,65."
        ) from None
