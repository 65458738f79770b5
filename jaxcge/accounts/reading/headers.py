"""Find a SAM's labels on a sheet: the row and the column that list the same accounts."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcge.accounts.reading.grid import Grid, NoTable, is_total, key_of
from jaxcge.accounts.reading.numbers import has_numbers, is_numeric

_ROWS_SEARCHED, _COLUMNS_SEARCHED = 60, 16


class Headers(NamedTuple):
    """The label of every row and column of the sheet: "" where there is none, or before the matrix."""

    row: int
    column: int
    row_labels: list[str]
    column_labels: list[str]


def _across(grid: Grid, row: int) -> list[str]:
    """A heading broken by a hyphen goes on in the cell below."""
    line = grid.labels(grid.cells[row])
    for k, label in enumerate(line if row + 1 < len(grid.cells) else []):
        below = grid.cells[row + 1, k]
        if len(label) > 1 and label.endswith("-") and isinstance(below, str) and below.isalpha():
            line[k] = label[:-1] + below
    return line


def find_headers(grid: Grid) -> Headers:
    rows = {row: _across(grid, row) for row in np.flatnonzero(grid.filled.sum(1) >= 2)[:_ROWS_SEARCHED]}
    columns = {k: grid.labels(grid.cells[:, k]) for k in np.flatnonzero(grid.filled.sum(0) >= 2)[:_COLUMNS_SEARCHED]}
    last_in_row, last_in_column = (
        {k: {key_of(label): place for place, label in enumerate(line) if label} for k, line in lines.items()}
        for lines in (rows, columns)
    )
    in_row, in_column = ({k: Counter(map(key_of, line)) for k, line in lines.items()} for lines in (rows, columns))
    found = []
    for (row, across), (column, down) in itertools.product(last_in_row.items(), last_in_column.items()):
        shared = [key for key in across.keys() & down.keys() if across[key] > column and down[key] > row]
        words = sum(not is_numeric(key) for key in shared[:200]) * max(1, len(shared) / 200)
        after = sum(place > column for place in across.values())
        # Numbers match by chance too, so as labels they must be all that the row holds.
        if words >= 2 or (len(shared) >= max(2, 0.7 * after) and _opens_the_table(grid, row, column)):
            cells = min(
                sum(1 if is_numeric(key) else tally[key] for key in shared)
                for tally in (in_row[row], in_column[column])
            )
            found.append((cells, words >= len(shared) / 2, -np.mean([len(key) for key in shared]), -row, -column))
    if not found:
        raise NoTable(
            f"{grid.source} holds no SAM: no row and column list the same accounts, and there are no columns called "
            "row, column and value. Give the matrix the same labels across and down."
        )
    most = max(entry[0] for entry in found)
    # Where names and codes both match, the codes are the labels.
    best = max((entry for entry in found if entry[0] >= max(0.8 * most, most - 2)), key=lambda entry: entry[1:])
    return _with_upper_level(grid, -best[3], -best[4], rows[-best[3]], columns[-best[4]])


def _opens_the_table(grid: Grid, row: int, column: int) -> bool:
    """Data has labels above it and to its left."""
    width, height = grid.filled[row, column + 1 :].sum(), grid.filled[row + 1 :, column].sum()
    above = (grid.filled[:row, column + 1 :].sum(1) >= width).sum()
    return bool(
        above <= 1
        and (grid.filled[row + 1 :, :column].sum(0) >= height).sum() <= 1
        and not has_numbers(grid.cells[row, column : column + 1])
    )


def _with_upper_level(grid: Grid, row: int, column: int, across: list[str], down: list[str]) -> Headers:
    """Where labels repeat, the level above tells them apart: "Goods" and "AGR" give "Goods.AGR"."""
    across, down = [""] * (column + 1) + across[column + 1 :], [""] * (row + 1) + down[row + 1 :]
    repeats = [Counter(key_of(label) for label in line if label and not is_total(label)) for line in (across, down)]
    if any(count > 1 and repeats[1][key] > 1 for key, count in repeats[0].items()):
        for step in (-1, 1):
            if 0 <= row + step < len(grid.cells) and 0 <= column + step < grid.cells.shape[1]:
                others = grid.labels(grid.cells[row + step]), grid.labels(grid.cells[:, column + step])
                both = [_joined(own, other, step) for own, other in zip((across, down), others, strict=True)]
                shared = {*map(key_of, both[0])} & {*map(key_of, both[1])} - {""}
                if len(shared) > len(repeats[0].keys() & repeats[1].keys()):
                    return Headers(max(row, row + step), max(column, column + step), both[1], both[0])
    return Headers(row, column, down, across)


def _joined(own: list[str], other: list[str], step: int) -> list[str]:
    upper, lower = (other, own) if step < 0 else (own, other)
    # A merged cell has its text once, at its start.
    groups: Iterator[str] = itertools.accumulate(upper, lambda before, label: label or before)
    first = next(k for k, label in enumerate(own) if label)
    return [
        "" if k < first else f"{group}.{label}" if label and group else label or alone
        for k, (group, alone, label) in enumerate(zip(groups, upper, lower, strict=True))
    ]
