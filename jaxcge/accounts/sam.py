"""A SAM is a square DataFrame in which a column pays a row. Its `attrs` say where it came from."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcge.errors import InputError, listing


def make_sam(values: Any, accounts: Any, **attrs: Any) -> pd.DataFrame:
    sam = pd.DataFrame(np.asarray(values, float), index=list(accounts), columns=list(accounts))
    sam.attrs.update(attrs)
    return sam


def source_of(table: pd.DataFrame) -> str:
    return table.attrs.get("source", "the table")


def amount(value: float) -> str:
    """A number for a message: every digit of a large one, and no noise in a small one."""
    return f"{value:,.0f}" if abs(value) >= 1e7 and abs(value) < 1e18 else f"{value:,.7g}"


def as_sam(table: Any) -> pd.DataFrame:
    """A checked copy, with text labels and the columns in the order of the rows."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a SAM as a DataFrame, from read_sam or load_sam; got {type(table).__name__}.")
    source = source_of(table)
    rows, columns = [str(label) for label in table.index], [str(label) for label in table.columns]
    for labels in (rows, columns):
        if repeated := pd.Index(labels)[pd.Index(labels).duplicated()].tolist():
            raise InputError(f"{source}: account {listing(repeated)} appears twice. Give each its own name.")
    if unmatched := sorted({*rows} ^ {*columns}):
        raise InputError(
            f"{source}: every account needs a row and a column, and these have one only: {listing(unmatched)}."
        )
    ordered = table.set_axis(rows).set_axis(columns, axis=1)[rows]
    values = ordered.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if len(wrong := np.argwhere(~np.isfinite(values))):
        row, column = wrong[0]
        raise InputError(
            f"{source}: the cell in row {rows[row]}, column {rows[column]} is {ordered.iat[row, column]}, "
            "which is not a number. Put a number there, or 0."
        )
    return make_sam(values, rows, **table.attrs)


class Ledger:
    """Hands a SAM's cells to a model, and objects to any that the model did not take."""

    def __init__(self, sam: pd.DataFrame) -> None:
        self.sam = sam
        self._values = sam.to_numpy()
        self._taken = np.zeros(sam.shape, bool)

    def _block(self, rows: Any, columns: Any) -> Any:
        return np.ix_(self.sam.index.get_indexer(list(rows)), self.sam.columns.get_indexer(list(columns)))

    def take(self, rows: Any, columns: Any) -> np.ndarray:
        self._taken[self._block(rows, columns)] = True
        return self._values[self._block(rows, columns)]

    def require_all_taken(self, model: str, remedy: str) -> None:
        left = np.argwhere((self._values != 0) & ~self._taken)
        if len(left):
            rows, columns = self.sam.axes
            cells = (
                f"{columns[j]} pays {rows[i]} {amount(self._values[i, j])} (row {rows[i]}, column {columns[j]})"
                for i, j in left
            )
            raise InputError(
                f"{source_of(self.sam)}: the {model} model has no place for: {listing(cells, 4)}. {remedy}"
            )


def assemble(accounts: Any, blocks: list[tuple[Any, Any, Any]], **attrs: Any) -> pd.DataFrame:
    """A SAM from (rows, columns, values) blocks. A block with an account that the data lacks adds that account."""
    order = list(accounts)
    used = [block for block in blocks if np.any(block[2])]
    order += [name for name in dict.fromkeys(n for rows, cols, _ in used for n in (*rows, *cols)) if name not in order]
    index, values = pd.Index(order), np.zeros((len(order), len(order)))
    for rows, columns, block in used:
        where = np.ix_(index.get_indexer(list(rows)), index.get_indexer(list(columns)))
        values[where] += np.reshape(block, (len(rows), len(columns)))
    return make_sam(values, order, **attrs)
