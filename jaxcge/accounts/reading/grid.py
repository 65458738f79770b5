"""A sheet of cells as they were saved, and how its labels are compared."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcge.errors import InputError
from jaxcge.files import from_text

MOST_CELLS = 16_000_000
MOST_ACCOUNTS = 3000
_TOTAL = re.compile(
    r"\b(sub-? ?)?(totals?|totale[sn]?|totaux|totaal|gesamt\w*|insgesamt)\b|[合小総]計|[行列]和|итого|всего"
    r"|^((row|column|col|grand)\.? ?)?(tot|sum|sums|summe|somme|suma|soma|計)$"
)
_CHECK = re.compile(r"^((row|column|col|balance) )?(check|checks|diff|difference|error|gap|imbalance|control|差)\b")


class NoTable(InputError):
    """A sheet holds nothing like the table that was sought."""


@dataclass
class Grid:
    """`cells` holds text and numbers, with "" for a blank."""

    cells: np.ndarray
    source: str
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    #: For a text file: its separator, and the number of fields on each line.
    separator: str | None = None
    widths: np.ndarray | None = None

    @classmethod
    def of(cls, rows: list[Any], source: str, **facts: Any) -> "Grid":
        width = max(map(len, rows), default=0)
        require_size(len(rows), width, source)
        cells = np.full((len(rows), width), "", object)
        for index, row in enumerate(rows):
            cells[index, : len(row)] = row
        return cls(cells, source, **facts)

    def __post_init__(self) -> None:
        self.filled = self.cells != ""

    def labels(self, line: np.ndarray) -> list[str]:
        return [label_of(cell) for cell in line]

    def require_aligned(self, header: int, rows: Any) -> None:
        """A separator inside a number pushes the rest of its line to the right."""
        if self.widths is None or not len(rows):
            return
        usual = max(self.widths[header], int(np.median(self.widths[rows])))
        for row in np.asarray(rows)[self.widths[rows] > usual]:
            extra = self.cells[row, usual : self.widths[row]]
            if not any(re.search(r"[^\W\d_]{2}", cell) for cell in extra) and (
                any(extra) or (self.widths[rows] == usual).mean() > 0.5
            ):
                raise InputError(
                    f"{self.source}: line {row + 1} has {self.widths[row]} fields where others have {usual}. "
                    f'Remove the extra "{self.separator}", or put the cell that holds it in quotes.'
                )


def require_size(rows: int, columns: int, source: str) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{source} reaches to {address(rows - 1, columns - 1)}, past the limit of {MOST_CELLS:,} cells. "
            "Delete stray cells, or keep only the table."
        )


def require_few_accounts(count: int, grid: Grid) -> None:
    if count > MOST_ACCOUNTS:
        raise InputError(
            f"{grid.source} has {count:,} accounts, past the limit of {MOST_ACCOUNTS:,}. Aggregate it first."
        )


def column_name(column: int) -> str:
    return (column_name(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def address(row: int, column: int) -> str:
    return f"{column_name(column)}{row + 1}"


def label_of(cell: Any) -> str:
    if isinstance(cell, str):
        return from_text(
            " ".join(re.sub("[\u200b-\u200f\u2060\ufeff\u00ad]", "", unicodedata.normalize("NFC", cell)).split())
        )
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def key_of(label: str) -> str:
    """What two spellings of one label share."""
    return re.sub("[‐‑–—−]", "-", unicodedata.normalize("NFKC", label).casefold())


def is_total(label: str) -> bool:
    return bool(
        _TOTAL.search(key_of(label).replace("_", " ").replace(".", " ").strip(" :"))
        or key_of(label).rpartition(".")[2] in ("tot", "sum")
    )


def is_check(label: str) -> bool:
    return bool(_CHECK.search(key_of(label).replace("_", " ")))
