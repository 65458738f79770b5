"""One named array, with its labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

#: Of all the arrays in one file. A sparse header may claim far more numbers than the file has bytes.
MOST_NUMBERS = 200_000_000


@dataclass(frozen=True, eq=False)
class Header:
    """`values` holds numbers or text. `sets` names each axis and `labels` lists its elements, where the file does."""

    values: np.ndarray
    sets: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()
    title: str = ""
    coefficient: str = ""
    #: Whether labels whose values are all zero may be missing, as in a GDX file.
    omits_zeros: bool = False

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.values)

    def to_series(self) -> pd.Series:
        """With one level of the index for each axis."""
        labels = self.labels or [range(size) for size in self.shape or (1,)]
        return pd.Series(np.ravel(self.values), pd.MultiIndex.from_product(labels, names=self.sets or None))
