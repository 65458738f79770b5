"""Read a rectangular table with labels across and down, such as a use or make table."""

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, column_name, is_total, key_of
from jaxcge.accounts.reading.numbers import has_numbers, is_failed, is_numeric, is_value, read_numbers
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.errors import InputError, listing


def read_table(
    source: Source,
    sheet: str | None = None,
    *,
    range: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read any table with labels across and down, such as a use or make table. Blank cells are zero.

    Args:
        source: A CSV file, a workbook or a DataFrame.
        sheet: Which sheet of a workbook, if several could be meant.
        range: The cells to read, labels included, such as "A1:E5".
        encoding: That of a text file, such as "cp932". By default, it is detected.
        decimal: The decimal mark, "." or ",", if the file does not show which.

    Returns:
        The numbers by label. Rows and columns that are called totals are left out, as `attrs["notes"]` says.

    Example:
        ```python
        from pathlib import Path

        Path("make.csv").write_text(",grain,flour,Total\\nfarms,80,20,100\\nmills,,100,100\\n")
        make = cge.read_table("make.csv")
        ```
    """
    return from_one_sheet(source, sheet, encoding, lambda grid: _read(grid, decimal), "a table", range=range)


def _labels_among(grid: Grid, lines: list[np.ndarray]) -> int:
    """Codes rather than descriptions or line numbers: the line with the most distinct labels, then the shortest."""

    def merit(k: int) -> tuple[bool, int, int]:
        labels = [label for label in grid.labels(lines[k]) if label]
        return not all(map(is_numeric, labels)), len({*labels}), -sum(map(len, labels))

    return max(range(len(lines)), key=merit)


def _is_text(line: np.ndarray) -> bool:
    cells = line[line != ""][:200]
    return len(cells) > 1 and sum(map(is_value, cells)) < 0.2 * len(cells)


def _headings_above(grid: Grid, top: int, left: int) -> int:
    """Over a narrow table, headings with an empty corner fill too little of their row to be found by count."""
    values = [k for k in range(left + 1, grid.cells.shape[1]) if is_value(grid.cells[top, k])]
    for row in range(top - 1, -1, -1) if values else ():
        if not grid.filled[row, left]:
            return row if grid.filled[row, values].all() else top
    return top


def _read(grid: Grid, decimal: str | None) -> pd.DataFrame:
    counts = grid.filled.sum(1)
    if counts.max(initial=0) < 2:
        raise NoTable(f"{grid.source} holds no table. It needs labels across and down, with numbers between.")
    top = int((counts >= max(min(2, counts.max() - 1), 0.6 * counts.max())).argmax())
    left = int(grid.filled[top + 1 :][counts[top + 1 :] > 1].any(0).argmax())
    top = _headings_above(grid, top, left)
    heads, sides = [top], [left]
    while sides[-1] + 2 < grid.cells.shape[1] and (
        not grid.filled[top, sides[-1] + 1] or _is_text(grid.cells[top + 1 :, sides[-1] + 1])
    ):
        sides.append(sides[-1] + 1)
    while heads[-1] + 2 < len(grid.cells) and _is_text(grid.cells[heads[-1] + 1, sides[-1] + 1 :]):
        heads.append(heads[-1] + 1)
    first_row, first_column = heads[-1] + 1, sides[-1] + 1
    header = heads[_labels_among(grid, [grid.cells[row, first_column:] for row in heads])]
    crossing = first_row + np.flatnonzero(grid.filled[first_row:, first_column:].any(1))
    side = sides[_labels_among(grid, [grid.cells[crossing, column] for column in sides])]
    down, across = grid.labels(grid.cells[:, side]), grid.labels(grid.cells[header])
    rows, left_out = _lines(grid, "row", down, grid.cells[:, first_column:], first_row)
    columns, more = _lines(grid, "column", across, grid.cells[rows].T, first_column)
    if not rows or not columns:
        raise NoTable(f"{grid.source} holds no table. It needs labels across and down, with numbers between.")
    grid.require_aligned(header, rows)
    values = read_numbers(
        grid, rows, columns, lambda i, j: f"row {down[rows[i]]}, column {across[columns[j]]}", decimal
    )
    table = pd.DataFrame(values, [down[row] for row in rows], [across[column] for column in columns])
    notes = [f"Left out of {grid.source}: {listing(left_out + more)}."] * bool(left_out + more)
    table.attrs = {"source": grid.source, "notes": grid.notes + notes}
    return table


def _lines(grid: Grid, kind: str, labels: list[str], cells: np.ndarray, start: int) -> tuple[list[int], list[str]]:
    numeric = {place for place in range(start, len(labels)) if has_numbers(cells[place])}
    last = max((place for place in numeric if labels[place] and not is_total(labels[place])), default=start)
    kept: dict[str, int] = {}
    left_out = []
    for place in range(start, len(labels)):
        label, name = labels[place], f"{kind} {column_name(place) if kind == 'column' else place + 1}"
        is_blank = not (cells[place] != "").any()
        is_error = place not in numeric and any(map(is_failed, cells[place][:200]))
        is_note = (
            place not in numeric
            and not is_error
            and (not is_blank or (place > last and (" " in label or not all(labels[last:place]))))
        )
        if not label and place in numeric and place < last:
            raise InputError(f"{grid.source}: {name} has numbers but no label. Give it one, or remove it.")
        if not label or is_note or is_total(label):
            left_out += [name + f' ("{label[:30]}")' * bool(label)] * bool(label or not is_blank)
        elif kept.setdefault(key_of(label), place) != place:
            raise InputError(f'{grid.source}: the label "{label}" appears again in {name}. Give each {kind} its own.')
    return list(kept.values()), left_out
