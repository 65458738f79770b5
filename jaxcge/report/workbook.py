"""Tables as an Excel workbook in which text stays text."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.errors import InputError
from jaxcge.files import writing_workbook

_ROWS_IN_A_SHEET = 2**20 - 1
_LONGEST_NAME = 31
_LONGEST_TEXT = 2**15 - 1


def write_workbook(path: str | Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write tables as an Excel workbook, in which a label is never taken for a formula.

    Missing cells are left blank. A table too long for a sheet goes on in the next.

    Args:
        path: The file to write, ending in .xlsx.
        tables: By the name of its sheet, each table. Its index is not written.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.write_workbook("results.xlsx", {"results": cge.solve(model).to_frame()})
        ```
    """
    import xlsxwriter

    widest = max((len(table.columns) for table in tables.values()), default=0)
    with writing_workbook(Path(path), widest) as content:
        book = xlsxwriter.Workbook(content, {"in_memory": True})
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            for part, first in enumerate(range(0, max(len(table), 1), _ROWS_IN_A_SHEET), start=1):
                sheet = _add_sheet(book, str(name), part, path)
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, max(len(table.columns) - 1, 0), 18)
                for column, (title, cells) in enumerate(table.iloc[first : first + _ROWS_IN_A_SHEET].items()):
                    _write_cell(sheet, 0, column, str(title), path, bold)
                    for row, (cell, missing) in enumerate(zip(cells.tolist(), cells.isna(), strict=True), start=1):
                        if not missing:
                            _write_cell(sheet, row, column, cell, path)
        book.close()


def _add_sheet(book: Any, name: str, part: int, path: str | Path) -> Any:
    from xlsxwriter.exceptions import DuplicateWorksheetName, InvalidWorksheetName

    title = name if part == 1 else f"{name[: _LONGEST_NAME - len(f' {part}')]} {part}"
    try:
        return book.add_worksheet(title)
    except InvalidWorksheetName:
        problem = f"a sheet's name has at most {_LONGEST_NAME} characters, none of []:*?/\\ and no ' at either end"
    except DuplicateWorksheetName:
        problem = f'another sheet is named "{title}", in upper or lower case'
    raise InputError(f'Cannot write {path}: {problem}. Rename the table "{name}".')


def _write_cell(sheet: Any, row: int, column: int, cell: Any, path: str | Path, style: Any = None) -> None:
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, float | Real | Decimal) and math.isfinite(cell):
        sheet.write_number(row, column, float(cell))
    elif len(text := str(cell)) <= _LONGEST_TEXT:
        sheet.write_string(row, column, text, style)
    else:
        raise InputError(
            f'Cannot write {path}: row {row + 1}, column {column + 1} of the sheet "{sheet.name}" has {len(text):,} '
            f"characters, and a cell holds {_LONGEST_TEXT:,}. Shorten it, or write the table as CSV."
        )
