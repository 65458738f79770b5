"""Read GAMS's GDX files, through GAMS's own libraries."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.arrays.har_reading import MOST_BYTES
from jaxcge.accounts.arrays.header import MOST_NUMBERS, Header
from jaxcge.accounts.reading.decoding import read_bytes
from jaxcge.errors import InputError


def is_gdx(content: bytes) -> bool:
    return b"GAMSGDX" in content[:64]


def read_gdx(path: str | Path) -> dict[str, Header]:
    """The parameters and the simple sets of a GDX file, by name. This needs the "gdx" extra."""
    return parse_gdx(read_bytes(Path(path).expanduser(), MOST_BYTES), Path(path).name)


def parse_gdx(content: bytes, source: str) -> dict[str, Header]:
    if not is_gdx(content):
        raise InputError(f"{source} is not a GDX file. Check the path.")
    try:
        import gamspy_base
        from gams import transfer
    except ImportError:
        raise InputError(
            f"{source} is a GDX file, which only GAMS's libraries can read. In jaxcge's folder, run: "
            'pip install ".[gdx]"'
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "data.gdx")).write_bytes(content)
        try:
            symbols = transfer.Container(str(copy), system_directory=gamspy_base.directory)
        except Exception:
            raise InputError(f"{source} is damaged or cut short. Fetch it again.") from None
    lists = {each.name: _column(each, 0) for each in symbols.getSets() if each.dimension == 1}
    headers, room = {name: Header(np.array(labels, str)) for name, labels in lists.items()}, MOST_NUMBERS
    for each in symbols.getParameters():
        headers[each.name] = _dense(each, lists, room, source)
        room -= headers[each.name].values.size
    return headers


def _column(symbol: Any, axis: int) -> list[str]:
    return [] if symbol.records is None else symbol.records.iloc[:, axis].astype(str).tolist()


def _dense(symbol: Any, lists: dict[str, list[str]], room: int, source: str) -> Header:
    sets = tuple(symbol.domain_names)
    columns = [_column(symbol, axis) for axis in range(len(sets))]
    labels = [tuple(dict.fromkeys([*lists.get(name, ()), *own])) for name, own in zip(sets, columns, strict=True)]
    if math.prod(map(len, labels)) > room:
        raise InputError(
            f'{source}: "{symbol.name}" takes the file past the limit of {MOST_NUMBERS:,} numbers. Unload less.'
        )
    values = np.zeros([len(axis) for axis in labels])
    if symbol.records is not None and len(symbol.records):
        places = tuple(pd.Index(axis).get_indexer(own) for axis, own in zip(labels, columns, strict=True))
        values[places] = symbol.records["value"].to_numpy() if places else symbol.records["value"].iloc[0]
    return Header(values + 0.0, sets, tuple(labels), symbol.description, omits_zeros=True)
