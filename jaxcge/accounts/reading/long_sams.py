"""A SAM saved with one cell to a row: the receiver, the payer and the amount."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, is_total, key_of, require_few_accounts
from jaxcge.accounts.reading.numbers import has_numbers, is_numeric, is_value
from jaxcge.accounts.reading.records import heading_key, headings, records_of
from jaxcge.accounts.reading.selection import filter_advice, named_places, selected, words_of
from jaxcge.accounts.reading.shapes import InputOutputTable, is_open_ended
from jaxcge.accounts.sam import make_sam
from jaxcge.errors import InputError, listing

PARTS = {
    "row": ("row", "rows", "row_account", "to", "receiver", "recipient", "payee", "i"),
    "column": ("column", "columns", "col", "column_account", "col_account", "from", "payer", "j"),
    "value": ("value", "values", "val", "amount", "flow"),
}
_WORDS = {
    "row": {"row", "rows", "to", "receiver", "receiving", "recipient", "payee"},
    "column": {"column", "columns", "col", "from", "payer", "paying", "spender", "spending"},
    "value": {"value", "values", "val", "amount", "flow"},
}
HOW_TO_NAME = (
    "Name the columns of a long table with --columns row=HEADING --columns column=HEADING --columns value=HEADING, "
    'or columns = { row = "...", column = "...", value = "..." }. The row receives and the column pays.'
)


def long_sam(
    grid: Grid, decimal: str | None, columns: Mapping[str, str] | None, where: Mapping[str, Any] | None
) -> pd.DataFrame | None:
    """None if the sheet is no long table."""
    for row, line in headings(grid):
        if (given := named_places(line, columns)) is not None and (places := _places(grid, row, line, given)):
            return _read(grid, row, places, decimal, where)
    if columns or where:
        found = listing(filter(None, max((line for _, line in headings(grid)[:5]), key=_texts, default=[])), 16)
        raise NoTable(f"{grid.source} has no long table with those columns. Its headings are: {found}. {HOW_TO_NAME}")
    used = np.flatnonzero(grid.filled.any(0))
    if len(used) != 3 or grid.filled[:, used].all(1).sum() <= 4:
        return None
    first = int(grid.filled[:, used].all(1).argmax())
    if not _list_the_same(grid.cells[first + 1 :, used[:2]], grid) or not has_numbers(grid.cells[first:, used[2]]):
        return None
    if is_value(grid.cells[first, used[2]]):
        grid = Grid(np.insert(grid.cells, first, "", axis=0), grid.source, grid.sheet, grid.notes, grid.separator)
    grid.notes.append(f"Took the three columns of {grid.source} as the receiver, the payer and the amount.")
    return _read(grid, first, dict(zip(PARTS, used.tolist(), strict=True)), decimal, None)


def _texts(line: list[str]) -> int:
    return sum(bool(label) and not is_numeric(label) for label in line)


def _list_the_same(pair: np.ndarray, grid: Grid) -> bool:
    payees, payers = ({*map(key_of, grid.labels(pd.unique(line)))} for line in pair.T)
    return len(payees & payers) >= max(2, len(payees | payers) / 2)


def _places(grid: Grid, row: int, line: list[str], given: dict[str, int]) -> dict[str, int] | None:
    keys, places, options = [heading_key(label) for label in line], dict(given), {}
    for part in [part for part in PARTS if part not in given]:
        if exact := [keys.index(key) for key in PARTS[part] if key in keys and keys.index(key) not in given.values()]:
            places[part] = exact[0]
            continue
        near = [k for k, label in enumerate(line) if _WORDS[part] & {*words_of(label)} and k not in given.values()]
        options[part] = [k for k in near if {"code", "id"} & {*words_of(line[k])} and part != "value"] or near
    if not options:
        return places
    places |= {part: found[0] for part, found in options.items() if found}
    if not {"row", "column"} <= places.keys() or len({*places.values()}) < len(places):
        return None
    # A matrix may have accounts called "ROW" and "Value added", but it has amounts under them.
    pair = grid.cells[row + 1 :, [places["row"], places["column"]]]
    is_coded = any(has_numbers(side[:50]) for side in pair.T)
    if not len(pair) or (is_coded and not given and not (all(pair[0] != "") and _list_the_same(pair, grid))):
        return None
    if any(len(found) != 1 for found in options.values()) and not (given or _list_the_same(pair, grid)):
        return None
    for part, found in options.items():
        if len(found) != 1:
            choices = listing(
                line[k] for k in found or range(len(line)) if line[k] and (found or k not in places.values())
            )
            raise NoTable(f"{grid.source}: which column is the {part}? Choose from: {choices}. {HOW_TO_NAME}")
    receiver, payer, value = (line[places[part]] for part in PARTS)
    grid.notes.append(f'Took "{receiver}" as the receiver (row), "{payer}" as the payer and "{value}" as the amount.')
    return places


def _read(
    grid: Grid, header: int, places: dict[str, int], decimal: str | None, where: Mapping[str, Any] | None
) -> pd.DataFrame:
    grid = selected(grid, header, places.values(), where)
    cells = records_of(
        grid, header, {key: places[key] for key in ("row", "column")}, {"value": places["value"]}, True, decimal
    )
    labels = pd.unique(pd.concat([cells["row"], cells["column"]]))
    accounts, notes = pd.Index([label for label in labels if not is_total(label)]), cells.attrs["notes"]
    require_few_accounts(len(accounts), grid)
    if (twice := cells.duplicated(["row", "column"])).any():
        row, column, _ = cells[twice].iloc[0]
        advice = filter_advice(grid, header, places.values(), range(grid.cells.shape[1])) or " Keep one, or add them."
        raise InputError(f"{grid.source}: the cell in row {row}, column {column} is given twice.{advice}")
    kept, values = cells[cells["row"].isin(accounts) & cells["column"].isin(accounts)], np.zeros((len(accounts),) * 2)
    values[accounts.get_indexer(kept["row"]), accounts.get_indexer(kept["column"])] = kept["value"]
    if is_open_ended(values):
        raise InputOutputTable.of(grid, "several of its accounts only receive or only pay")
    totals = f" Left out as totals: {listing(label for label in labels if is_total(label))}." * (len(kept) < len(cells))
    read = f"Read {len(kept):,} cells of {len(accounts)} accounts from {grid.source}.{totals}"
    return make_sam(values, accounts, source=grid.source, notes=[read, *notes])
