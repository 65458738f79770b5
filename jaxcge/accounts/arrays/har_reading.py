"""Read a header array (HAR) file.

The file is a list of records, each between two copies of its length. A record of 4 bytes names a header, and the
records up to the next such one describe it and hold its data. Arrays are stored with their first index fastest.
"""

import contextlib
import math
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from jaxcge.accounts.arrays.header import MOST_NUMBERS, Header
from jaxcge.accounts.reading.decoding import read_bytes
from jaxcge.errors import InputError

MOST_BYTES = 2**30
_FOUR = struct.pack("<i", 4)
#: The rank of every real array, which is padded with axes of one entry.
RANK = 7
#: Enough of a file to tell its format.
OPENING = 64
_MOST_UNNAMED = 1_000_000


class _DamagedError(Exception):
    pass


def is_har(content: bytes) -> bool:
    return content[:4] == content[8:12] == _FOUR


def read_har(path: str | Path) -> dict[str, Header]:
    """Read every header of a GEMPACK header array file. Real numbers come in double precision.

    To make a model of GTAP's files, use `Gtap.from_har`.

    Args:
        path: The file, such as a .har, .prm, .upd or .sl4.

    Returns:
        A `Header` for each, by name.

    Raises:
        InputError: If the file is damaged, or is in another format.

    Example:
        ```python
        cge.write_har({"SAM": cge.load_sam("textbook")}, "sam.har")
        cge.read_har("sam.har")["SAM"].to_series()
        ```
    """
    return parse_har(read_if(is_har, Path(path).expanduser()), Path(path).name)


def read_if(is_wanted: Callable[[bytes], bool], path: Path) -> bytes:
    """The whole file, or only its opening if that shows another format."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if not is_wanted(opening := file.read(OPENING)):
            return opening
    return read_bytes(path, MOST_BYTES)


def parse_har(content: bytes, source: str) -> dict[str, Header]:
    if not is_har(content):
        raise InputError(
            f"{source} is not a HAR file, or is one from an old Lahey compiler. If ViewHAR opens it, save it anew."
        )
    headers: dict[str, Header] = {}
    room, seen = MOST_NUMBERS, set()
    for name, records in split_headers(content, source):
        if name.upper() in seen:
            raise InputError(f'{source} has two headers called "{name}". Fetch it again, or remove one in ViewHAR.')
        seen.add(name.upper())
        try:
            headers[name] = _header(records, room, f'{source}, header "{name}"')
        except InputError:
            raise
        except (_DamagedError, struct.error, ValueError, IndexError, StopIteration):
            raise InputError(f'{source} is damaged or cut short in its header "{name}". Fetch it again.') from None
        room -= headers[name].values.size
    return headers


def split_headers(content: bytes, source: str) -> Iterator[tuple[str, list[memoryview]]]:
    """Each header's name and its records, less the 4 blanks with which they start."""
    view, at, name, records = memoryview(content), 0, None, []  # type: ignore[var-annotated]
    while at < len(content):
        length = int.from_bytes(view[at : at + 4], "little")
        end = at + 4 + length
        if length < 4 or end + 4 > len(content) or view[end : end + 4] != view[at : at + 4]:
            raise InputError(f"{source} is damaged or cut short at byte {at:,} of {len(content):,}. Fetch it again.")
        if length == 4:
            if name is not None:
                yield name, records
            name, records = _text(view[at + 4 : end]), []
        else:
            records.append(view[at + 8 : end])
        at = end + 4
    yield name or "", records


def _text(field: memoryview) -> str:
    return bytes(field).decode("latin-1").replace("\0", " ").strip()


def _integers(record: memoryview, count: int, at: int = 0) -> tuple[int, ...]:
    if not 0 <= count <= len(record):
        raise _DamagedError
    return struct.unpack_from(f"<{count}i", record, at)


def _header(records: list[memoryview], room: int, where: str) -> Header:
    kind, title, rest = _text(records[0][:6]), _text(records[0][6:76]), iter(records[1:])
    shape = _integers(records[0], _integers(records[0], 1, 76)[0], 80)
    if min(shape, default=0) < 0 or (len(shape) != 2 if kind[:1] in "12" else len(shape) > RANK):
        raise _DamagedError
    # Nothing is allocated for values that the file is too short to hold.
    if kind.endswith("FULL") and math.prod(shape) * (1 if kind[1] == "C" else 4) > sum(map(len, records)):
        raise _DamagedError
    if math.prod(max(size, 1) for size in shape) > room:
        raise InputError(f"{where} takes the file past the limit of {MOST_NUMBERS:,} numbers. Aggregate it first.")
    if kind == "1CFULL":
        return Header(np.array(_strings(rest, *shape), str), title=title)
    if kind in ("2IFULL", "2RFULL"):
        boxes = ((_integers(record, 4, 12), record[28:]) for record in rest)
        return Header(_assembled(shape, boxes, "<i4" if kind[1] == "I" else "<f4"), title=title)
    if kind not in ("REFULL", "RESPSE", "RLFULL", "RLSPSE"):
        raise InputError(f'{where} has the type "{kind}", which cannot be read. Remove that header in ViewHAR.')
    shape += (1,) * (RANK - len(shape))
    coefficient, sets, labels = _labels(rest, shape) if kind[1] == "E" else ("", (), ())
    rank = max([len(sets), *(k + 1 for k, size in enumerate(shape) if size != 1)])
    if sets and rank > len(sets):
        raise _DamagedError
    next(rest)
    if kind.endswith("SPSE"):
        values = _scattered(shape, rest)
    else:
        pairs = zip(rest, rest, strict=True)
        values = _assembled(shape, ((_integers(ends, 2 * RANK, 4), data[4:]) for ends, data in pairs), "<f4")
    return Header(values.reshape(shape[:rank]), sets, labels, title, coefficient)


def _strings(records: Iterator[memoryview], count: int, width: int) -> list[str]:
    found: list[str] = []
    # Even an empty list has a record.
    for record in records:
        here = _integers(record, 3)[2]
        if len(record) != 12 + here * width or here > count or (here and not width):
            raise _DamagedError
        found += [_text(record[12 + k * width : 12 + (k + 1) * width]) for k in range(here)]
        if len(found) >= count:
            break
    if len(found) != count:
        raise _DamagedError
    return found


def _labels(records: Iterator[memoryview], shape: tuple[int, ...]) -> tuple[str, tuple[str, ...], tuple]:
    first = next(records)
    if not 0 <= (rank := _integers(first, 3)[2]) <= RANK:
        raise _DamagedError
    sets = tuple(_text(first[28 + 12 * k : 40 + 12 * k]) for k in range(rank))
    listed: dict[str, tuple[str, ...]] = {}
    labels = []
    for name, size, flag in zip(sets, shape[:rank], bytes(first[28 + 12 * rank :][:rank]), strict=True):
        if flag != ord("k") and size > _MOST_UNNAMED:
            raise _DamagedError
        if flag == ord("k") and name not in listed:
            listed[name] = tuple(_strings(records, size, 12))
        labels.append(listed[name] if flag == ord("k") else tuple(str(k + 1) for k in range(size)))
        if len(labels[-1]) != size:
            raise _DamagedError
    return _text(first[12:24]), sets, tuple(labels)


def _assembled(shape: tuple[int, ...], boxes: Iterator[tuple[tuple[int, ...], memoryview]], kind: str) -> np.ndarray:
    """From boxes, each with its first and last index on every axis. Together they must fill the array once."""
    values, is_filled = np.zeros(shape, float if kind == "<f4" else int), np.zeros(shape, bool)
    for ends, data in boxes if values.size else ():
        box = tuple(slice(first - 1, last) for first, last in zip(ends[::2], ends[1::2], strict=True))
        if is_filled[box].any() or not all(0 <= at.start < at.stop <= n for at, n in zip(box, shape, strict=True)):
            raise _DamagedError
        with np.errstate(invalid="ignore"):
            values[box], is_filled[box] = np.frombuffer(data, kind).reshape(values[box].shape, order="F"), True
    if not is_filled.all():
        raise _DamagedError
    return values


def _scattered(shape: tuple[int, ...], records: Iterator[memoryview]) -> np.ndarray:
    totals, places, numbers = set(), [], []
    for record in records:
        _, total, here = _integers(record, 3)
        if len(record) != 12 + 8 * here:
            raise _DamagedError
        totals.add(total)
        places.append(np.frombuffer(record[12 : 12 + 4 * here], "<i4"))
        numbers.append(np.frombuffer(record[12 + 4 * here :], "<f4"))
    every = np.concatenate(places).astype(int) - 1
    if totals != {len(every), len(np.unique(every))} or len(totals) > 1 or (every < 0).any():
        raise _DamagedError
    flat = np.zeros(math.prod(shape))
    with np.errstate(invalid="ignore"):
        flat[every] = np.concatenate(numbers)
    return flat.reshape(shape, order="F")
