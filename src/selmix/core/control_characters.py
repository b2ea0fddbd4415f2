"""Characters that steer a terminal or a parser instead of showing, and how they are written."""

import re

_CONTROLS = "".join(
    map(
        chr,
        [
            *range(0x00, 0x09),  # C0, but for the tab and the line feed
            *range(0x0B, 0x20),
            *range(0x7F, 0xA0),  # Delete, and C1
            *range(0x2028, 0x202F),  # Line and paragraph separators; embeddings and overrides of direction
            *range(0x2066, 0x206A),  # Isolates of direction
            *range(0xD800, 0xE000),  # Surrogates, which UTF-8 cannot hold
            *range(0xFFFE, 0x10000),  # Not allowed in XML
        ],
    )
)
"""Joiners, direction marks and no-break spaces are not among them, since they belong to the spelling of words."""

_CONTROL = re.compile(f"[{_CONTROLS}]")
_BACKSLASHES_BEFORE_ESCAPE = re.compile(rf"\\+(?=[{_CONTROLS}]|x[0-9a-f]{{2}}|u[0-9a-f]{{4}})")


def _escape(control: re.Match[str]) -> str:
    code = ord(control[0])
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"


def spelled_out(text: str) -> str:
    r"""Text for people to read, with an escape such as `\x1b` for each control character."""
    return _CONTROL.sub(_escape, text)


def spelled_out_distinctly(label: str) -> str:
    """The same for a data file. Backslashes that could pass for an escape are doubled, so no two labels become one."""
    return spelled_out(_BACKSLASHES_BEFORE_ESCAPE.sub(r"\g<0>\g<0>", label))


def escaped_in_json(document: str) -> str:
    """JSON that reads back the same. Python's encoder escapes only the controls below U+0020."""
    return _CONTROL.sub(lambda control: f"\\u{ord(control[0]):04x}", document)
