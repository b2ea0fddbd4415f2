"""Partners in numbered columns of the respondent's row (`p1_age`, `p2_age`, ...), as a table of their own."""

import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Ints
from selmix.core.errors import SelmixError, as_dict, as_list, listed, notice, quoted
from selmix.io.table import Places, Table, name_key


def numbered_partners(
    people: Table, numbered: str | Mapping[str, str], no_partner: Sequence[Any], missing_codes: Any
) -> tuple[Table, Ints]:
    """The partners, and each one's respondent. A place is empty if all its columns are blank or `no_partner`."""
    found = (
        _by_pattern(people, numbered) if isinstance(numbered, str) else _by_name(people, as_dict(numbered, "numbered"))
    )
    slots = list(dict.fromkeys(slot for columns in found.values() for slot in columns))
    taken = sorted(position for columns in found.values() for position in columns.values())
    if len(taken) < len(found) * len(slots):
        notice(
            "Not every partner has every column. Check that all these are partners': "
            f"{listed((people.header[i] for i in taken), 24)}."
        )
    by_column = missing_codes.items() if isinstance(missing_codes, Mapping) else ()
    own_codes = {name_key(str(name)): as_list(codes, "missing_codes") for name, codes in by_column}
    filled = np.zeros((len(people), len(slots)), dtype=bool)
    texts = {name: np.full(filled.shape, "", dtype=object) for name in found}
    for name, columns in found.items():
        for slot, position in columns.items():
            column = people.at(position).without(no_partner)
            texts[name][:, slots.index(slot)] = column.without(own_codes.get(name_key(column.name), ())).texts()
            filled[:, slots.index(slot)] |= column.codes >= 0
    owner, place = np.nonzero(filled)
    rows = np.array([f"{people.places.rows[i]}, partner {slots[k]}" for i, k in zip(owner, place, strict=True)])
    frame = pd.DataFrame({name: values[filled] for name, values in texts.items()})
    stored = {name: dict(ChainMap(*(dict(people.at(i).stored) for i in found[name].values()))) for name in found}
    places = Places(f"{people.places.name} (numbered columns)", rows)
    return Table(tuple(found), frame, places, people.notation, stored=stored), owner


def _matches(people: Table, template: str, slot: str) -> list[tuple[int, re.Match[str]]]:
    pieces = {"{n}": f"(?P<n>{slot})", "{column}": "(?P<column>.+)"}
    pattern = "".join(pieces.get(piece, re.escape(piece)) for piece in re.split(r"(\{n\}|\{column\})", template))
    matches = [(i, m) for i, title in enumerate(people.header) if (m := re.fullmatch(pattern, title, re.IGNORECASE))]
    if not matches:
        raise SelmixError(
            f"No column of {people.places.name} fits the pattern {quoted(template)}. Its columns are "
            f"{listed(people.header, 16)}."
        )
    return matches


def _by_pattern(people: Table, template: str) -> dict[str, dict[str, int]]:
    if template.count("{n}") != 1 or template.count("{column}") != 1:
        raise SelmixError(
            f'numbered is {quoted(template)}. It needs {{n}} and {{column}} once each: "p{{n}}_{{column}}".'
        )
    found: dict[str, dict[str, int]] = {}
    for position, match in _matches(people, template, r"(?<!\d)\d+"):
        found.setdefault(match["column"].casefold(), {})[match["n"]] = position
    return found


def _by_name(people: Table, templates: Mapping[str, str]) -> dict[str, dict[str, int]]:
    found = {}
    for name, template in templates.items():
        if not isinstance(template, str) or template.count("{n}") != 1 or "{column}" in template:
            raise SelmixError(f'In numbered, {quoted(name)} is {quoted(template)}. It needs {{n}} once: "p{{n}}_age".')
        slots = {match["n"].casefold(): position for position, match in _matches(people, template, r"\d+|[a-z]")}
        # Beside page1 and page2, pages is some other column.
        found[name] = {slot: position for slot, position in slots.items() if slot.isdigit()} or slots
    return found
