"""What the numbers on a sheet show it to be: a SAM with lines after its totals, an input-output table, or blocks."""

import difflib
import itertools
from collections.abc import Iterator

import numpy as np

from jaxcge.accounts.reading.grid import Grid, NoTable, address, is_check, is_total, key_of
from jaxcge.accounts.reading.headers import Headers, find_headers
from jaxcge.accounts.reading.numbers import rough_numbers
from jaxcge.errors import NotASamError, listing

#: A mean gap, as `imbalance` measures it, that is beyond a draft SAM's.
FAR_FROM_BALANCE = 0.08


class InputOutputTable(NoTable, NotASamError):
    """As a `NoTable`, it does not make a workbook that also holds a SAM ambiguous."""

    @classmethod
    def of(cls, grid: Grid, reason: str) -> "InputOutputTable":
        return cls(
            f"{grid.source} holds no SAM: {reason}. It looks like an input-output, supply or use table, which must not "
            'be balanced as a SAM. Make one from it with "jaxcge sam build".'
        )


def imbalance(values: np.ndarray) -> float:
    sizes = np.abs(values).sum(0) + np.abs(values).sum(1)
    return float((np.abs(values.sum(0) - values.sum(1)) / np.where(sizes > 0, sizes, 1)).mean())


def is_near_balance(values: np.ndarray) -> bool:
    between = values - np.diag(values.diagonal())
    return bool(between.any()) and imbalance(between) < FAR_FROM_BALANCE


def may_be_sam(values: np.ndarray) -> bool:
    """As against a block of coefficients or of flows between industries, most of which buy from themselves."""
    is_sparse = (values.diagonal() != 0).mean() < 0.7
    return bool(values.any() and (is_sparse or (is_near_balance(values) and imbalance(values) < 1e-3)))


def may_hold_sam(grid: Grid) -> bool:
    """For a sheet that could not be read: judged by the first row and column of each label."""
    try:
        headers = find_headers(grid)
    except NoTable:
        return True
    down, across = (
        {key_of(label): place for place, label in reversed([*enumerate(labels)]) if label}
        for labels in (headers.row_labels, headers.column_labels)
    )
    shared = [key for key in down if key in across]
    cells = grid.cells[np.ix_([down[key] for key in shared], [across[key] for key in shared])]
    return bool(shared) and may_be_sam(np.nan_to_num(rough_numbers(cells)))


def is_open_ended(values: np.ndarray) -> bool:
    """Value added only receives and final demand only pays, where a SAM would close the circle."""
    receipts, payments = np.abs(values).sum(1), np.abs(values).sum(0)
    ends = receipts[(payments == 0) & (receipts > 0)], payments[(receipts == 0) & (payments > 0)]
    return sum(map(len, ends)) > 2 and bool(min(end.sum() for end in ends) > 0.15 * receipts.sum())


def _is_close(line: np.ndarray, other: np.ndarray, within: float) -> bool:
    return bool(np.abs(line - other).sum() < within * np.abs(other).sum())


def _restates(line: np.ndarray, core: np.ndarray) -> bool:
    """Whether a line holds the accounts' totals, targets for them, or their gaps."""
    payments, receipts = core.sum(0), core.sum(1)
    return any(_is_close(line, total, 0.25) for total in (payments, receipts)) or _is_close(
        np.abs(line), np.abs(receipts - payments), 0.01
    )


def accounts_before_totals(grid: Grid, headers: Headers, rows: list[int], columns: list[int]) -> int:
    """How many of the accounts are real. After a subtotal come more accounts; after the totals, targets and checks."""
    total_rows, total_columns = (
        [place for place, label in enumerate(labels) if label and is_total(label)]
        for labels in (headers.row_labels, headers.column_labels)
    )
    for count in range(max(2, len(rows) - 6), len(rows)):
        total = next((row for row in total_rows if rows[count - 1] < row < rows[count]), None)
        if total is None or not any(max(columns[:count]) < k < min(columns[count:]) for k in total_columns):
            continue
        values = np.nan_to_num(rough_numbers(grid.cells[np.ix_([*rows, total], columns)]))
        whole, core, stated = values[:-1], values[:count, :count], values[-1, :count]
        if _restates(whole[count, :count], core) and _restates(whole[:count, count], core):
            return count
        before, after = (np.abs(part.sum(0) - part.sum(1))[:count].sum() for part in (core, whole))
        closes_gaps = after < 0.95 * before or imbalance(whole) < 1e-6
        if total == total_rows[-1] and _is_close(stated, core.sum(0), 1e-3) and not closes_gaps:
            return count
    return len(rows)


def refuse_input_output(grid: Grid, headers: Headers, rows: list[int], columns: list[int]) -> None:
    """Rows with no column (value added) and columns with no row (final demand), without which it is unbalanced."""
    numbers = np.nan_to_num(rough_numbers(grid.cells))
    core = numbers[np.ix_(rows, columns)]

    def extra(labels: list[str], own: list[int], lines: np.ndarray) -> list[int]:
        taken = {key_of(labels[place]) for place in own}
        return [
            place
            for place, label in enumerate(labels)
            if label and key_of(label) not in taken and lines[place].any()
            if not (is_total(label) or is_check(label))
        ]

    down, across = list(headers.row_labels), headers.column_labels
    # Value added may have a name and no code.
    for row in range(max(rows) + 1, len(down)):
        texts = (cell for cell in grid.cells[row, : min(columns)] if isinstance(cell, str) and cell)
        down[row] = down[row] or next(texts, "")
    below, beside = extra(down, rows, numbers[:, columns]), extra(across, columns, numbers[rows].T)
    new_rows = [row for row in below if not _restates(numbers[row, columns], core)]
    new_columns = [k for k in beside if not _restates(numbers[rows, k], core)]
    # Targets come on both sides. On one side alone, a likeness to the totals is chance.
    if len(new_rows) < len(below) and len(new_columns) < len(beside):
        below, beside = new_rows, new_columns
    size = np.abs(core).sum()
    if min(np.abs(numbers[np.ix_(*part)]).sum() for part in ((below, columns), (rows, beside))) <= 0.1 * size:
        return
    # Industries buy from themselves; most accounts of a SAM do not.
    if imbalance(core) < 1e-3 or (is_near_balance(core) and (core.diagonal() != 0).mean() < 0.7):
        return
    # Accounts spelled in two ways pair up. They would not come after a total or a blank line.
    is_apart = any(not label or is_total(label) for label in down[max(rows) : below[0]])
    if len(below) == len(beside) and not is_apart:
        is_respelled = all(difflib.get_close_matches(down[row], [across[k] for k in beside], 1) for row in below[:20])
        is_border = below[0] > max(rows) and (core.diagonal() != 0).all()
        whole = numbers[np.ix_(rows + below, columns + beside)]
        if is_respelled or (imbalance(whole) < 1e-3 and not is_border):
            return
    raise InputOutputTable.of(
        grid,
        f"the rows {listing((down[k] for k in below), 3)} have no column, "
        f"and the columns {listing((across[k] for k in beside), 3)} have no row",
    )


def is_oblong_table(grid: Grid) -> bool:
    """Whether a sheet whose labels do not match holds a matrix of numbers that is no SAM under any labels."""
    numbers = rough_numbers(grid.cells)
    found = np.isfinite(numbers)
    block = np.nan_to_num(numbers[np.ix_(found.sum(1) >= 2, found.sum(0) >= 2)])
    if min(block.shape) < 3 or block.shape[0] > 30 * block.shape[1]:
        return False
    side = min(block.shape)
    return max(block.shape) > side + 1 or all(imbalance(block[:k, :k]) > 1e-3 for k in (side, side - 1))


def blocks_of(grid: Grid) -> Iterator[str]:
    """The ranges of the tables that lie below or beside one another."""
    numeric = np.isfinite(rough_numbers(grid.cells))
    for top, bottom in _stretches(numeric, grid.filled):
        for left, right in _stretches(numeric[top:bottom].T, grid.filled[top:bottom].T):
            first = top + int((grid.filled[top:bottom, left:right].sum(1) > 1).argmax())
            yield f"{address(first, left)}:{address(bottom - 1, right - 1)}"


def _stretches(numeric: np.ndarray, filled: np.ndarray) -> Iterator[tuple[int, int]]:
    """A table runs from a line of labels to the last line of numbers before the next."""
    numbers, texts = numeric.sum(1), (filled & ~numeric).sum(1)
    is_labels = (texts >= 2) & (texts > 2 * numbers)
    starts = [k for k in np.flatnonzero(is_labels).tolist() if k == 0 or not is_labels[k - 1]]
    for start, stop in itertools.pairwise([*starts, len(filled)]):
        if len(lines := np.flatnonzero((numbers[start:stop] > 0) & ~is_labels[start:stop])) > 1:
            yield start, start + int(lines[-1]) + 1
