"""Partners in numbered columns of the respondent's row (`p1_age`, `p2_age`, ...), as a table of their own."""

import re
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Ints
from selmix.core.errors import SelmixError, as_dict, as_list, listed, notice, quoted
from selmix.io.table import Places, Table, name_key

_Positions: TypeAlias = dict[str, dict[str, int]]
"""For each of the partners' columns, and each slot ("1", "2", or "a", "b"), its position in the respondent's row."""


def numbered_partners(
    people: Table, numbered: str | Mapping[str, str], no_partner: Sequence[Any], missing_codes: Any
) -> tuple[Table, Ints]:
    """The partners, and each one's respondent. A place is empty if all its columns are blank or `no_partner`."""
    if isinstance(numbered, str):
        positions = _by_pattern(people, numbered)
    else:
        positions = _by_name(people, as_dict(numbered, "numbered"))
    slots = list(dict.fromkeys(slot for by_slot in positions.values() for slot in by_slot))
    _notice_uneven(people, positions, len(slots))
    codes = _codes_by_column(missing_codes)
    occupied = np.zeros((len(people), len(slots)), dtype=bool)
    texts = {name: np.full(occupied.shape, "", dtype=object) for name in positions}
    for name, by_slot in positions.items():
        for slot, position in by_slot.items():
            column = people.at(position).without(no_partner)
            texts[name][:, slots.index(slot)] = column.without(codes.get(name_key(column.name), ())).texts()
            occupied[:, slots.index(slot)] |= column.codes >= 0
    owner, place = np.nonzero(occupied)
    rows = np.array([f"{people.places.rows[i]}, partner {slots[k]}" for i, k in zip(owner, place, strict=True)])
    places = Places(f"{people.places.name} (numbered columns)", rows)
    frame = pd.DataFrame({name: values[occupied] for name, values in texts.items()})
    stored = {name: _stored_codes(people, by_slot.values()) for name, by_slot in positions.items()}
    return Table(tuple(positions), frame, places, people.notation, stored=stored), owner


def _notice_uneven(people: Table, positions: _Positions, slots: int) -> None:
    taken = sorted(position for by_slot in positions.values() for position in by_slot.values())
    if len(taken) < len(positions) * slots:
        notice(
            "Not every partner has every column. Check that all these are partners': "
            f"{listed((people.header[position] for position in taken), 24)}."
        )


def _codes_by_column(missing_codes: Any) -> dict[str, list[Any]]:
    """Codes that are declared for one numbered column must go now, while it still has its own name."""
    if not isinstance(missing_codes, Mapping):
        return {}
    return {name_key(str(name)): as_list(codes, "missing_codes") for name, codes in missing_codes.items()}


def _stored_codes(people: Table, positions: Iterable[int]) -> dict[str, Any]:
    """What the file stores for the labels of these columns. Where they differ, the first column's holds."""
    return dict(ChainMap(*(dict(people.at(position).stored) for position in positions)))


def _matches(people: Table, template: str, slot_pattern: str) -> dict[int, re.Match[str]]:
    """The titles that fit the template, by their position."""
    fields = {"{n}": f"(?P<n>{slot_pattern})", "{column}": "(?P<column>.+)"}
    pieces = re.split(r"(\{n\}|\{column\})", template)
    pattern = "".join(fields.get(piece, re.escape(piece)) for piece in pieces)
    matches = {}
    for position, title in enumerate(people.header):
        if match := re.fullmatch(pattern, title, re.IGNORECASE):
            matches[position] = match
    if not matches:
        raise SelmixError(
            f"No column of {people.places.name} fits the pattern {quoted(template)}. Its columns are "
            f"{listed(people.header, 16)}."
        )
    return matches


def _by_pattern(people: Table, template: str) -> _Positions:
    if template.count("{n}") != 1 or template.count("{column}") != 1:
        raise SelmixError(
            f'numbered is {quoted(template)}. It needs {{n}} and {{column}} once each: "p{{n}}_{{column}}".'
        )
    found: _Positions = {}
    for position, match in _matches(people, template, r"(?<!\d)\d+").items():
        found.setdefault(match["column"].casefold(), {})[match["n"]] = position
    return found


def _by_name(people: Table, templates: Mapping[str, str]) -> _Positions:
    found = {}
    for name, template in templates.items():
        if not isinstance(template, str) or template.count("{n}") != 1 or "{column}" in template:
            raise SelmixError(f'In numbered, {quoted(name)} is {quoted(template)}. It needs {{n}} once: "p{{n}}_age".')
        matches = _matches(people, template, r"\d+|[a-z]")
        slots = {match["n"].casefold(): position for position, match in matches.items()}
        # Beside page1 and page2, pages is some other column.
        by_number = {slot: position for slot, position in slots.items() if slot.isdigit()}
        found[name] = by_number or slots
    return found
