"""The four tables that the energy model is calibrated to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.accounts.bundled import DATA_SETS, data_path, describe_data
from jaxcge.accounts.reading.records import respelled
from jaxcge.accounts.reading.tables import read_table
from jaxcge.errors import InputError, require_known

_SHEETS = ("SAM", "Vtable", "VAT", "CO2")
_KEYWORDS = [
    *("output", "labor", "capital", "taxi", "taxd", "saving", "household", "investment", "government"),
    *("export", "import", "imptax", "hendow", "CP", "IP", "CG", "IG", "margin", *(f"margin{k}" for k in range(100))),
]


@dataclass
class EnergyTables:
    use: pd.DataFrame
    make: pd.DataFrame
    vat: pd.DataFrame
    emissions: pd.DataFrame
    attrs: dict[str, Any] = field(default_factory=dict)


def read_energy_tables(
    source: str | Path,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    range: Mapping[str, str] | None = None,
) -> EnergyTables:
    """Read the four tables that the energy model is calibrated to.

    Args:
        source: A workbook with the sheets SAM, Vtable, VAT and CO2; a folder of CSV files so named; or the made-up
            "energy_demo".
        encoding: That of a text file, such as "cp932". By default, it is detected.
        decimal: The decimal mark, "." or ",", if the file does not show which.
        range: The cells of any of the four, as in `{"SAM": "A3:Z40"}`.

    Returns:
        The DataFrames `use`, `make`, `vat` and `emissions`, in one object for `Energy.from_tables`.

    Example:
        ```python
        tables = cge.read_energy_tables("energy_demo")
        tables.emissions  # by fuel and user
        ```
    """
    ranges = range or {}
    if not isinstance(ranges, Mapping):
        raise InputError(f'There are four energy tables, so range must say which: {{ SAM = "{range}" }}.')
    for name in ranges:
        require_known(name, _SHEETS, "table under range:")
    cells: dict[str, dict[str, Any]] = {name: {"range": text} for name, text in ranges.items()}
    is_bundled = source in DATA_SETS
    path = data_path(str(source)) if is_bundled else Path(source)
    places = [(path / f"{sheet}.csv", None) if path.is_dir() else (path, sheet) for sheet in _SHEETS]
    use, make, *others = (
        read_table(file, sheet, encoding=encoding, decimal=decimal, **cells.get(name, {}))
        for name, (file, sheet) in zip(_SHEETS, places, strict=True)
    )
    tables = [respelled(table, [*make.columns, *make.index, *_KEYWORDS]) for table in (use, make, *others)]
    notes = [note for table in tables for note in table.attrs["notes"]]
    attrs = describe_data(str(source)) if is_bundled else {"source": path.name, "notes": notes}
    return EnergyTables(*tables, attrs=attrs)  # type: ignore[misc]
