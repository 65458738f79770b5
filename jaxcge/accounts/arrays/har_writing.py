"""Write a header array (HAR) file. `har_reading` describes the format."""

import itertools
import math
import struct
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.arrays.har_reading import RANK
from jaxcge.accounts.arrays.header import Header
from jaxcge.errors import InputError
from jaxcge.files import writing

# GEMPACK's own records hold no more numbers than about this.
_IN_A_RECORD = 6000
_SPARSE_BELOW = 0.4


def write_har(headers: Any, path: Any) -> None:
    """Write a GEMPACK header array file. The format holds real numbers in single precision, about 7 digits.

    Args:
        headers: By a name of up to 4 characters: a `Header`, a DataFrame, a Series, an array or a list of strings.
        path: The file to write. It may also come first.

    Example:
        ```python
        cge.write_har({"SAM": cge.load_sam("textbook"), "COMM": ["BRD", "MLK"]}, "sam.har")
        ```
    """
    if isinstance(headers, str | Path):
        headers, path = path, headers
    if not isinstance(path, str | Path):
        raise InputError(f"Expected the path of the file to write; got {type(path).__name__}.")
    content = har_bytes(headers, Path(path).name)
    with writing(Path(path).expanduser()) as partial:
        partial.write_bytes(content)


def har_bytes(headers: Mapping[str, Any], target: str) -> bytes:
    if not isinstance(headers, Mapping) or not headers or _has_repeats(headers):
        raise InputError(f"{target} needs one or more headers, by names that differ in more than letter case.")
    records = []
    for name, given in headers.items():
        try:
            records += [_padded(name, 4, "name"), *(b"    " + record for record in _records(_as_header(given), name))]
        except InputError as error:
            raise InputError(f'Cannot write {target}, header "{name}": {error}') from None
    return b"".join(_integers(len(record)) + record + _integers(len(record)) for record in records)


def _has_repeats(names: Collection[Any]) -> bool:
    """GEMPACK ignores letter case and padding."""
    return len({str(name).strip().upper() for name in names}) < len(names)


def _as_header(given: Any) -> Header:
    if isinstance(given, Header):
        return given
    is_table = isinstance(given, pd.DataFrame | pd.Series)
    if is_table and any(axis.nlevels > 1 for axis in given.axes):
        raise InputError("its index has several levels. Give a Header, with labels for each axis.")
    try:
        values = given.to_numpy(float) if is_table else np.asarray(given)
    except (ValueError, TypeError):
        raise InputError("it has text among its numbers, or rows of unequal length. Correct it.") from None
    labels = tuple(tuple(map(str, axis)) for axis in given.axes) if is_table else ()
    return Header(values, labels=labels)


def _integers(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}i", *numbers)


def _padded(text: str, width: int, what: str = "text") -> bytes:
    if what == "name" and not str(text).strip():
        raise InputError("it has no name. Give it one.")
    if len(str(text)) > width or not all(ord(letter) < 256 for letter in str(text)):
        raise InputError(f'the {what} "{text}" must be at most {width} Latin characters. Rename it.')
    return str(text).encode("latin-1").ljust(width)


def _counted(bodies: Sequence[bytes]) -> list[bytes]:
    """Each record of a run starts with the number that are left."""
    return [_integers(len(bodies) - k) + body for k, body in enumerate(bodies)]


def _strings(texts: Sequence[str], width: int, what: str) -> list[bytes]:
    step = max(1, 4 * _IN_A_RECORD // width)
    parts = [texts[k : k + step] for k in range(0, max(len(texts), 1), step)]
    return _counted([_integers(len(texts), len(p)) + b"".join(_padded(text, width, what) for text in p) for p in parts])


def _boxes(values: np.ndarray) -> Iterator[tuple[bytes, bytes]]:
    """The first and last index on each axis, and the numbers, of parts that fit a record."""
    steps, room = [], _IN_A_RECORD
    for size in values.shape:
        steps.append(max(1, min(size, room)))
        room = room // size if 0 < size <= room else 1
    starts = [range(0, size, step) for size, step in zip(values.shape, steps, strict=True)]
    for backwards in itertools.product(*reversed(starts)):
        box = values[tuple(slice(at, at + step) for at, step in zip(backwards[::-1], steps, strict=True))]
        ends = [end for at, size in zip(backwards[::-1], box.shape, strict=True) for end in (at + 1, at + size)]
        yield _integers(*ends), box.tobytes("F")


def _records(header: Header, name: str) -> list[bytes]:
    values = np.asarray(header.values)

    def described(kind: str, *shape: int) -> bytes:
        return kind.encode() + header.title.encode("latin-1", "replace")[:70].ljust(70) + _integers(len(shape), *shape)

    if values.dtype.kind in "UO" and values.ndim <= 1 and all(isinstance(text, str) for text in np.ravel(values)):
        width = max([12, *map(len, texts := np.ravel(values).tolist())])
        return [described("1CFULL", len(texts), width), *_strings(texts, width, "text")]
    if values.dtype.kind not in "iubf" or values.ndim > RANK:
        raise InputError(f"it must be a list of strings, or numbers on at most {RANK} axes.")
    is_whole = values.dtype.kind != "f" and not header.labels and values.ndim <= 2
    if not (np.abs(values.astype(float)) <= (np.iinfo("i4").max if is_whole else float(np.finfo("f4").max))).all():
        raise InputError("it has a number that is missing, or too large for the format. Correct it.")
    if is_whole or (values.ndim == 2 and not header.labels):
        matrix = values.reshape(*values.shape, *[1] * (2 - values.ndim)).astype("<i4" if is_whole else "<f4")
        parts = [_integers(*matrix.shape) + ends + data for ends, data in _boxes(matrix)]
        return [described("2IFULL" if is_whole else "2RFULL", *matrix.shape), *_counted(parts)]
    whole = values.reshape(*values.shape, *[1] * (RANK - values.ndim)).astype("<f4")
    is_labelled = bool(header.labels) or not values.ndim
    is_sparse = np.count_nonzero(whole) < _SPARSE_BELOW * whole.size and values.ndim > 0
    kind = ("RE" if is_labelled else "RL") + ("SPSE" if is_sparse else "FULL")
    labels = _labels(header, name) if is_labelled else []
    if is_sparse:
        return [described(kind, *whole.shape), *labels, *_sparse(whole.ravel("F"))]
    boxes = [_integers(RANK, *whole.shape), *itertools.chain.from_iterable(_boxes(whole))]
    return [described(kind, *whole.shape), *labels, *_counted(boxes)]


def _labels(header: Header, name: str) -> list[bytes]:
    sets = header.sets or tuple(f"SET{header.labels.index(axis) + 1}" for axis in header.labels)
    distinct = dict(zip(sets, header.labels, strict=False))
    if tuple(map(len, header.labels)) != header.shape or [distinct.get(key) for key in sets] != [*header.labels]:
        raise InputError("it needs a set for each axis, with one label for each entry. Correct its labels.")
    if repeating := [key for key, labels in distinct.items() if _has_repeats(labels)]:
        raise InputError(f"the labels of {repeating[0]} repeat, if letter case is ignored. Rename one.")
    first = _integers(len(distinct), 1, len(sets)) + _padded(header.coefficient or name, 12) + _integers(1)
    first += b"".join(_padded(key, 12, "set") for key in sets) + b"k" * len(sets) + _integers(*[0] * (len(sets) + 1))
    return [first, *(record for labels in distinct.values() for record in _strings(labels, 12, "label"))]


def _sparse(flat: np.ndarray) -> list[bytes]:
    places = np.flatnonzero(flat)
    parts = np.array_split(places, max(1, math.ceil(2 * len(places) / _IN_A_RECORD)))
    bodies = [_integers(len(places), len(at)) + (at + 1).astype("<i4").tobytes() + flat[at].tobytes() for at in parts]
    return [_integers(len(places), 4, 4) + b" " * 80, *_counted(bodies)]
