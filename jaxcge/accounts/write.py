"""Write a SAM as a plain square table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.errors import InputError
from jaxcge.files import write_csv, writing_workbook


def require_writable(path: Path, inputs: Sequence[Path | None] = ()) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path} must end in .csv or .xlsx.")
    if path.exists() and any(file is not None and file.exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{path} is an input, and is never overwritten. Choose another name for the output.")


def write_sam(sam: pd.DataFrame, path: str | Path) -> None:
    """Write a social accounting matrix (SAM) as a square table, which `read_sam` reads back.

    Args:
        sam: A table with the same accounts as rows and columns.
        path: The file to write. Its ending, .csv or .xlsx, decides the format.

    Example:
        ```python
        cge.write_sam(cge.load_sam("textbook"), "sam.xlsx")
        ```
    """
    require_writable(path := Path(path))
    if path.suffix.lower() == ".csv":
        write_csv(sam, path, index=True)
        return
    with (
        writing_workbook(path, sam.index.nlevels + len(sam.columns)) as content,
        pd.ExcelWriter(content, "xlsxwriter", engine_kwargs={"options": {"in_memory": True}}) as book,
    ):
        book.book.add_worksheet("SAM").add_write_handler(str, _write_text)
        sam.to_excel(book, sheet_name="SAM", freeze_panes=(1, 1))


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Never as a formula or a link."""
    return (sheet.write_string if text else sheet.write_blank)(row, column, text, *style)
