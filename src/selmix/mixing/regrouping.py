"""Coarser groups with the same ties."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from selmix.core.arrays import Floats, indicators, ratio
from selmix.core.bands import bands_from_limits, parse_bands
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, as_dict, as_list, choose, listed, notice, quoted
from selmix.core.labels import SEPARATOR, Labels, check_known, distinct, label, parts
from selmix.core.matrix import MixingMatrix, unwrap, wrap


def regroup(
    m: MixingMatrix,
    bands: Mapping[str, Sequence[float]] | Sequence[float] | None = None,
    *,
    by: Sequence[str] | None = None,
    groups: Mapping[Any, Any] | None = None,
) -> MixingMatrix:
    """Merge groups. Totals, sizes and respondents are summed, so every tie is kept.

    Args:
        bands: New lower limits, each of which must start one of the present bands. Give them by attribute
            if more than one is in bands.
        by: The attributes to keep. The others are summed over.
        groups: In place of those, new labels for old ones. Groups that are not named keep theirs.
    """
    cells = unwrap(m)
    if (groups is None) == (bands is None and by is None):
        raise SelmixError("Say how to regroup: with bands, by or both; or else with groups.")
    labels = (*cells.rows, *cells.columns)
    if groups is None:
        renamed, attributes = _coarser(labels, cells.attributes, bands, by)
    else:
        names = {label(old): label(new) for old, new in as_dict(groups, "groups").items()}
        check_known(names, distinct(labels), "groups")
        renamed = tuple(names.get(name, name) for name in labels)
        attributes = cells.attributes if len(parts(renamed)) == len(parts(labels)) else None
    return wrap(_summed(replace(cells, attributes=attributes), renamed[: len(cells.rows)], renamed[len(cells.rows) :]))


def _coarser(
    labels: Labels, attributes: Labels | None, bands: Any, by: Sequence[str] | None
) -> tuple[Labels, Labels | None]:
    split = parts(labels)
    if attributes is None and len(split) > 1 and (by is not None or isinstance(bands, Mapping)):
        raise SelmixError(
            'The attributes have no names. Name them when making the matrix, as in attributes=["sex", "age"].'
        )
    unnamed = list(bands) if isinstance(bands, Mapping) and len(bands) == 1 else [str(k) for k in range(len(split))]
    values = dict(zip(attributes or unnamed, split, strict=True))
    if bands is not None and not isinstance(bands, Mapping):
        banded = [name for name, levels in values.items() if parse_bands(levels)]
        if len(banded) != 1:
            raise SelmixError(
                f'{len(banded)} attributes are in bands. Say which is meant, as in {{"age": [0, 15, 65]}}.'
            )
        bands = {banded[0]: bands}
    for name, limits in (bands or {}).items():
        values[name] = _wider_bands(values[choose(name, values, "attribute")], limits, name)
    kept = [choose(name, values, "attribute") for name in as_list(by or list(values), "by")]
    if dropped := [name for name in bands or {} if name not in kept]:
        notice(f"bands has no effect on {listed(dropped)}, which by leaves out and so sums over. Add it to by.")
    return tuple(map(SEPARATOR.join, zip(*(values[name] for name in kept), strict=True))), attributes and tuple(kept)


def _wider_bands(levels: Labels, limits: Any, name: str) -> Labels:
    old, new = parse_bands(levels), bands_from_limits(limits, quoted(name))
    if old is None:
        raise SelmixError(
            f"{listed(distinct(levels))} are not all bands such as 15-24. Merge them with groups instead."
        )
    starts = sorted({band.low for band in old})
    if new[0].low != starts[0] or any(band.low not in starts for band in new):
        raise SelmixError(
            f"The limits {quoted(limits)} would split or drop a band, and the ties within it are unknown. "
            f"Start at {starts[0]:g}, and choose from {', '.join(f'{start:g}' for start in starts)}."
        )
    new[-1] = new[-1]._replace(high=max(band.high for band in old))
    return tuple(next(band.label for band in reversed(new) if band.low <= each.low) for each in old)


def _summed(cells: Cells, rows: Labels, columns: Labels) -> Cells:
    new_rows = distinct(rows)
    new_columns = new_rows if set(rows) == set(columns) else distinct(columns)
    down = indicators(pd.Index(new_rows).get_indexer(list(rows)), len(new_rows))
    across = indicators(pd.Index(new_columns).get_indexer(list(columns)), len(new_columns))
    merge = down if cells.sides is None else sparse.block_diag([down, across], format="csr")
    sample = cells.sample and replace(
        cells.sample, respondents=merge.T @ cells.sample.respondents, cell_respondents=None
    )
    sizes = None
    if cells.sizes is not None:
        sizes = np.where(merge.T @ ~np.isnan(cells.sizes) > 0, merge.T @ np.nan_to_num(cells.sizes), np.nan)
    down = sparse.csr_array(sparse.diags_array(_standing_in(cells, down)) @ down)
    down.eliminate_zeros()
    values = np.where(down.sum(axis=0)[:, None] > 0, down.T @ cells.values @ across, np.nan)
    exposure = np.ones(len(new_rows)) if cells.observed else None
    if cells.covariance and cells.exposure is not None and sizes is not None and not cells.observed:
        asked = np.nan_to_num(cells.exposure * cells.margin_sizes("Regrouping")[0])
        exposure = ratio((down > 0).T @ asked, sizes[: len(new_rows)])
    return replace(
        cells,
        values=values,
        rows=new_rows,
        columns=new_columns,
        sizes=sizes,
        exposure=exposure,
        sample=sample,
        covariance=cells.covariance and cells.covariance.mapped(sparse.kron(down, across, format="csr")),
        size_covariance=cells.size_covariance and cells.size_covariance.mapped(merge),
    )


def _standing_in(cells: Cells, down: sparse.csr_array) -> Floats:
    """A factor for each row. Those merged with a row that nobody could report stand in for its people."""
    reported = np.isfinite(cells.values).sum(axis=1) > 0
    if reported.all() or cells.sizes is None:
        return reported.astype(float)
    people = np.nan_to_num(cells.sizes[: len(reported)])
    factors = down @ ratio(down.T @ people, down.T @ (people * reported))
    if (merged := ~reported & (people > 0) & (factors > 0)).any():
        notice(
            f"Nobody in {listed(np.array(cells.rows)[merged])} could report, so the groups merged with it stand for it."
        )
    return np.where(factors > 0, factors, 1.0) * reported
