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

_PLUS = re.compile(r"\+")
_CLOSING_BRACKET = re.compile(r"\]\s*")
_NAME = re.compile(r"\s*([^\W\d][\w.]*)\s*")
_ATTRIBUTE = re.compile(r"\(\s*([^()\s][^()]*)\)\s*")
_LABEL = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|([^\s,\[\]"'][^,\[\]]*))\s*""")


@dataclass(frozen=True)
class Term:
    """One term of a model, such as `differential(age)[25-34]`: its name, its attribute and its chosen cells."""

    name: str
    attribute: str | None = None
    chosen: tuple[str, ...] = ()

    @property
    def stem(self) -> str:
        return self.name if self.attribute is None else f"{self.name}({self.attribute})"

    def __str__(self) -> str:
        return f"{self.stem}[{', '.join(self.chosen)}]" if self.chosen else self.stem


def parse_terms(text: str) -> list[Term]:
    if not isinstance(text, str):
        raise SelmixError(f'The terms are {quoted(text)}. Give them as text, such as "uniform + distance".')
    if len(text) > TERMS_LENGTH:
        raise SelmixError(f"The terms are {len(text):,} characters long. The most is {TERMS_LENGTH:,}.")
    return _TermParser(text).terms()


class _TermParser:
    """Recursive descent. Each method reads one piece of the grammar, and moves past it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0

    def terms(self) -> list[Term]:
        terms: list[Term] = []
        while True:
            start = self.at
            term = self._term()
            if term in terms:
                _fail(self.text, start, f"{quoted(term)} is given twice. Remove one")
            terms.append(term)
            if self.at == len(self.text):
                return terms
            self._expect(_PLUS, "Expected + between terms")

    def _term(self) -> Term:
        name = self._expect(_NAME, "Expected the name of a term, such as uniform")
        attribute = None
        if self._next_is("("):
            attribute = self._expect(_ATTRIBUTE, "Expected an attribute in brackets, such as (age)")
        chosen = self._labels() if self._next_is("[") else ()
        return Term(name, attribute, chosen)

    def _labels(self) -> tuple[str, ...]:
        labels: list[str] = []
        while not labels or self._next_is(","):
            self.at += 1  # past the opening bracket, or the comma
            labels.append(self._expect(_LABEL, "Expected a group's label"))
        self._expect(_CLOSING_BRACKET, "Expected ] after the labels")
        return tuple(dict.fromkeys(labels))

    def _next_is(self, character: str) -> bool:
        return self.text.startswith(character, self.at)

    def _expect(self, pattern: re.Pattern[str], problem: str) -> str:
        """The text that the pattern captures."""
        match = pattern.match(self.text, self.at)
        if match is None:
            _fail(self.text, self.at, problem)
        self.at = match.end()
        return "".join(match.groups(default="")).strip()


def _fail(text: str, at: int, problem: str) -> NoReturn:
    start = max(0, at - 40)
    shown = "".join(char if char.isprintable() else " " for char in text[start : at + 40])
    pointer = "^".rjust(at - start + 1)
    raise SelmixError(f"The terms cannot be read at character {at + 1}. {problem}:\n  {shown}\n  {pointer}")
