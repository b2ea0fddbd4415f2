"""A column of a sheet or a text file, before anything is known of what its cells mean."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Ints

_FEW_TEXTS = 12
"""Up to so many, a search for each is quicker than a hash table."""


class CodedCells(NamedTuple):
    """Texts, and each cell's position among them."""

    codes: Ints
    texts: np.ndarray

    @classmethod
    def compact(cls, codes: Ints, texts: np.ndarray) -> "CodedCells":
        return cls(codes.astype(np.min_scalar_type(-len(texts) - 1), copy=False), texts)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def among(self, rows: Ints | slice) -> "CodedCells":
        return CodedCells(self.codes[rows], self.texts)

    def categorical(self) -> pd.Categorical:
        """With only the texts that occur, in the order in which they first do."""
        used = self._used_codes()
        recoding = np.zeros(len(self.texts), dtype=self.codes.dtype)
        recoding[used] = np.arange(len(used))
        categories = pd.Index(self.texts[used], dtype=object)
        return pd.Categorical.from_codes(recoding.take(self.codes), categories, validate=False)

    def _used_codes(self) -> Ints:
        if len(self.texts) > _FEW_TEXTS or not len(self.codes):
            return pd.unique(self.codes)
        # A code that never occurs gives row 0, whose own code is counted anyway.
        first_rows = {int((self.codes == code).argmax()) for code in range(len(self.texts))}
        return self.codes[sorted(first_rows)]


def joined(chunks: Sequence[CodedCells]) -> CodedCells:
    """One after another, with each text once. pandas' own union is quadratic in a column of ids."""
    recoding = CodedCells.compact(*pd.factorize(np.concatenate([chunk.texts for chunk in chunks])))
    ends = np.cumsum([len(chunk.texts) for chunk in chunks])
    by_chunk = zip(np.split(recoding.codes, ends[:-1]), chunks, strict=True)
    return CodedCells(np.concatenate([new_codes.take(chunk.codes) for new_codes, chunk in by_chunk]), recoding.texts)
