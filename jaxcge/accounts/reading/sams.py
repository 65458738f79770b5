"""Read a SAM, as a matrix anywhere on a sheet or as a long table of cells."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.reading import shapes
from jaxcge.accounts.reading.grid import (
    Grid,
    NoTable,
    address,
    column_name,
    is_check,
    is_total,
    key_of,
    require_few_accounts,
)
from jaxcge.accounts.reading.headers import Headers, find_headers
from jaxcge.accounts.reading.long_sams import HOW_TO_NAME, PARTS, long_sam
from jaxcge.accounts.reading.numbers import has_numbers, is_numeric, read_numbers
from jaxcge.accounts.reading.ranges import parse_range, within
from jaxcge.accounts.reading.selection import require_choices
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.accounts.sam import make_sam
from jaxcge.errors import InputError, NotASamError, listing, suggestion

_MOST_BLOCKS = 12


def read_sam(
    source: Source,
    sheet: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    range: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read a social accounting matrix (SAM) from a file, as its publisher saved it.

    The SAM may be a matrix anywhere on a sheet, among titles and totals, or a long table with a line for each cell.

    Args:
        source: A CSV file, a workbook or a DataFrame.
        sheet: Which sheet of a workbook, if several could be meant.
        encoding: That of a text file, such as "cp932". By default, it is detected.
        decimal: The decimal mark, "." or ",", if the file does not show which.
        range: The cells to read, labels included, such as "A1:E5".
        columns: For a long table, the headings of its "row", "column" and "value", as in `{"value": "Amount"}`.
        where: For a long table, which lines to keep, as in `{"Year": 2019}`.

    Returns:
        A square table in which a column pays a row. `attrs["notes"]` says what was read and what was left out.

    Raises:
        NotASamError: If the file holds an input-output table. `build_sam_from` makes a SAM of that.

    Example:
        ```python
        cge.load_sam("textbook").to_csv("sam.csv")
        sam = cge.read_sam("sam.csv")
        print(*sam.attrs["notes"])
        ```
    """
    require_choices(columns, where, PARTS)
    tables: dict[str | None, NotASamError] = {}
    may_be_sams: list[bool] = []

    def read(grid: Grid) -> pd.DataFrame:
        try:
            found = long_sam(grid, decimal, columns, where)
            found = _only_matrix(grid, decimal) if found is None else found
        except NotASamError as error:
            tables[grid.sheet] = error
            raise
        except InputError as error:
            may_be_sams.append(not isinstance(error, NoTable) and shapes.may_hold_sam(grid))
            raise
        may_be_sams.append(shapes.may_be_sam(found.to_numpy()))
        return found

    try:
        sam = from_one_sheet(source, sheet, encoding, read, "a SAM", range=range)
    except InputError:
        if not tables or any(may_be_sams):
            raise
    # The square sheets beside an input-output table are its coefficients and its inverse.
    if tables and not any(may_be_sams):
        raise next(iter(tables.values()))
    if tables:
        sam.attrs["notes"].append(f"Passed over, as they look like input-output tables: sheets {listing(tables)}.")
    if isinstance(source, pd.DataFrame):
        sam.attrs = source.attrs | {key: value for key, value in sam.attrs.items() if value and key != "addresses"}
    return sam


def _only_matrix(grid: Grid, decimal: str | None) -> pd.DataFrame:
    """The sheet's SAM. If the sheet cannot be read whole, the refusal names the blocks that can."""
    try:
        return _matrix(grid, _headers(grid), decimal)
    except InputError as error:
        refusal = error
    ranges, sams, tables = list(islice(shapes.blocks_of(grid), _MOST_BLOCKS)), {}, []
    for cells in ranges if len(ranges) > 1 else ():
        try:
            block = within(grid, parse_range(cells))
            sams[cells] = _matrix(block, _headers(block), decimal)
        except NotASamError as error:
            tables.append(error)
        except InputError:
            continue
    tables = [refusal] if isinstance(refusal, NotASamError) else tables
    if tables and not any(shapes.is_near_balance(sam.to_numpy()) for sam in sams.values()):
        raise tables[0]
    if not sams:
        raise refusal
    choices = listing((f"{cells} ({len(sam)} accounts)" for cells, sam in sams.items()), _MOST_BLOCKS)
    problem = f"{grid.source} holds several blocks." if isinstance(refusal, NoTable) else refusal
    raise InputError(f'{problem} To read one block, give --range, or range = "...", as one of: {choices}.')


def _headers(grid: Grid) -> Headers:
    try:
        return find_headers(grid)
    except NoTable as error:
        if shapes.is_oblong_table(grid):
            raise shapes.InputOutputTable.of(grid, "its rows and columns have different labels") from None
        raise NoTable(f"{error} {HOW_TO_NAME}") from None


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
                "Each account needs its own name."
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


def _heads_the_labels(grid: Grid, rows: list[int], columns: list[int]) -> bool:
    """Whether the first account is only a heading, such as "Code" on both sides: an empty row, and names below it."""
    if len(rows) < 3 or columns[0] > min(columns) or grid.filled[rows[0], columns[1:]].any():
        return False
    names = grid.cells[rows[1:], columns[0]]
    is_words = all(isinstance(name, str) and name[:1].isalpha() for name in names)
    return is_words and len({*names}) > max(1, 0.8 * len(names))


def _is_sum_of_the_rest(values: np.ndarray, within: float) -> bool:
    """Of the last account."""
    rest, lines = values[:-1, :-1], np.concatenate([values[-1, :-1], values[:-1, -1]])
    return bool(np.abs(lines - np.concatenate([rest.sum(0), rest.sum(1)])).sum() < within * np.abs(lines).sum())


def _matrix(grid: Grid, headers: Headers, decimal: str | None) -> pd.DataFrame:
    down, across = headers.row_labels, headers.column_labels
    matched = {*map(key_of, down)} & {*map(key_of, across)} - {""}
    shared = {key for key in matched if not is_total(key) and key not in ("check", "diff", "difference")}
    if len(shared) < max(2, 0.6 * min(len({*down}), len({*across})) - 3):
        if shapes.is_oblong_table(grid):
            raise shapes.InputOutputTable.of(grid, "few of its rows have a column")
        raise NoTable(
            f"{grid.source} holds no SAM: few of its rows have a column. Use the same labels across and down."
        )
    require_few_accounts(len(shared), grid)
    row_of, column_of = (
        _lines(down, shared, grid.cells, grid, "row"),
        _lines(across, shared, grid.cells.T, grid, "column"),
    )
    rows, columns = list(row_of.values()), [column_of[key] for key in row_of]
    while _heads_the_labels(grid, rows, columns):
        rows, columns = rows[1:], columns[1:]
    grid.require_aligned(headers.row, rows)
    count = shapes.accounts_before_totals(grid, headers, rows, columns)
    rows, columns = rows[:count], columns[:count]
    if {*map(key_of, across)} - matched - {""}:
        shapes.refuse_input_output(grid, headers, rows, columns)
    try:
        left_out = _left_out(grid, "row", down, across, rows, grid.cells[:, columns], headers.row)
        left_out += _left_out(grid, "column", across, down, columns, grid.cells[rows].T, headers.column)
    except InputError as error:
        # An input-output table beside a SAM does not make a workbook ambiguous.
        raise (NoTable if len(shared) < 0.75 * len({*down} | {*across}) - 3 else InputError)(str(error)) from None
    accounts = [down[row] for row in rows]
    values = read_numbers(
        grid, rows, columns, lambda i, j: f"row {accounts[i]}, column {accounts[j]}", decimal, shapes.imbalance
    )
    while len(rows) > 3 and _is_sum_of_the_rest(values, 0.1 if len(rows) > 4 else 1e-3):
        left_out.append(f'"{accounts.pop()}", which is the sum of the rest, or close to it')
        values, rows, columns = values[:-1, :-1], rows[:-1], columns[:-1]
    if shapes.is_open_ended(values):
        raise shapes.InputOutputTable.of(grid, "several of its accounts only receive or only pay")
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
