"""From any file, or a DataFrame, to grids. The content decides the format, whatever the file's name."""

import csv
import dataclasses
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from jaxcge.accounts.arrays.gdx import is_gdx, parse_gdx
from jaxcge.accounts.arrays.har_reading import is_har, parse_har
from jaxcge.accounts.arrays.header import Header
from jaxcge.accounts.reading.decoding import MOST_BYTES, decode, read_bytes
from jaxcge.accounts.reading.grid import Grid, NoTable, column_name, label_of, require_size
from jaxcge.accounts.reading.numbers import has_numbers, is_numeric
from jaxcge.accounts.reading.ranges import parse_range, within
from jaxcge.accounts.reading.workbooks import sheets_of
from jaxcge.errors import InputError, listing

T = TypeVar("T")
Source: TypeAlias = str | Path | pd.DataFrame
_SEPARATORS = "\t;|,"


def from_one_sheet(
    source: Source,
    sheet: str | None,
    encoding: str | None,
    read: Callable[[Grid], T],
    what: str,
    *,
    range: str | None = None,
) -> T:
    """What `read` finds in the only sheet that holds such a table."""
    found: dict[str | None, Any] = {}
    absent: list[Any] = []
    for grid in grids_of(source, sheet, encoding, range=range):
        try:
            found[grid.sheet] = _with_labels_anywhere(grid, read)
        except NoTable as error:
            absent.append((grid.sheet, error))
        except InputError as error:
            found[grid.sheet] = error
    if len(found) > 1 or (not found and len(absent) != 1):
        name, titles = Path(str(source)).name, listing(f'"{title}"' for title in found or dict(absent))
        problem = f"{len(found)} sheets look like {what}" if found else f"no sheet looks like {what}"
        raise InputError(f'{name}: {problem}: {titles}. Name the one to read with --sheet, or sheet = "...".')
    outcome = next(iter(found.values())) if found else absent[0][1]
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _with_labels_anywhere(grid: Grid, read: Callable[[Grid], T]) -> T:
    """Row labels usually come first. If the first column is numbers, one column of text elsewhere may hold them."""
    try:
        return read(grid)
    except InputError as error:
        body = grid.cells[grid.filled.sum(1) > 0.5 * grid.cells.shape[1]][1:50]
        texts = [k for k, line in enumerate(body.T) if len(line) > 1 and all(line != "") and not has_numbers(line)]
        if len(texts) != 1 or texts[0] == 0 or not has_numbers(body[:, 0]):
            raise
        order = [texts[0], *(k for k in range(grid.cells.shape[1]) if k != texts[0])]
        note = f"The labels of {grid.source} are in column {column_name(texts[0])}. Addresses count it as the first."
        try:
            return read(dataclasses.replace(grid, cells=grid.cells[:, order], notes=[*grid.notes, note]))
        except InputError:
            raise error from None


def grids_of(source: Source, sheet: str | None, encoding: str | None, *, range: str | None = None) -> Iterator[Grid]:
    """Each sheet, or the part of it in `range`."""
    if range is None:
        yield from _whole_grids(source, sheet, encoding)
        return
    part, empty, found = parse_range(range, sheet), [], False
    for grid in _whole_grids(source, part.sheet, encoding):
        try:
            kept = within(grid, part)
        except NoTable as error:
            empty.append(error)
        else:
            found = True
            yield kept
    if empty and not found:
        raise empty[0]


def _whole_grids(source: Source, sheet: str | None, encoding: str | None) -> Iterator[Grid]:
    if isinstance(source, pd.DataFrame):
        yield _from_frame(source, source.attrs.get("source", "the table"))
        return
    if not isinstance(source, str | Path):
        raise InputError(f"Expected the path of a file, or a DataFrame; got {type(source).__name__}.")
    content, name = read_bytes(Path(source).expanduser()), Path(source).name
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from sheets_of(content, name, sheet)
    elif is_har(content) or is_gdx(content):
        yield from _from_arrays((parse_har if is_har(content) else parse_gdx)(content, name), name, sheet)
    elif sheet is not None:
        raise InputError(f'{name} is not a workbook, so it has no sheet "{sheet}". Leave the sheet out.')
    elif content.startswith(b"PAR1"):
        yield _from_parquet(content, name)
    else:
        yield _from_text(_unpacked(content, name) if content.startswith(b"\x1f\x8b") else content, name, encoding)


def _from_arrays(headers: dict[str, Header], name: str, sheet: str | None) -> Iterator[Grid]:
    """Each labelled matrix of a HAR or GDX file counts as a sheet. So does "SAM/USA", where SAM has a third axis."""
    matrices = {key: (header, header.values) for key, header in headers.items() if len(header.labels) == 2}
    if sheet is not None or not matrices:
        matrices |= {
            f"{key}/{label}": (header, header.values[:, :, k])
            for key, header in headers.items()
            if len(header.labels) == 3
            for k, label in enumerate(header.labels[2])
        }
    chosen = [key for key in matrices if sheet is None or key.casefold() == sheet.casefold()]
    if not chosen:
        wanted = "" if sheet is None else f' called "{sheet}"'
        near = [key for key in matrices if key.casefold().startswith(f"{sheet}/".casefold())] or matrices
        remedy = f"Name one of: {listing(near)}." if matrices else "Save the table with two labelled axes."
        raise InputError(f"{name} holds no matrix with labels{wanted}. {remedy}")
    for key in chosen:
        (header, values), source = matrices[key], f'{name}, "{key}"'
        rows, columns = header.labels[:2]
        require_size(len(rows), len(columns), source)
        frame = pd.DataFrame(values, list(rows), list(columns))
        if header.omits_zeros and 2 * len({*rows} & {*columns}) > len(every := [*dict.fromkeys(rows + columns)]):
            frame = frame.reindex(index=every, columns=every, fill_value=0.0)
        # A missing number must not pass for a blank, which is zero.
        frame = frame.astype(object).where(frame.notna(), "NaN")
        yield dataclasses.replace(_from_frame(frame, source), sheet=key)


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged gzip file. Fetch it again.") from None
    if len(content) > MOST_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MOST_BYTES // 2**20} MB. Keep only what is needed."
        )
    return content


def _from_parquet(content: bytes, name: str) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        require_size(file.metadata.num_rows, file.metadata.num_columns, name)
        return _from_frame(file.read().to_pandas(), name)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Write it again.") from None


def _from_frame(frame: pd.DataFrame, name: str) -> Grid:
    require_size(len(frame), len(frame.columns), name)
    # Row numbers are no labels, unless the columns have the same ones.
    numbered = (
        frame.index.dtype.kind == "i"
        and frame.index.name is None
        and not frame.index.astype(str).isin(frame.columns.astype(str)).all()
    )
    labels = frame.index.to_frame().iloc[:, : 0 if numbered else None]
    body = np.hstack([labels.to_numpy(object), frame.to_numpy(object)])
    body[pd.isna(body)] = ""
    heads = [
        [*(title or "" for title in frame.index.names[: labels.shape[1]]), *line]
        for line in frame.columns.to_frame().to_numpy(object).T
    ]
    return Grid(np.vstack([np.array(heads, object), body]), name, notes=list(frame.attrs.get("notes", ())))


def _from_text(content: bytes, name: str, encoding: str | None) -> Grid:
    text, note = decode(content, name, encoding)
    text = re.sub(r"\r+\n|\r", "\n", text)
    if text.lstrip()[:5].lower() in ("<?xml", "<html", "<!doc", "<tabl"):
        raise InputError(f"{name} is a web page or XML, not a table. Open it, and save it as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?[^\n]*', text, flags=re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else _separator(text)
    lines = text.count("\n") + 1
    require_size(lines, 1 + (text.count(separator) // lines if separator != " " else 0), name)
    try:
        rows = [[cell.strip() for cell in row] for row in _split(text, separator)]
    except csv.Error:
        raise InputError(
            f"{name} has a quotation mark that is never closed, or a cell of vast length. Correct it."
        ) from None
    used = [row for row in rows if any(row)]
    # R writes no cell above the row labels.
    if (
        len(used) > 2
        and {len(row) for row in used[1:]} == {len(used[0]) + 1}
        and used[0][0]
        and (used[1][-1] or label_of(used[0][0]) == label_of(used[1][0]))
    ):
        used[0].insert(0, "")
    widths = np.array([len(row) for row in rows], int)
    return Grid.of(rows, name, notes=[note] * bool(note), separator=separator, widths=widths)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that sets the most numbers and blanks apart. A comma may also be part of a number, so it comes last."""
    head = "\n".join(line[:20_000] for line in text[: 2**22].split("\n", 300)[:300])
    numbers, lines = {}, {}
    for separator in _SEPARATORS + " ":
        try:
            rows = [row for row in _split(head, separator) if len(row) > 1]
        except csv.Error:
            rows = []
        numbers[separator] = sum(not cell.strip() or is_numeric(cell) for row in rows for cell in row[:60])
        lines[separator] = len(rows)
    for score in (numbers, lines):
        if best := max(score[separator] for separator in _SEPARATORS):
            return next(separator for separator in _SEPARATORS if score[separator] >= 0.4 * best)
        if numbers[" "] > 3:
            return " "
    return ","
