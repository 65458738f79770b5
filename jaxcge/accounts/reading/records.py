"""Tables with one record to a row."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, address, is_total, key_of
from jaxcge.accounts.reading.numbers import has_numbers, is_numeric, read_numbers
from jaxcge.accounts.reading.selection import named_places, require_choices, selected
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.errors import InputError, listing

_HEADER_WITHIN = 60


def heading_key(label: str) -> str:
    return re.sub(r"[\s_-]+", "_", key_of(label)).strip("_:#")


def headings(grid: Grid) -> list[tuple[int, list[str]]]:
    """The rows that may be a header."""
    return [(row, grid.labels(grid.cells[row])) for row in np.flatnonzero(grid.filled.any(1))[:_HEADER_WITHIN]]


def read_records(
    source: Source,
    texts: Sequence[str],
    numbers: Sequence[str] | None,
    *,
    blank_is_zero: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    range: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The named columns of text and of numbers. With `numbers` None, every column is one of numbers.

    `columns` gives the file's own heading for a name. With `where`, even an empty one, the records must be of one
    year and one country.
    """
    require_choices(columns, where, [*texts, *(numbers or [])])

    def read(grid: Grid) -> pd.DataFrame:
        wanted, candidates = [*texts, *(numbers or [])], headings(grid)
        if numbers is None:
            widest = max((grid.filled[row].sum() for row, _ in candidates if has_numbers(grid.cells[row])), default=0)
            first = next(
                (row for row, _ in candidates if grid.filled[row].sum() >= widest and has_numbers(grid.cells[row])), 0
            )
            candidates = [(row, line) for row, line in candidates if row < first][-1:]
        for row, line in candidates:
            keys = [heading_key(label) for label in line]
            if numbers is None:
                return records_of(grid, row, {}, {label: k for k, label in enumerate(line) if label}, False, decimal)
            if (given := named_places(line, columns)) is not None and {*keys, *given} >= {*wanted}:
                own = {name: given[name] if name in given else keys.index(name) for name in wanted}
                places = [{name: own[name] for name in names} for names in (texts, numbers)]
                kept = grid if where is None else selected(grid, row, own.values(), where)
                return records_of(kept, row, places[0], places[1], blank_is_zero, decimal)
        wanted = [(columns or {}).get(name, name) for name in wanted]
        raise NoTable(
            f"{grid.source} needs a header{' with the columns ' * bool(wanted)}{listing(wanted)}, and rows below it."
        )

    table = from_one_sheet(source, sheet, encoding, read, "this table", range=range)
    table.attrs = (source.attrs if isinstance(source, pd.DataFrame) else {}) | table.attrs
    return table


def records_of(
    grid: Grid, header: int, texts: dict[str, int], numbers: dict[str, int], blank_is_zero: bool, decimal: str | None
) -> pd.DataFrame:
    columns, line = [*texts.values(), *numbers.values()], grid.labels(grid.cells[header])
    if twice := [line[k] for k in columns if line[k] and [*map(key_of, line)].count(key_of(line[k])) > 1]:
        raise InputError(f'{grid.source} has two columns called "{twice[0]}". Keep one.')
    rows, left_out = [], []
    for row in (header + 1 + np.flatnonzero(grid.filled[header + 1 :, columns].any(1))).tolist():
        cells, lead = grid.cells[row, columns], int(grid.filled[row].argmax())
        opening = str(grid.cells[row, lead])
        is_note = (
            grid.filled[row].sum() == 1
            and not is_numeric(opening)
            and (" " in opening or not texts)
            and len(columns) > 1
        )
        is_note |= bool(re.match(r"#|(source|notes?)\s*:", opening, flags=re.IGNORECASE)) and not has_numbers(cells)
        is_sum = (
            isinstance(grid.cells[row, lead], str)
            and not grid.filled[row, columns[1 : len(texts)]].any()
            and is_total(opening)
        )
        if is_note or is_sum or (cells == grid.cells[header, columns]).all():
            left_out.append(f"row {row + 1}")
        else:
            rows.append(row)
    if not rows:
        raise InputError(f"{grid.source} has a header but no rows. Fill it in.")
    grid.require_aligned(header, rows)
    needed = list(texts.values()) if blank_is_zero else columns
    if len(blank := np.argwhere(~grid.filled[np.ix_(rows, needed)])):
        row, column = rows[blank[0, 0]], needed[blank[0, 1]]
        raise InputError(
            f"{grid.source}: cell {address(row, column)} ({line[column]}) is blank. Fill it in, or remove the row."
        )
    values = read_numbers(
        grid, rows, list(numbers.values()), lambda _, k: list(numbers)[k], decimal, blank_is_zero=blank_is_zero
    )
    table = pd.DataFrame(values, columns=list(numbers))
    spelling: dict[str, str] = {}
    for position, (name, column) in enumerate(texts.items()):
        codes, distinct = pd.factorize(grid.cells[rows, column])
        table.insert(
            position,
            name,
            np.array([spelling.setdefault(key_of(label), label) for label in grid.labels(distinct)], object)[codes],
        )
    notes = [f"Left out of {grid.source}, as notes or totals: {listing(left_out)}."] * bool(left_out)
    table.attrs = {"source": grid.source, "notes": grid.notes + notes}
    return table


def read_pairs(source: Source, known: Collection[str] | None, targets: Sequence[str]) -> dict[str, str]:
    """A mapping from two columns: the one with the `known` labels (or the first), and the one headed by a target."""
    spelling = {key_of(label): label for label in known or ()}

    def read(grid: Grid) -> dict[str, str]:
        lines = [(row, grid.labels(grid.cells[row])) for row in np.flatnonzero(grid.filled.any(1)).tolist()]
        wide = [(row, line) for row, line in lines if grid.filled[row].sum() > 1]
        if not wide:
            raise NoTable(f"{grid.source} needs two columns: each label, and its {targets[0]}.")
        keys, used = (
            [heading_key(label) for label in wide[0][1]],
            [k for k in range(grid.cells.shape[1]) if any(line[k] for _, line in wide)],
        )
        target = next((keys.index(name) for name in targets if name in keys), None)
        others = [k for k in used if k != target]
        own = max(
            others,
            key=lambda k: (len({key_of(line[k]) for _, line in wide} & {*spelling}), keys[k] in ("code", "label")),
        )
        has_header = target is not None or (known is not None and key_of(wide[0][1][own]) not in spelling)
        if target is None and len(used) > 2:
            raise InputError(f'{grid.source} has more than two columns. Head the one to use "{targets[0]}".')
        target = next(k for k in used if k != own) if target is None else target
        found: dict[str, str] = {}
        same: dict[str, str] = {}
        grid.require_aligned(wide[0][0], [row for row, _ in wide])
        for row, line in lines:
            label = spelling.get(key_of(line[own]), line[own])
            if row < wide[0][0] + has_header or not label or (not line[target] and label not in (known or ())):
                continue
            if not line[target]:
                raise InputError(
                    f'{grid.source}: cell {address(row, target)} is blank. Give "{label}" its {targets[0]}.'
                )
            value = same.setdefault(key_of(line[target]), line[target])
            if found.setdefault(label, value) != value:
                raise InputError(f'{grid.source}: "{label}" is given both "{found[label]}" and "{value}". Keep one.')
        if not found:
            raise NoTable(f"{grid.source} maps no label. Fill in both of its columns.")
        return found

    return from_one_sheet(source, None, None, read, "a mapping")


def respelled(table: Any, known: Sequence[str]) -> Any:
    """A table whose labels take the spelling of the known ones that they match."""
    spelling = {key_of(label): label for label in known}
    return table.rename(**dict.fromkeys(["index", "columns"], lambda label: spelling.get(key_of(label), label)))
