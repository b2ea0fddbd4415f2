"""Stored results hold no figure that rests on one or two people, since it would be their own answers."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from selmix.core.errors import listed, notice
from selmix.study.results import Data, Part, Uncertainty

FEWEST = 3

P = TypeVar("P", bound=Part)

_BY_ROW = {
    "data": ("totals", "per_person", "per_person_se", "cell_respondents", "settings", "groups"),
    "degrees": ("summary",),
    "mixing": ("fitted", "residuals"),
    "reconciliation": ("groups", "totals", "totals_se", "alpha", "alpha_se"),
    "closure": ("shares", "groups"),
    "epidemic": ("per_person",),
}
_BY_COLUMN = {
    "degrees": ("shares", "shares_se"),
    # In a balanced matrix a group's column is made from its row.
    "reconciliation": ("degrees", "degrees_se", "totals", "totals_se", "alpha", "alpha_se"),
    "closure": ("shares",),
    "epidemic": ("per_person",),
    "timeline": ("rates",),
}
_HARMLESS = ("size", "respondents", "ties")


def withhold(parts: dict[str, Any]) -> dict[str, Any]:
    """The same parts, with such figures made missing."""
    few, parts = _few(parts["data"]), dict(parts)
    if few:
        notice(
            f"The reports of {listed(few)} are withheld from the results, since fewer than {FEWEST} people gave them."
        )
        for name, fields in _BY_ROW.items():
            parts[name] = _changed(parts[name], fields, lambda frame: _without_rows(frame, frame.index.isin(few)))
        for name, fields in _BY_COLUMN.items():
            parts[name] = _changed(parts[name], fields, lambda frame: _without_rows(frame.T, frame.columns.isin(few)).T)
        parts["mixing"] = _changed(
            parts["mixing"], ("coefficients",), lambda frame: _without_rows(frame, _naming(frame.index, few))
        )
    if (durations := parts["durations"]) is not None:
        thin, thin_pairs = durations.summary["ties"] < FEWEST, durations.ties_by_pair < FEWEST
        if (thin_pairs & (durations.ties_by_pair > 0)).any(axis=None) or durations.summary["ties"][thin].any():
            notice(f"Durations that rest on fewer than {FEWEST} partnerships are withheld from the results.")
        durations = _changed(durations, ("summary",), lambda frame: _without_rows(frame, thin))
        parts["durations"] = _changed(durations, ("by_pair", "by_pair_se"), lambda frame: frame.mask(thin_pairs))
    return parts


def withhold_intervals(found: Uncertainty | None, data: Data) -> Uncertainty | None:
    if found is None:
        return None
    hidden = [f"concurrency: {name}" for name in _few(data)]
    kept = {
        "intervals": found.intervals.drop(index=hidden, errors="ignore"),
        "values": found.values.drop(columns=hidden, errors="ignore"),
    }
    return found.model_copy(update=kept)


def _naming(coefficients: pd.Index, groups: list[str]) -> Any:
    """A coefficient names a group in full, or without its side."""
    names = [f"[{name}" for group in groups for name in (group, group.partition(":")[2]) if name]
    return np.array(
        [any(f"{name}]" in each or f"{name}," in each for name in names) for each in coefficients], dtype=bool
    )


def _few(data: Data) -> list[str]:
    respondents = data.groups.get("respondents", pd.Series(dtype=float))
    return list(respondents.index[(respondents > 0) & (respondents < FEWEST)])


def _changed(part: P | None, fields: tuple[str, ...], change: Any) -> P | None:
    if part is None:
        return None
    values = {name: value for name in fields if (value := getattr(part, name)) is not None}
    changes = {
        name: {key: change(frame) for key, frame in value.items()} if isinstance(value, dict) else change(value)
        for name, value in values.items()
    }
    return part.model_copy(update=changes)


def _without_rows(frame: pd.DataFrame, rows: Any) -> pd.DataFrame:
    hidden = pd.DataFrame({name: rows & (name not in _HARMLESS) for name in frame}, index=frame.index)
    return frame.mask(hidden)
