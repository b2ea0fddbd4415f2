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


def limits(options: list[str] | None) -> dict[str, list[float] | list[str]]:
    """Lower limits, or else the bands' labels."""
    found: dict[str, list[float] | list[str]] = {}
    for name, values in keyed(options, "--bands").items():
        try:
            found[name] = [float(value) for value in values]
        except ValueError:
            found[name] = values
    return found


def recodings(options: list[str] | None) -> dict[str, dict[str, str]]:
    found = {}
    for name, values in keyed(options, "--recode").items():
        if not all(":" in value for value in values):
            raise SelmixError(f"--recode {quoted(name)}: write each change as OLD:NEW, as in sex=F:female,M:male.")
        found[name] = dict(value.split(":", 1) for value in values)
    return found
