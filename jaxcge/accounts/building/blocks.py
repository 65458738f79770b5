"""Find the tables on a sheet, with every heading of each row and column, and with their totals."""

import functools
import itertools
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, address, column_name, key_of, label_of
from jaxcge.accounts.reading.numbers import is_value, read_numbers
from jaxcge.accounts.sam import source_of
from jaxcge.errors import InputError, listing

_MOST_LABEL_COLUMNS, _MOST_HEADER_ROWS = 6, 12
_MISSING = re.compile(r":|\.{1,7}|…|x|n\.a\.|\[[a-z]\]")


@dataclass(eq=False)
class Line:
    """A row or a column. `texts` are its own headings, and `groups` those that may span it, nearest first."""

    kind: str
    place: int
    address: str
    texts: tuple[str, ...]
    groups: tuple[str, ...] = ()
    label: str = ""
    role: str | None = None
    is_given: bool = False

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.texts))


class Block(NamedTuple):
    values: np.ndarray
    rows: list[Line]
    columns: list[Line]
    source: str
    notes: list[str]
    cells: str = ""

    def transposed(self) -> "Block":
        return self._replace(values=self.values.T, rows=self.columns, columns=self.rows)

    def part(self, rows: list[Line], columns: list[Line]) -> np.ndarray:
        return self.values[np.ix_([row.place for row in rows], [column.place for column in columns])]


def block_of(table: pd.DataFrame) -> Block:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a table as a DataFrame, from read_table; got {type(table).__name__}.")
    rows, columns = (
        [Line(kind, k, f"{kind} {k + 1}", (label_of(label),)) for k, label in enumerate(labels)]
        for kind, labels in (("row", table.index), ("column", table.columns))
    )
    try:
        values = table.fillna(0).to_numpy(float)
    except (TypeError, ValueError):
        raise InputError(f"{source_of(table)} has cells that are not numbers. Read it with read_table.") from None
    return Block(values, rows, columns, source_of(table), list(table.attrs.get("notes", ())))


class Extent(NamedTuple):
    """Where one table lies. Its numbers are read only if it is wanted."""

    grid: Grid
    heads: list[int]
    sides: list[int]
    rows: list[int]
    columns: list[int]

    @property
    def cells(self) -> str:
        last = next((row for row in self.rows[::-1] if self.grid.filled[row, self.columns].any()), self.rows[-1])
        return f"{address(self.heads[0], self.sides[0])}:{address(last, self.columns[-1])}"

    @property
    def title(self) -> str:
        corner = self.grid.labels(self.grid.cells[np.ix_(self.heads, self.sides)].ravel())
        return max(corner, key=len)[:60]

    def row_lines(self) -> list[Line]:
        return [
            Line("row", k, f"row {row + 1}", tuple(self.grid.labels(self.grid.cells[row, self.sides])))
            for k, row in enumerate(self.rows)
        ]

    def read(self, decimal: str | None) -> Block:
        grid, rows, columns = self.grid, self.row_lines(), []
        heads = [grid.labels(grid.cells[row, self.columns]) for row in self.heads]
        # A merged cell has its text once, at its start.
        spans = [list(itertools.accumulate(head, _own_or_spanning)) for head in heads]
        for k, column in enumerate(self.columns):
            texts = tuple(head[k] for head in heads)
            above = next((level for level, text in enumerate(texts) if text), 0)
            groups = tuple(span[k] for span in spans[:above][::-1])
            columns.append(Line("column", k, f"column {column_name(column)}", texts, groups))
        grid.require_aligned(max(self.heads, key=lambda row: grid.filled[row].sum()), self.rows)
        grid = self._without_missing()
        values = read_numbers(
            grid, self.rows, self.columns, lambda i, j: f"row {rows[i].text}, column {columns[j].text}", decimal
        )
        return Block(values, rows, columns, grid.source, list(grid.notes), self.cells)

    def _without_missing(self) -> Grid:
        """Offices mark empty cells with dots or colons. If one hides a number, supply and use will differ."""
        cells, block = self.grid.cells.copy(), np.ix_(self.rows, self.columns)
        marks = sorted(cell for cell in {*cells[block].flat} if _is_missing(cell))
        notes = [f"Read {listing(map(repr, marks))} in {self.grid.source} as zero."] * bool(marks)
        for mark in marks:
            cells[cells == mark] = ""
        return replace(self.grid, cells=cells, notes=self.grid.notes + notes)


def _own_or_spanning(before: str, text: str) -> str:
    return text or before


def find_extents(grid: Grid) -> list[Extent]:
    """Each run of rows of numbers that has headings above it."""
    numeric = np.frompyfunc(functools.lru_cache(2**16, typed=True)(_stands_for_a_number), 1, 1)
    numbers = numeric(grid.cells).astype(bool)
    words = grid.filled & ~numbers
    sides = _label_columns(grid, numbers, words)
    start = sides[-1] + 1
    is_heading = _headings(grid, numbers[:, start:], words[:, start:], sides)
    runs: list[tuple[list[int], list[int]]] = []
    heads: list[int] = []
    for row in map(int, np.flatnonzero(grid.filled.any(1))):
        has_numbers = numbers[row, start:].any()
        if is_heading[row]:
            heads.append(row)
        elif has_numbers and grid.filled[heads, start:].sum() >= (2 if runs else 1):
            runs.append((heads[-_MOST_HEADER_ROWS:], []))
        if runs and not is_heading[row] and (has_numbers or not heads):
            runs[-1][1].append(row)
            heads = []
    found = []
    for heads, rows in runs:
        counted, written = numbers[rows].sum(0), words[rows].sum(0)
        is_headed = grid.filled[heads].any(0)
        columns = [k for k in range(start, len(counted)) if counted[k] > written[k] or (is_headed[k] > written[k])]
        # A column with a few slips is kept, so that they are reported.
        columns = sorted({*columns, *(k for k in range(start, len(counted)) if is_headed[k] and counted[k])})
        if len(columns) > 1 and grid.filled[np.ix_(rows, sides)].any(1).sum() > 1:
            found.append(Extent(grid, heads, sides, rows, columns))
    if not found:
        raise NoTable(f"{grid.source} holds no table. It needs labels across and down, with numbers between.")
    return found


def _stands_for_a_number(cell: Any) -> bool:
    return is_value(cell) or _is_missing(cell)


def _is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell.strip()))


def _counts_up(cells: np.ndarray) -> bool:
    labels = [label_of(cell).strip("()").lstrip("0") for cell in cells]
    return len(labels) > 3 and labels == [str(k + 1) for k in range(len(labels))]


def _label_columns(grid: Grid, numbers: np.ndarray, words: np.ndarray) -> list[int]:
    """Up to the last of the first columns that holds words or line numbers. Years and codes may come before it."""
    body = np.flatnonzero(numbers.sum(1) > 1)
    used = np.flatnonzero(grid.filled[body].any(0))
    if len(used) < 2:
        raise NoTable(f"{grid.source} holds no table. It needs labels across and down, with numbers between.")
    last = used[0]
    for column in used[1:-1][:_MOST_LABEL_COLUMNS]:
        written, counted = words[body, column].sum(), numbers[body, column].sum()
        if written > max(counted, 1) or _counts_up(grid.cells[body[numbers[body, column]], column]):
            last = column
    if len(body) > 1 and not words[body, : last + 1].any() and words[body].all(0).any():
        raise NoTable(f"{grid.source} has no labels before its numbers. Put them in the first column.")
    return list(range(used[0], last + 1))


def _headings(grid: Grid, numbers: np.ndarray, words: np.ndarray, sides: list[int]) -> np.ndarray:
    """Rows of words, and the rows of numeric codes that open the sheet or adjoin them."""
    written, counted = words.sum(1), numbers.sum(1)
    found = ((written > 0) & (counted == 0)) | ((written > 1) & (written > 0.15 * counted))
    codes = {key_of(label) for label in grid.labels(grid.cells[:, sides].ravel())}
    beside = np.convolve(found, [1, 1, 1], "full")[1:-1] > 0
    first = int((counted + written > 1).argmax())
    beside[first] = True
    for row in np.flatnonzero(beside & ~found & (counted > 1)):
        cells = grid.cells[row, sides[-1] + 1 :][numbers[row]]
        labels = [key_of(label) for label in grid.labels(cells)]
        are_codes = len({*labels}) == len(labels) and sum(label in codes for label in labels) > 0.8 * len(labels)
        is_labelled = any(not is_value(cell) for cell in grid.cells[row, sides] if cell != "")
        found[row] = row == first or _counts_up(cells) or (are_codes and (len(labels) > 5 or not is_labelled))
    return found
