"""One named array, with its labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

#: Of all the arrays in one file. A sparse header may claim far more numbers than the file has bytes.
MOST_NUMBERS = 200_000_000


@dataclass(frozen=True, eq=False)
class Header:
    """One array of a GEMPACK or GDX file, with its labels.

    `read_har` and `read_gdx` give these, and `write_har` takes them.

    Args:
        values: The numbers, or text.
        sets: The name of each axis, where the file gives it.
        labels: The elements of each axis, where the file gives them.
        title: A line that describes the array.
        coefficient: Its name in GEMPACK's model.
        omits_zeros: Whether labels whose values are all zero may be missing, as in a GDX file.

    Example:
        ```python
        import numpy as np

        people = cge.Header(np.array([50.0, 120.0]), sets=("REG",), labels=(("North", "South"),), title="Population")
        people.to_series()
        ```
    """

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
        """The values by label, with one level of the index for each axis."""
        labels = self.labels or [range(size) for size in self.shape or (1,)]
        return pd.Series(np.ravel(self.values), pd.MultiIndex.from_product(labels, names=self.sets or None))
