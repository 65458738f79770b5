"""A part of a sheet, named as in a spreadsheet: "A1:E5", "Sheet!A1:E5", "C4:", "4:70" or "B:H"."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from jaxcge.accounts.reading.grid import Grid, NoTable, address
from jaxcge.errors import InputError

_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9]\d{0,8})?"


class CellRange(NamedTuple):
    text: str
    sheet: str | None
    rows: slice
    columns: slice


def parse_range(text: str, sheet: str | None = None) -> CellRange:
    title, _, cells = str(text).strip().rpartition("!")
    title = title[1:-1].replace("''", "'") if re.fullmatch("'.+'", title) else title
    if title and sheet is not None and title.casefold() != str(sheet).casefold():
        raise InputError(f'The range "{text}" is on sheet "{title}", but the sheet is given as "{sheet}". Keep one.')
    corners = re.fullmatch(f"{_CORNER}:{_CORNER}", cells.upper().replace(" ", ""))
    if not corners or not any(corners.groups()):
        raise InputError(
            f'"{text}" is not a range of cells. Write it as A1:E5, Sheet!A1:E5, C4: (from C4 on) or 4:70 (rows).'
        )
    left, top, right, bottom = corners.groups()
    rows = slice(int(top or 1) - 1, int(bottom) if bottom else None)
    columns = slice(_column_number(left or "A") - 1, _column_number(right) if right else None)
    if any(side.stop is not None and side.stop <= side.start for side in (rows, columns)):
        raise InputError(f'The range "{text}" ends before it starts. Give its top left cell first, as in A1:E5.')
    return CellRange(cells, title or sheet, rows, columns)


def _column_number(letters: str) -> int:
    return sum(26**power * (ord(letter) - ord("A") + 1) for power, letter in enumerate(reversed(letters)))


def within(grid: Grid, part: CellRange) -> Grid:
    """The cells before the range are blanked rather than cut, so that every address stays that of the file."""
    if not grid.filled[part.rows, part.columns].any():
        last = address(*(max(size, 1) - 1 for size in grid.cells.shape))
        raise NoTable(f"{grid.source} has nothing in the range {part.text}. Choose one within A1:{last}.")
    cells = grid.cells[: part.rows.stop, : part.columns.stop].copy()
    cells[: part.rows.start] = ""
    cells[:, : part.columns.start] = ""
    widths = None if grid.widths is None else np.minimum(grid.widths[: len(cells)], cells.shape[1])
    return dataclasses.replace(grid, cells=cells, widths=widths, notes=list(grid.notes))
