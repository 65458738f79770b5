"""Where bundled files are, and how any file is written whole or not at all."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxcge.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_COLUMNS_IN_A_SHEET = 2**14


def bundled(folder: str) -> Path:
    """The folder "data" or "examples": inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only if the block ends well."""
    # Readers of Parquet folders pass over names that start with a dot.
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Make room, or choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula, by the apostrophe that spreadsheets use themselves."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def from_text(label: str) -> str:
    """Undo `as_text`."""
    return label[1:] if label.startswith("'") and label.lstrip("'").startswith(_FORMULA_STARTS) else label


def write_csv(table: Any, path: Path, *, index: bool = False) -> None:
    safe = table.rename(columns=as_text, index=as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(as_text)
    with writing(path) as partial:
        safe.to_csv(partial, index=index, encoding="utf-8", lineterminator="\n")


@contextlib.contextmanager
def writing_workbook(path: Path, columns: int) -> Iterator[io.BytesIO]:
    """Memory in which to make a workbook whose widest sheet has this many columns, written out if the block ends well.

    XlsxWriter drops the columns past Excel's limit without a word, and leaves files open if the disk fills.
    """
    from xlsxwriter.exceptions import FileSizeError

    if columns > _COLUMNS_IN_A_SHEET:
        raise InputError(
            f"Cannot write {path}: a table has {columns:,} columns, and a sheet holds {_COLUMNS_IN_A_SHEET:,}. "
            "Split the table, or write it as CSV."
        )
    try:
        yield (content := io.BytesIO())
    except FileSizeError:
        raise InputError(f"Cannot write {path}: it is too large for a workbook. Write it as CSV.") from None
    with writing(path) as partial:
        partial.write_bytes(content.getbuffer())


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The operating system lifts the lock however this process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror or error}. Choose another.") from None
    try:
        yield
    finally:
        lock.release()
