"""Read a SAM from a file."""

from pathlib import Path

import pandas as pd

from jaxcge.accounts.sam import as_sam
from jaxcge.errors import InputError


def read_sam(source: str | Path) -> pd.DataFrame:
    """A square table with labels in its first row and column."""
    path = Path(source)
    try:
        if path.suffix.lower() == ".csv":
            cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False)
        else:
            cells = pd.read_excel(path, header=None, dtype=str, keep_default_na=False, engine="calamine")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    table = pd.DataFrame(cells.iloc[1:, 1:].replace("", "0").to_numpy(), cells.iloc[1:, 0], cells.iloc[0, 1:])
    table.attrs["source"] = path.name
    return as_sam(table)


def read_table(source: str | Path, *, sheet: str | None = None) -> pd.DataFrame:
    path = Path(source)
    if sheet is None:
        table = pd.read_csv(path, index_col=0)
    else:
        table = pd.read_excel(path, sheet_name=sheet, index_col=0, engine="calamine")
    table = table.fillna(0.0).astype(float)
    table.attrs["source"] = path.name
    return table
