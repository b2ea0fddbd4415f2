"""People's ids: whole numbers or text, as their user gave them. Everything inside works on positions."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any, TypeAlias
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from selmix.core.arrays import Ints
from selmix.core.control_characters import spelled_out_distinctly
from selmix.core.errors import SelmixError, quoted

Ids: TypeAlias = NDArray[Any]
"""One for each position: of int64 if all are whole numbers, and otherwise of objects."""

_DIGITS = 15
"""A longer number is not kept exactly by a spreadsheet, or by a column of floats."""
_PLAIN_NUMBER = re.compile(rf"0|-?[1-9][0-9]{{0,{_DIGITS - 1}}}")


def ids_from_values(values: Sequence[Any]) -> Ids:
    """Everybody must have one, and no two may be written alike."""
    if all(isinstance(each, Integral) and abs(int(each)) < 10**_DIGITS for each in values):
        ids = np.array(values, dtype=np.int64)
    else:
        ids = np.fromiter(values, dtype=object, count=len(values))
    if pd.isna(ids).any():
        raise SelmixError(f"The person at position {pd.isna(ids).argmax()} has no id. Give everybody one.")
    # Files hold ids as text, where 7 and "7" would be one person.
    written = pd.Index(ids.astype(str) if ids.dtype.kind == "i" else [str(each) for each in ids])
    if written.has_duplicates:
        raise SelmixError(f"Two people have the id {quoted(written[written.duplicated()][0])}. Give each their own.")
    return ids


def ids_from_texts(texts: Sequence[str]) -> Ids:
    """Whole numbers if every one would be written back exactly as it was read, so that 007 stays text."""
    if all(_PLAIN_NUMBER.fullmatch(text) for text in texts):
        return np.array([int(text) for text in texts], dtype=np.int64)
    return np.array(texts, dtype=object)


def identified(positions: Ints, ids: Ids | None) -> Any:
    """The ids at these positions, as a pandas array in which -1 is missing. Without ids, the positions themselves.

    Positions beyond the ids are newcomers. They are numbered on from the highest id; or, among text, are new1,
    new2 and so on, with as many underscores in front as keep them apart from the ids that were given.
    """
    missing = positions < 0
    if ids is None:
        return pd.arrays.IntegerArray(positions.astype(np.int64), missing)
    people = positions.max(initial=0) + 1
    newcomers = 1 + np.arange(people - len(ids))
    if ids.dtype.kind == "i":
        return pd.arrays.IntegerArray(np.r_[ids, ids.max() + newcomers][positions], missing)
    prefix = _unused_prefix(ids) if len(newcomers) else ""
    everybody = np.concatenate([ids, np.array([f"{prefix}{number}" for number in newcomers], dtype=object)])
    return pd.arrays.NumpyExtensionArray(np.where(missing, np.array(None), everybody[positions]))


def _unused_prefix(ids: Ids) -> str:
    prefix = "new"
    while any(re.fullmatch(f"{prefix}[0-9]+", str(each)) for each in ids):
        prefix = f"_{prefix}"
    return prefix


def for_tables(ids: Ids) -> Any:
    """Text is made categorical, which is the kind of column that is kept from running in a spreadsheet."""
    return ids if ids.dtype.kind == "i" else pd.Categorical([str(each) for each in ids])


def for_xml(ids: Ids) -> Ids:
    """Fit for an attribute in double quotes. XML cannot hold control characters, so they are spelt out."""
    if ids.dtype.kind == "i":
        return ids
    entities = {'"': "&quot;", "\n": "&#10;", "\t": "&#9;"}
    return np.array([escape(spelled_out_distinctly(str(each)), entities) for each in ids], dtype=object)
