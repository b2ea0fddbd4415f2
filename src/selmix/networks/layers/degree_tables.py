"""A user's table over a person's degrees in one or more layers."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount
from selmix.core.errors import SelmixError, choose, listed, quoted
from selmix.core.labels import label

MOST_STATES = 1_000
"""Combinations of degrees."""

DegreeFrame: TypeAlias = pd.DataFrame | pd.Series


class DegreeTable(NamedTuple):
    layers: tuple[str, ...]
    values: Floats
    """It has an axis for each layer, by degree from zero. What the user left out is NaN."""


def degree_table(table: object, lasting: Sequence[str], what: str) -> DegreeTable:
    """Its axes are named by layers, or else are the first of the `lasting` layers. They come out in that order."""
    if isinstance(table, pd.DataFrame):
        if table.index.nlevels > 1 or table.columns.nlevels > 1:
            raise SelmixError(f"For more than two layers, give {what} as a Series with a level for each.")
        names = [table.index.name, table.columns.name]
        keys = [(row, column) for row in table.index for column in table.columns]
    elif isinstance(table, pd.Series):
        names = list(table.index.names)
        keys = [key if isinstance(key, tuple) else (key,) for key in table.index]
    else:
        raise SelmixError(
            f"Expected {what} as a DataFrame, with a row for each degree in one layer and a column for each in "
            f"another, not a {type(table).__name__}."
        )
    if not keys:
        raise SelmixError(f"There are no entries in {what}.")
    layers = _layers_of_axes(names, lasting, what)
    states = [tuple(_degree(each, what) for each in key) for key in keys]
    shape = tuple(max(degrees) + 1 for degrees in zip(*states, strict=True))
    check_states(math.prod(shape), what)
    if len(set(states)) < len(states):
        raise SelmixError(f"Some degrees stand twice in {what}. Give each once.")
    values = np.full(shape, np.nan)
    for state, value in zip(states, table.to_numpy(object).ravel(), strict=True):
        if not pd.isna(value):
            values[state] = amount(value, f"In {what}, the entry for {state_name(layers, state)}")
    order = np.argsort([lasting.index(name) for name in layers])
    return DegreeTable(tuple(layers[axis] for axis in order), values.transpose(order))


def check_states(count: int, what: str) -> None:
    if count > MOST_STATES:
        raise SelmixError(
            f"There are {count:,} combinations of degrees in {what}, and the limit is {MOST_STATES:,}. Leave out the "
            "highest degrees."
        )


def state_name(layers: Sequence[str], state: Sequence[int]) -> str:
    return " and ".join(f"{degree} in {quoted(name)}" for name, degree in zip(layers, state, strict=True))


def _layers_of_axes(names: Sequence[object], lasting: Sequence[str], what: str) -> list[str]:
    if len(names) > len(lasting):
        raise SelmixError(f"There are degrees in {len(names)} layers in {what}, but {len(lasting)} have lasting ties.")
    given = [None if name in (None, "degree") else label(name) for name in names]
    if not any(given):
        return list(lasting[: len(names)])
    layers = [choose(name, lasting, f"lasting layer on an axis of {what}:") for name in given if name]
    if len(set(layers)) < len(layers):
        raise SelmixError(f"Two axes of {what} name the same layer, among {listed(layers)}.")
    others = iter(name for name in lasting if name not in layers)
    return [name or next(others) for name in given]


def _degree(value: object, what: str) -> int:
    text = label(value)
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise SelmixError(
            f"In {what}, {quoted(text)} is not a degree. Label each row and column with one number: 0, 1, 2."
        )
    return int(text)
