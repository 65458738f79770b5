"""Which lines of the tables are the products and the industries."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcge.accounts.building.arithmetic import is_sum
from jaxcge.accounts.building.blocks import Block, Line
from jaxcge.accounts.building.names import plain
from jaxcge.accounts.building.pairing import Pair, pair_by_position, pair_up
from jaxcge.accounts.building.roles_file import give_roles, label_lines
from jaxcge.accounts.gaps import cell_precision
from jaxcge.errors import InputError, listing


class Layout(NamedTuple):
    """`supply` has products down. It may lack industries, and then `make` is None, as for a symmetric table."""

    use: Block
    names: list[str]
    goods: list[Line]
    industries: list[Line]
    imported: dict[int, Line]
    supply: Block | None
    supplied: list[Line]
    makers: list[Line]
    unit: float
    notes: list[str]

    @property
    def make(self) -> np.ndarray | None:
        """Products by industries."""
        return self.supply.part(self.supplied, self.makers) if self.supply and self.makers else None

    @property
    def rows(self) -> list[Line]:
        return _others(self.use.rows, [*self.goods, *self.imported.values()])

    @property
    def columns(self) -> list[Line]:
        return _others(self.use.columns, self.industries)

    @property
    def supplies(self) -> list[Line]:
        return _others(self.supply.columns, self.makers) if self.supply else []

    def imported_uses(self, columns: list[Line]) -> np.ndarray:
        uses = np.zeros((len(self.goods), len(columns)))
        uses[list(self.imported)] = self.use.part(list(self.imported.values()), columns)
        return uses


def _others(lines: list[Line], sectors: list[Line]) -> list[Line]:
    known = set(sectors)
    return [line for line in lines if line not in known]


def _first_labels(block: Block) -> str:
    rows, columns = (listing((f'"{line.text[:30]}"' for line in side), 3) for side in (block.rows, block.columns))
    return f"The rows of {block.source} start with {rows}, and its columns with {columns}."


def _without_sums(pairs: list[Pair], values: np.ndarray, unit: float) -> list[Pair]:
    """`values` has a row for the second line of each pair. A sum of all before it, or since the last, is no sector."""
    kept: list[Pair] = []
    sums, count = np.zeros((2, values.shape[1])), 0
    for pair in pairs:
        line = values[pair.second.place]
        if count > 1 and is_sum(line, sums, unit * count / 2).any():
            sums[1] = 0
        else:
            kept.append(pair)
            sums, count = sums + line, count + int(line.any())
    return kept


def find_layout(use: Block, supply: Block | None, roles: Mapping[str, Any]) -> Layout:
    columns = use.columns + (supply.columns if supply else [])
    unit, notes = float(cell_precision(use.values).max(initial=0)), []
    label_lines(use.rows)
    if supply is None:
        label_lines(columns)
        goods = industries = _without_sums(pair_up(use.rows, use.columns), use.values.T, unit)
        sectors = {line for pair in goods for line in (pair.first, pair.second)}
    else:
        label_lines(use.columns)
        goods = _without_sums(pair_up(use.rows, supply.rows), supply.values, unit)
        industries = _without_sums(pair_up(use.columns, supply.columns), supply.values.T, unit)
        made = supply.part([pair.second for pair in goods], [pair.second for pair in industries])
        industries = industries if made.any() and len(industries) > 0.1 * len(goods) else []
        sectors = {line for pair in goods + industries for line in (pair.first, pair.second)}
        label_lines(_others(columns, [pair.second for pair in industries]))
    give_roles(roles, use.rows, columns, sectors, use.source)
    goods, industries = (
        [pair for pair in pairs if not (pair.first.is_given or pair.second.is_given)] for pairs in (goods, industries)
    )
    if supply is None:
        placed = _without_sums(pair_by_position(use.rows, use.columns), use.values.T, unit)
        if len(placed) >= 2 * max(len(goods), 1):
            goods = placed
            notes.append(f"The first {len(goods)} rows and columns were paired in order, as their labels differ.")
        if not goods:
            raise InputError(
                f"{use.source} has no label that is both a row and a column. {_first_labels(use)} If it is a use "
                "table, give the make table too, with --make, --make-sheet or --make-range."
            )
        users, makers = [pair.second for pair in goods], []
    else:
        users, makers = [pair.first for pair in industries], [pair.second for pair in industries]
        users = users or _industries_by_product(use, goods)
        if not goods or not users:
            raise InputError(
                f"{supply.source} lacks the products or industries of the use table. Give both the same labels. "
                f"{_first_labels(use)} {_first_labels(supply)}"
            )
    notes += _subtract_subsidies(use, [pair.first for pair in goods])
    imported = {k: pair.imported for k, pair in enumerate(goods) if pair.imported and not pair.imported.is_given}
    names, rows, supplied = ([getattr(pair, part) for pair in goods] for part in ("name", "first", "second"))
    return Layout(use, names, rows, users, imported, supply, supplied, makers, unit, notes)


def _subtract_subsidies(use: Block, goods: list[Line]) -> list[str]:
    """A row called "Less: subsidies" holds positive amounts that count against costs."""
    rows = [
        row
        for row in _others(use.rows, goods)
        if any(re.match(r"\(?(less|minus)\b.*subsid", plain(text)) for text in row.texts)
        and use.values[row.place].min() >= 0
        and use.values[row.place].any()
    ]
    use.values[[row.place for row in rows]] *= -1
    return [f"Took row {row.label} as negative." for row in rows]


def _industries_by_product(use: Block, goods: list[Pair]) -> list[Line]:
    """A supply table with no industries can serve only if each product has its own. Some are spelt differently."""
    rows = [pair.first for pair in goods]
    shifts = {
        pair.second.place - rows.index(pair.first) for pair in pair_up(use.rows, use.columns) if pair.first in rows
    }
    start = shifts.pop() if len(shifts) == 1 else -1
    return use.columns[start : start + len(rows)] if 0 <= start <= len(use.columns) - len(rows) else []
