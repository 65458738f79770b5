"""Write a SAM as a plain square table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxcge.errors import InputError
from jaxcge.files import write_csv, writing


def require_writable(path: Path, inputs: Sequence[Path | None] = ()) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path} must end in .csv or .xlsx.")
    if path.exists() and any(file is not None and file.exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{path} is an input, and is never overwritten. Choose another name for the output.")


def write_sam(sam: pd.DataFrame, path: str | Path) -> None:
    """As CSV or xlsx, by the name's ending."""
    require_writable(path := Path(path))
    if path.suffix.lower() == ".csv":
        write_csv(sam, path, index=True)
        return
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    with (
        writing(path) as partial,
        partial.open("wb") as file,
        pd.ExcelWriter(file, "xlsxwriter", engine_kwargs=options) as book,
    ):
        sam.to_excel(book, sheet_name="SAM", freeze_panes=(1, 1))
