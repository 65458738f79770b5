"""Where bundled files are, and how any file is written whole or not at all."""

import contextlib
import errno
import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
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


def _beside(path: Path, state: str) -> Path:
    # Readers of Parquet folders pass over names that start with a dot.
    return path.with_name(f".{path.stem}.{os.getpid()}.{state}{path.suffix}")


@contextlib.contextmanager
def _explained(path: Path, replacing: bool = False) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if replacing and isinstance(error, PermissionError):
            raise InputError(
                f"Cannot replace {path}: it is open in another program, such as Excel, or it is protected. "
                "Close it and run again, or choose another place."
            ) from None
        remedy = "Make room, or choose" if error.errno in (errno.ENOSPC, errno.EFBIG) else "Choose"
        raise InputError(f"Cannot write {path}: {error.strerror or error}. {remedy} another place.") from None


def require_closed(paths: Iterable[Path]) -> None:
    """Windows will not rename a file that a program has open, even to its own name. Elsewhere this does nothing."""
    for path in filter(Path.is_file, paths):
        with _explained(path, replacing=True), contextlib.suppress(FileNotFoundError):
            path.replace(path)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only if the block ends well."""
    partial = _beside(path, "partial")
    try:
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
        with _explained(path, replacing=not path.is_dir()):
            partial.replace(path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_together(contents: Mapping[Path, bytes | Callable[[Path], Any]], remove: Iterable[Path] = ()) -> None:
    """Write some files and remove others: all of that, or none. Each is given as bytes, or as what writes it."""
    partials = {path: _beside(path, "partial") for path in contents}
    try:
        for path, content in contents.items():
            with _explained(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                if isinstance(content, bytes):
                    partials[path].write_bytes(content)
                else:
                    content(partials[path])
        _exchange(partials, [path for path in dict.fromkeys([*contents, *remove]) if path.is_file()])
    finally:
        for partial in partials.values():
            with contextlib.suppress(OSError):
                partial.unlink()


def _exchange(partials: Mapping[Path, Path], earlier: list[Path]) -> None:
    """All the earlier files step aside before any new one comes in, and they come back if a step fails."""
    require_closed(earlier)
    moves = [(path, path, _beside(path, "earlier")) for path in earlier]
    moves += [(path, partial, path) for path, partial in reversed([*partials.items()])]
    with contextlib.ExitStack() as undo:
        for path, source, target in moves:
            if source is path and not path.exists():
                # Where letter case is ignored, it has stepped aside already under another spelling.
                continue
            with _explained(path, replacing=True):
                source.replace(target)
            undo.callback(_move_back, target, source)
        undo.pop_all()
    for path in earlier:
        with contextlib.suppress(OSError):
            _beside(path, "earlier").unlink()


def _move_back(target: Path, source: Path) -> None:
    with contextlib.suppress(OSError):
        target.replace(source)


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether it is one of these files. On Windows and macOS, names that differ in letter case are one file."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula, by the apostrophe that spreadsheets use themselves."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def from_text(label: str) -> str:
    """Undo `as_text`."""
    return label[1:] if label.startswith("'") and label.lstrip("'").startswith(_FORMULA_STARTS) else label


def write_csv(table: Any, path: Path, *, index: bool = False, marked: bool = False) -> None:
    """`marked` adds a byte-order mark. Excel needs one to read UTF-8, but Python's csv module takes it for a letter."""
    safe = table.rename(columns=as_text, index=as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(as_text)
    with writing(path) as partial:
        safe.to_csv(partial, index=index, encoding="utf-8-sig" if marked else "utf-8", lineterminator="\n")


def is_ascii(table: Any) -> bool:
    """Whether Excel would show the table's CSV file as it is, whatever code page it assumes."""
    columns = table.select_dtypes(exclude=["number", "bool"]).items()
    labels = [table.columns, table.index[:0] if table.index.dtype.kind == "i" else table.index]
    return all(str(text).isascii() for own in (*labels, *(cells.unique() for _, cells in columns)) for text in own)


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
