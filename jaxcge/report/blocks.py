"""The unit of which a report is made, whether it becomes HTML or LaTeX."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from jaxcge.report.figures import Drawing
from jaxcge.report.numbers import number

MOST_ROWS = 1000
_ROWS_IN_VIEW = 16


class Block(NamedTuple):
    """A heading, with any of a sentence, a figure and a table. A long table is folded away."""

    title: str
    text: str = ""
    figure: Drawing | None = None
    table: pd.DataFrame | None = None
    decimals: int | None = None

    @property
    def folded(self) -> bool:
        return self.figure is not None or (self.table is not None and len(self.table) > _ROWS_IN_VIEW)

    @property
    def is_prose(self) -> bool:
        """Whether the table is one column of words, with no heading."""
        return self.table is not None and list(self.table.columns) == [""]

    def rows(self) -> Iterator[tuple[str, list[str]]]:
        for name, *cells in self.table.head(MOST_ROWS).itertuples() if self.table is not None else ():
            yield str(name), [number(cell, self.decimals) for cell in cells]
