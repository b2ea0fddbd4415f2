"""Single numbers that describe a matrix."""

import numpy as np
import pandas as pd

from selmix.core.arrays import ratio
from selmix.core.labels import parts
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.loglinear.layout import lay_out


def within_shares(m: MixingMatrix) -> pd.DataFrame:
    """For each attribute, the share of ties whose ends are alike in it: as it is, and under proportionate mixing."""
    cells = unwrap(m)
    layout = lay_out(cells)
    tables = [np.nan_to_num(cells.values.ravel()[layer.cells]) for layer in layout.layers]
    actual = sum(tables)
    even = sum(ratio(np.outer(table.sum(axis=1), table.sum(axis=0)), table.sum()) for table in tables)
    split = parts([*layout.rows, *layout.columns]) if layout.attributes else [(*layout.rows, *layout.columns)]
    shares = {}
    for name, values in zip(layout.attributes or ["group"], split, strict=True):
        alike = np.equal.outer(np.array(values[: len(layout.rows)]), np.array(values[len(layout.rows) :]))
        if alike.any() and not alike.all():
            shares[name] = [(actual * alike).sum() / np.sum(actual), (even * alike).sum() / np.sum(even)]
    return pd.DataFrame.from_dict(shares, orient="index", columns=["reported", "proportionate"], dtype=float)
