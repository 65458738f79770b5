"""Read a SAM, as a matrix anywhere on a sheet or as a long table of cells."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, address, column_name, is_check, is_total, key_of
from jaxcge.accounts.reading.headers import Headers, find_headers
from jaxcge.accounts.reading.numbers import has_numbers, is_numeric, is_value, read_numbers
from jaxcge.accounts.reading.records import heading_key, headings, records_of
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.accounts.sam import make_sam
from jaxcge.errors import InputError, listing, suggestion

MOST_ACCOUNTS = 3000
_LONG_COLUMNS = {
    "row": ("row", "rows", "row_account", "to", "receiver", "recipient", "payee", "i"),
    "column": ("column", "columns", "col", "column_account", "col_account", "from", "payer", "j"),
    "value": ("value", "values", "val", "amount", "flow"),
}


def read_sam(
    source: Source, sheet: str | None = None, *, encoding: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """A square DataFrame in which a column pays a row. `attrs["notes"]` says what was read and what was left out."""
    sam = from_one_sheet(source, sheet, encoding, lambda grid: _read(grid, decimal), "a SAM")
    if isinstance(source, pd.DataFrame):
        sam.attrs = source.attrs | {key: value for key, value in sam.attrs.items() if value and key != "addresses"}
    return sam


def _read(grid: Grid, decimal: str | None) -> pd.DataFrame:
    for row, line in headings(grid):
        keys = [heading_key(label) for label in line]
        places = {
            name: next((keys.index(key) for key in usual if key in keys), -1) for name, usual in _LONG_COLUMNS.items()
        }
        if min(places.values()) >= 0:
            return _long(grid, row, places, decimal)
    used = np.flatnonzero(grid.filled.any(0))
    if len(used) == 3 and grid.filled[:, used].all(1).sum() > 4:
        return _unnamed_long(grid, used, decimal)
    return _matrix(grid, find_headers(grid), decimal)


def _require_few(count: int, grid: Grid) -> None:
    if count > MOST_ACCOUNTS:
        raise InputError(
            f"{grid.source} has {count:,} accounts, past the limit of {MOST_ACCOUNTS:,}. Aggregate it first."
        )


def _unnamed_long(grid: Grid, used: np.ndarray, decimal: str | None) -> pd.DataFrame:
    first = int(grid.filled[:, used].all(1).argmax())
    payees, payers = ({*map(key_of, grid.labels(grid.cells[first + 1 :, k]))} for k in used[:2])
    if len(payees & payers) < max(2, len(payees | payers) / 2) or not has_numbers(grid.cells[first:, used[2]]):
        return _matrix(grid, find_headers(grid), decimal)
    if is_value(grid.cells[first, used[2]]):
        grid = Grid(np.insert(grid.cells, first, "", axis=0), grid.source, grid.sheet, grid.notes, grid.separator)
    grid.notes.append(f"Took the three columns of {grid.source} as the receiver, the payer and the amount.")
    return _long(grid, first, dict(zip(_LONG_COLUMNS, used.tolist(), strict=True)), decimal)


def _long(grid: Grid, header: int, places: dict[str, int], decimal: str | None) -> pd.DataFrame:
    cells = records_of(
        grid, header, {key: places[key] for key in ("row", "column")}, {"value": places["value"]}, True, decimal
    )
    labels = pd.unique(pd.concat([cells["row"], cells["column"]]))
    accounts, notes = pd.Index([label for label in labels if not is_total(label)]), cells.attrs["notes"]
    _require_few(len(accounts), grid)
    if (twice := cells.duplicated(["row", "column"])).any():
        row, column, _ = cells[twice].iloc[0]
        raise InputError(
            f"{grid.source}: the cell in row {row}, column {column} is given twice. Keep one, or add them."
        )
    kept, values = cells[cells["row"].isin(accounts) & cells["column"].isin(accounts)], np.zeros((len(accounts),) * 2)
    values[accounts.get_indexer(kept["row"]), accounts.get_indexer(kept["column"])] = kept["value"]
    totals = f" Left out as totals: {listing(label for label in labels if is_total(label))}." * (len(kept) < len(cells))
    read = f"Read {len(kept):,} cells of {len(accounts)} accounts from {grid.source}.{totals}"
    return make_sam(values, accounts, source=grid.source, notes=[read, *notes])


def _lines(labels: list[str], shared: set[str], cells: np.ndarray, grid: Grid, kind: str) -> dict[str, int]:
    """The position of each account along one side. A later table with the same labels is not part of it."""
    found: dict[str, int] = {}
    for place, key in enumerate(map(key_of, labels)):
        if key in found:
            is_list = sum(map(is_numeric, cells[place])) <= 3 < len(shared)
            if len(found) == len(shared) and place > max(found.values()) + 1 and is_list:
                break
            name = _name(kind)
            raise InputError(
                f'{grid.source}: account "{labels[place]}" appears twice, in {kind}s {name(found[key])} and '
                f"{name(place)}. "
                "Give each its own name, and each SAM its own sheet."
            )
        if key in shared:
            found[key] = place
    return found


def _name(kind: str) -> Callable[[int], str]:
    return column_name if kind == "column" else lambda place: str(place + 1)


def _left_out(
    grid: Grid, kind: str, labels: list[str], others: list[str], own: list[int], cells: np.ndarray, start: int
) -> list[str]:
    """The other lines that cross the matrix. One with numbers that may be an account is an error."""
    found, ended, name, taken = [], False, _name(kind), set(own)
    for place in range(start + 1, len(labels)):
        label, is_beyond = labels[place], place > max(own)
        if place in taken:
            continue
        if not has_numbers(cells[place]):
            ended |= is_beyond and not label
            found += [f"{kind} {name(place)}"] * bool(not ended and label and (cells[place] != "").any())
            continue
        if (
            is_total(label)
            or is_check(label)
            or ended
            or (not label and (is_beyond or place < min(own)))
            or _numbers_the_lines(cells[place])
        ):
            ended |= is_beyond
            found.append(f"{kind} {name(place)}" + f' ("{label}")' * bool(label))
        elif not label:
            raise InputError(
                f"{grid.source}: {kind} {name(place)} has numbers but no label. Give it one, or remove it."
            )
        else:
            other = "column" if kind == "row" else "row"
            spare = [text for text in others if text and not is_total(text) and key_of(text) not in map(key_of, labels)]
            hint = suggestion(label, spare).replace("Choose from", f"The {other}s with no {kind} are") if spare else ""
            raise InputError(
                f'{grid.source}: "{label}" has a {kind} ({name(place)}) but no {other}. Every account needs both, with '
                "one "
                f'spelling. {hint} For an input-output table, use "jaxcge sam build".'.replace("  ", " ")
            )
    return found


def _numbers_the_lines(line: np.ndarray) -> bool:
    return len(line) > 3 and sorted(str(cell).removesuffix(".0") for cell in line) == sorted(
        map(str, range(1, len(line) + 1))
    )


def _imbalance(values: np.ndarray) -> float:
    sizes = np.abs(values).sum(0) + np.abs(values).sum(1)
    return float((np.abs(values.sum(0) - values.sum(1)) / np.where(sizes > 0, sizes, 1)).mean())


def _is_sum_of_the_rest(values: np.ndarray, within: float) -> bool:
    """Of the last account."""
    rest, lines = values[:-1, :-1], np.concatenate([values[-1, :-1], values[:-1, -1]])
    return bool(np.abs(lines - np.concatenate([rest.sum(0), rest.sum(1)])).sum() < within * np.abs(lines).sum())


def _matrix(grid: Grid, headers: Headers, decimal: str | None) -> pd.DataFrame:
    down, across = headers.row_labels, headers.column_labels
    matched = {*map(key_of, down)} & {*map(key_of, across)} - {""}
    shared = {key for key in matched if not is_total(key) and key not in ("check", "diff", "difference")}
    if len(shared) < max(2, 0.6 * min(len({*down}), len({*across})) - 3):
        raise NoTable(
            f'{grid.source} holds no SAM: few of its rows have a column. For an input-output table, use "jaxcge sam '
            'build".'
        )
    _require_few(len(shared), grid)
    row_of, column_of = (
        _lines(down, shared, grid.cells, grid, "row"),
        _lines(across, shared, grid.cells.T, grid, "column"),
    )
    rows, columns = list(row_of.values()), [column_of[key] for key in row_of]
    grid.require_aligned(headers.row, rows)
    try:
        left_out = _left_out(grid, "row", down, across, rows, grid.cells[:, columns], headers.row)
        left_out += _left_out(grid, "column", across, down, columns, grid.cells[rows].T, headers.column)
    except InputError as error:
        # An input-output table beside a SAM does not make a workbook ambiguous.
        raise (NoTable if len(shared) < 0.75 * len({*down} | {*across}) - 3 else InputError)(str(error)) from None
    accounts = [down[row] for row in rows]
    values = read_numbers(
        grid, rows, columns, lambda i, j: f"row {accounts[i]}, column {accounts[j]}", decimal, _imbalance
    )
    if len(rows) > 3 and _is_sum_of_the_rest(values, 1e-3):
        left_out.append(f'"{accounts.pop()}", which is the sum of the rest')
        values, rows, columns = values[:-1, :-1], rows[:-1], columns[:-1]
    if not values.any():
        raise NoTable(f"{grid.source} has the labels of a SAM but no numbers. Fill it in.")
    where = f"{address(min(rows), min(columns))}:{address(max(rows), max(columns))}"
    read = (
        f"Read {len(accounts)} accounts from {grid.source}, cells {where}."
        + f" Left out: {listing(left_out)}." * bool(left_out)
    )
    addresses = {
        name: (row + 1, column_name(column)) for name, row, column in zip(accounts, rows, columns, strict=True)
    }
    names = _descriptions(grid, accounts, rows, min(columns))
    return make_sam(values, accounts, source=grid.source, notes=[read, *grid.notes], names=names, addresses=addresses)


def _descriptions(grid: Grid, accounts: list[str], rows: list[int], before: int) -> dict[str, str]:
    for column in range(before):
        texts = grid.labels(grid.cells[rows, column])
        is_distinct = max(Counter(texts).values()) <= 2 and len({*texts}) > 0.8 * len(rows)
        if is_distinct and sum(map(len, texts)) > sum(map(len, accounts)) and not all(map(is_numeric, texts)):
            return {account: text for account, text in zip(accounts, texts, strict=True) if text}
    return {}
