"""Warnings for negative cells of the data that become shares of a nest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcge.accounts.sam import amount
from jaxcge.errors import listing

LOSS_IN_A_SAM = (
    "Enter a loss as a subsidy that the factor's owners pay for: move the amount to the tax on the sector's output, "
    "and add it to what that tax hands to the government. Then raise the owners' income from the factor, and what "
    "they pay the government, by the loss."
)
SMALL_CELL_IN_A_SAM = (
    "Set a small cell to 0 and calibrate with balance set to true. Merge the good of a large one with a similar good."
)


def name_negative(values: Any, rows: Sequence[str], columns: Sequence[str]) -> str:
    """The negative cells of a table, the largest first."""
    table = np.reshape(values, (len(rows), len(columns)))
    found = sorted(np.argwhere(table < 0).tolist(), key=lambda cell: table[cell[0], cell[1]])
    return listing((f"row {rows[i]}, column {columns[j]} ({amount(table[i, j])})" for i, j in found), 20)


def negative_shares(values: Any, rows: Sequence[str], columns: Sequence[str], nest: str, remedy: str) -> list[str]:
    """One warning if any of these cells, which are shares of `nest`, is negative."""
    cells = name_negative(values, rows, columns)
    doubt = "A nest with a negative share is no cost function, so its demands and EV may be wrong, even in sign."
    return [f"Negative in the data, and so a negative share of {nest}: {cells}. {doubt} {remedy}"] if cells else []
