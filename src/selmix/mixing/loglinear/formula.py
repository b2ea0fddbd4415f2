"""The text of a model, parsed and never evaluated.

    terms  = term { "+" term }
    term   = name [ "(" attribute ")" ] [ "[" label { "," label } "]" ]

A label that holds a comma or a bracket goes in quotes.
"""

import re
from dataclasses import dataclass
from typing import NoReturn

from selmix.core.errors import SelmixError, quoted
from selmix.core.limits import TERMS_LENGTH

_NAME = re.compile(r"\s*([^\W\d][\w.]*)\s*")
_ATTRIBUTE = re.compile(r"\(\s*([^()\s][^()]*)\)\s*")
_LABEL = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|([^\s,\[\]"'][^,\[\]]*))\s*""")


@dataclass(frozen=True)
class Term:
    name: str
    attribute: str | None = None
    chosen: tuple[str, ...] = ()

    @property
    def stem(self) -> str:
        return self.name if self.attribute is None else f"{self.name}({self.attribute})"

    def __str__(self) -> str:
        return self.stem + (f"[{', '.join(self.chosen)}]" if self.chosen else "")


def parse_terms(text: str) -> list[Term]:
    if not isinstance(text, str):
        raise SelmixError(f'The terms are {quoted(text)}. Give them as text, such as "uniform + distance".')
    if len(text) > TERMS_LENGTH:
        raise SelmixError(f"The terms are {len(text):,} characters long. The most is {TERMS_LENGTH:,}.")
    terms: list[Term] = []
    at = 0
    while True:
        term, end = _term(text, at)
        if term in terms:
            _fail(text, at, f"{quoted(term)} is given twice. Remove one")
        terms.append(term)
        if end == len(text):
            return terms
        if text[end] != "+":
            _fail(text, end, "Expected + between terms")
        at = end + 1


def _term(text: str, at: int) -> tuple[Term, int]:
    name = _NAME.match(text, at) or _fail(text, at, "Expected the name of a term, such as uniform")
    at, attribute = name.end(), None
    chosen: list[str] = []
    if text.startswith("(", at):
        inside = _ATTRIBUTE.match(text, at) or _fail(text, at, "Expected an attribute in brackets, such as (age)")
        at, attribute = inside.end(), inside[1].strip()
    if text.startswith("[", at):
        while not chosen or text.startswith(",", at):
            label = _LABEL.match(text, at + 1) or _fail(text, at + 1, "Expected a group's label")
            chosen.append((label[1] or label[2] or label[3]).strip())
            at = label.end()
        if not text.startswith("]", at):
            _fail(text, at, "Expected ] after the labels")
        at = len(text) - len(text[at + 1 :].lstrip())
    return Term(name[1], attribute, tuple(dict.fromkeys(chosen))), at


def _fail(text: str, at: int, problem: str) -> NoReturn:
    start = max(0, at - 40)
    shown = "".join(char if char.isprintable() else " " for char in text[start : at + 40])
    raise SelmixError(f"The terms cannot be read at character {at + 1}. {problem}:\n  {shown}\n  {' ' * (at - start)}^")
