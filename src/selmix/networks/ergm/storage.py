"""A network model as versioned JSON. It holds totals and coefficients, and no person's ties."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, model_validator

from selmix.core.arrays import Floats
from selmix.io.stored import Frame, Number, json_bytes, read_stored
from selmix.io.text import PathLike
from selmix.io.writing import replacing
from selmix.networks.ergm.approximation import Approximation, Parameters
from selmix.networks.ergm.degree_law import DegreeLaw
from selmix.networks.ergm.sampler import Sampler
from selmix.networks.ergm.targets import Targets

FORMAT_VERSION = 1

_Count = Annotated[int, Field(ge=0, lt=2**62)]
_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class _Group(BaseModel):
    name: str
    size: _Count
    shares: list[_Amount]
    targeted: list[bool]
    capped: bool


class _Stored(BaseModel):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    format_version: int = FORMAT_VERSION
    groups: list[_Group]
    cells: list[tuple[_Count, _Count, _Amount]]
    """Two groups by position, and their ties."""
    extras: dict[Literal["three_paths", "four_cycles"], _Amount]
    coefficients: list[Number]
    errors: list[Number] | None
    method: Literal["independent", "pairing", "metropolis"]
    steps: _Count
    ties_held: bool
    tapered: bool
    diagnostics: Frame | None

    def targets(self) -> Targets:
        first, second, ties = (np.array(column) for column in zip(*self.cells, strict=True))
        laws = tuple(DegreeLaw(np.array(g.shares), np.array(g.targeted, dtype=bool), g.capped) for g in self.groups)
        names, sizes = tuple(g.name for g in self.groups), np.array([g.size for g in self.groups])
        return Targets(
            names, sizes, first, second, ties, laws, {str(name): value for name, value in self.extras.items()}
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """The compiled loops trust their arrays, so a file that was edited must not reach them."""
        if not self.cells or not all(g <= h < len(self.groups) and ties > 0 for g, h, ties in self.cells):
            raise ValueError("the cells do not match the groups")
        if not all(len(g.shares) == len(g.targeted) < 2**15 and abs(sum(g.shares) - 1) < 1e-6 for g in self.groups):
            raise ValueError("a group's shares do not sum to one")
        t = self.targets()
        if (
            not np.allclose(t.sizes * [law.mean for law in t.degrees], t.stubs, rtol=1e-6)
            or (t.ties > t.pairs * (1 + 1e-9)).any()
        ):
            raise ValueError("the degrees and the ties disagree")
        usable = ~np.isnan(self.coefficients) if self.method == "independent" else np.isfinite(self.coefficients)
        if {len(self.coefficients), len(self.errors or self.coefficients)} != {len(t.values)} or not usable.all():
            raise ValueError("the coefficients do not match the targets")
        return self


def save(sampler: Sampler, errors: Floats | None, diagnostics: pd.DataFrame | None, path: PathLike) -> None:
    t = sampler.targets
    groups = [
        {
            "name": name,
            "size": size,
            "shares": law.shares.tolist(),
            "targeted": law.targeted.tolist(),
            "capped": law.capped,
        }
        for name, size, law in zip(t.groups, t.sizes.tolist(), t.degrees, strict=True)
    ]
    stored = _Stored.model_validate(
        {
            "groups": groups,
            "cells": list(zip(t.first.tolist(), t.second.tolist(), t.ties.tolist(), strict=True)),
            "extras": dict(t.extras),
            "coefficients": sampler.parameters.vector(t).tolist(),
            "errors": None if errors is None else errors.tolist(),
            "method": sampler.method,
            "steps": sampler.steps,
            "ties_held": sampler.ties_held,
            "tapered": sampler.tapered,
            "diagnostics": diagnostics,
        }
    )
    with replacing(path) as handle:
        handle.write(json_bytes(stored.model_dump()))


def load(path: PathLike) -> tuple[Sampler, Floats | None, pd.DataFrame | None]:
    stored = read_stored(path, _Stored, FORMAT_VERSION, "a saved network model")
    approximation = Approximation(stored.targets())
    parameters: Parameters = approximation.parameters.replaced(approximation.targets, np.array(stored.coefficients))
    sampler = Sampler(approximation, parameters, stored.method, stored.steps, stored.ties_held, stored.tapered)
    return sampler, None if stored.errors is None else np.array(stored.errors), stored.diagnostics
