"""The four tables that the energy model is calibrated to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.accounts.bundled import DATA_SETS, data_path, describe_data
from jaxcge.accounts.read import read_table

_SHEETS = {"use": "SAM", "make": "Vtable", "vat": "VAT", "emissions": "CO2"}


@dataclass
class EnergyTables:
    use: pd.DataFrame
    make: pd.DataFrame
    vat: pd.DataFrame
    emissions: pd.DataFrame
    attrs: dict[str, Any] = field(default_factory=dict)


def read_energy_tables(source: str | Path) -> EnergyTables:
    """A workbook with sheets SAM, Vtable, VAT and CO2; a folder of CSV files so named; or a bundled name."""
    is_bundled = source in DATA_SETS
    path = data_path(str(source)) if is_bundled else Path(source)
    tables = {
        name: read_table(path / f"{sheet}.csv") if path.is_dir() else read_table(path, sheet=sheet)
        for name, sheet in _SHEETS.items()
    }
    return EnergyTables(**tables, attrs=describe_data(str(source)) if is_bundled else {"source": path.name})
