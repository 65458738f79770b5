"""An interregional input-output table in tidy form: `column` in `destination` pays `row` in `origin`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.accounts.bundled import DATA_SETS, data_path, describe_data
from jaxcge.accounts.reading.records import read_records
from jaxcge.accounts.sam import source_of
from jaxcge.errors import InputError, require_known

KEYS = ["row", "origin", "column", "destination"]
_KEYWORDS = {"lab", "cap", "taxi", "cp", "cg", "ig", "inv", "export", "import", "tariff", "imptax"}


def read_regional_table(
    source: str | Path | pd.DataFrame,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    merge: Mapping[str, str] | None = None,
    range: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read an interregional input-output table, for the regional model.

    The table has a line for each cell, with the columns row, origin, column, destination and value: `column` in
    `destination` pays `row` in `origin`. A cell that is absent is zero.

    Args:
        source: A CSV file, a workbook, a DataFrame, or the made-up "regions_demo".
        sheet: Which sheet of a workbook, if several could be meant.
        encoding: That of a text file, such as "cp932". By default, it is detected.
        decimal: The decimal mark, "." or ",", if the file does not show which.
        merge: Sectors or regions to add to others, as in `{"scrap": "other"}`.
        range: The cells to read, headings included, such as "A1:E500".
        columns: The file's own heading for any of the five columns, as in `{"value": "Amount"}`.
        where: Which lines to keep, by their value in other columns, as in `{"Year": 2019}`.

    Returns:
        A table with those five columns, for `Regional.from_table`.

    Example:
        ```python
        table = cge.read_regional_table("regions_demo")
        table.query("row == 'farm' and origin == 'north'")
        ```
    """
    name = source if isinstance(source, str) and source in DATA_SETS else None
    table = read_records(
        data_path(name) if name else source,
        KEYS,
        ["value"],
        blank_is_zero=True,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        range=range,
        columns=columns,
        where=where or {},
    )
    attrs = describe_data(name) if name else table.attrs
    for key in ("row", "column"):
        table[key] = table[key].map(lambda label: label.casefold() if label.casefold() in _KEYWORDS else label)
    if (twice := table.duplicated(KEYS)).any():
        row, origin, column, destination = table.loc[twice, KEYS].iloc[0]
        raise InputError(
            f"{source_of(table)}: the cell of row {row} from {origin}, column {column} in {destination} "
            "is given twice. Keep one, add them, or pick one table with where."
        )
    if merge:
        for label in merge:
            require_known(label, pd.unique(table[KEYS].to_numpy().ravel()), "label under merge:")
        keys = [table[key].map(lambda label: merge.get(label, label)) for key in KEYS]
        table = table["value"].groupby(keys, sort=False).sum().reset_index()
    table.attrs = attrs
    return table
