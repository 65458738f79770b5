"""Tables as an Excel workbook in which text stays text."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from jaxcge.files import writing

_ROWS_IN_A_SHEET = 2**20 - 1


def write_workbook(path: str | Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """One sheet for each table, without its index. A table too long for a sheet goes on in the next."""
    import xlsxwriter

    with writing(Path(path)) as partial, partial.open("wb") as file, xlsxwriter.Workbook(file) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            for part, first in enumerate(range(0, max(len(table), 1), _ROWS_IN_A_SHEET), start=1):
                sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(table.columns), 18)
                for column, (title, cells) in enumerate(table.iloc[first : first + _ROWS_IN_A_SHEET].items()):
                    sheet.write_string(0, column, str(title), bold)
                    for row, cell in enumerate(cells.tolist(), start=1):
                        if isinstance(cell, str) or math.isinf(cell):
                            sheet.write_string(row, column, str(cell))
                        elif not math.isnan(cell):
                            sheet.write(row, column, cell)
