"""A column of a text file, gathered a chunk of rows at a time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Ints


class CodedCells(NamedTuple):
    """One chunk of a column: its texts, and each cell's position among them."""

    codes: Ints
    texts: np.ndarray

    @classmethod
    def compact(cls, codes: Ints, texts: np.ndarray) -> "CodedCells":
        return cls(codes.astype(np.min_scalar_type(len(texts))), texts)


def joined(chunks: list[CodedCells]) -> pd.Categorical:
    """pandas' own union looks up every text again for each chunk, which is quadratic in a column of ids."""
    new_codes, texts = pd.factorize(np.concatenate([chunk.texts for chunk in chunks]))
    ends = np.cumsum([len(chunk.texts) for chunk in chunks])
    recodings = np.split(new_codes.astype(np.min_scalar_type(-len(texts))), ends[:-1])
    codes = np.concatenate([recoding.take(chunk.codes) for recoding, chunk in zip(recodings, chunks, strict=True)])
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object), validate=False)
