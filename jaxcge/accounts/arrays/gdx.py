"""Read GAMS's GDX files, through GAMS's own libraries."""

import contextlib
import importlib.util
import math
import pickle
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from jaxcge.accounts.arrays import gdx_unpacking
from jaxcge.accounts.arrays.har_reading import read_if
from jaxcge.accounts.arrays.header import MOST_NUMBERS, Header
from jaxcge.errors import InputError

_INSTALL = 'In jaxcge\'s folder, run: pip install ".[gdx]"'
_INDEX_MARK, _LAST_MARK = struct.pack("<i", 19510624), b"\x06_DOMS_"
# What reading may take: so much for any file, and so much more for each of its bytes.
_SECONDS, _MEMORY = (8, 4e-6), (600 * 2**20, 300)


def is_gdx(content: bytes) -> bool:
    return b"GAMSGDX" in content[:64]


def read_gdx(path: str | Path) -> dict[str, Header]:
    """Read the parameters and the simple sets of a GAMS GDX file. This needs the "gdx" extra.

    Args:
        path: The file.

    Returns:
        A `Header` for each, by name.

    Raises:
        InputError: If the file is damaged or is no GDX file, or GAMS's libraries are not installed.

    Example:
        ```python
        def sam_in(path):
            return cge.read_gdx(path)["SAM"].to_series().unstack()  # a parameter SAM(row, column)
        ```
    """
    return parse_gdx(read_if(is_gdx, Path(path).expanduser()), Path(path).name)


def parse_gdx(content: bytes, source: str) -> dict[str, Header]:
    if not is_gdx(content):
        raise InputError(f"{source} is not a GDX file. Check the path.")
    if not all(importlib.util.find_spec(name) for name in ("gams", "gamspy_base")):
        raise InputError(f"{source} is a GDX file, which only GAMS's libraries can read. {_INSTALL}")
    if (found := _unpacked(content, source) if _is_whole(content) else None) is None:
        raise InputError(f"{source} is damaged or cut short. Fetch it again.")
    lists, parameters = found
    headers, room = {name: Header(np.array(labels, str)) for name, labels in lists.items()}, MOST_NUMBERS
    lists = {name.casefold(): labels for name, labels in lists.items()}
    for name, symbol in parameters.items():
        headers[name] = _dense(symbol, lists, room, f'{source}: "{name}"')
        room -= headers[name].values.size
    return headers


def _is_whole(content: bytes) -> bool:
    """GAMS's libraries read on past the end of a cut file. Its index says where each part starts."""
    start = content.index(b"GAMSGDX") + 7
    if (index := content.find(_INDEX_MARK, start, start + 600)) < 0 or len(content) < index + 52:
        return False
    version, is_compressed = struct.unpack_from("<2i", content, start)
    starts = struct.unpack_from("<6q" if version > 5 else "<4i", content, index + 4)
    if not 0 <= min(starts) <= (at := max(starts)) < len(content):
        return False
    if not is_compressed:
        return content.count(_LAST_MARK, at) >= 3 if starts[5:] == (at,) else content.endswith(b"_")
    # A compressed block starts with its kind and its length.
    while at < len(content):
        at += 3 + int.from_bytes(content[at + 1 : at + 3], "big")
    return at == len(content)


def _unpacked(content: bytes, source: str) -> Any:
    """None if the libraries fail, or take far more time or memory than a sound file of this size needs."""
    seconds, memory = (least + rate * len(content) for least, rate in (_SECONDS, _MEMORY))
    with tempfile.TemporaryDirectory() as folder:
        copy, plain = Path(folder, "data.gdx"), Path(folder, "data.pickle")
        copy.write_bytes(content)
        command = [sys.executable, "-P", gdx_unpacking.__file__, str(copy), str(plain)]
        with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            try:
                while child.poll() is None:
                    with contextlib.suppress(psutil.Error):
                        if child.cpu_times().user > seconds or child.memory_info().rss > memory:
                            return None
                    time.sleep(0.01)
                status = child.poll()
            finally:
                with contextlib.suppress(psutil.Error):
                    child.kill()
        if status == gdx_unpacking.NO_LIBRARIES:
            raise InputError(f"{source} is a GDX file, and GAMS's libraries do not load. {_INSTALL} --upgrade")
        return None if status else pickle.loads(plain.read_bytes())


def _dense(symbol: dict[str, Any], lists: dict[str, list[str]], room: int, where: str) -> Header:
    axes = zip(symbol["sets"], symbol["columns"], strict=True)
    labels = tuple(tuple(dict.fromkeys([*lists.get(name.casefold(), ()), *own])) for name, (own, _) in axes)
    if math.prod(map(len, labels)) > room:
        raise InputError(f"{where} takes the file past the limit of {MOST_NUMBERS:,} numbers. Unload less.")
    values = np.zeros([len(axis) for axis in labels])
    if len(symbol["values"]):
        columns = zip(labels, symbol["columns"], strict=True)
        places = tuple(pd.Index(axis).get_indexer(own)[codes] for axis, (own, codes) in columns)
        # GAMS's EPS comes as a negative zero.
        values[places] = (symbol["values"] if places else symbol["values"][0]) + 0.0
    return Header(values, symbol["sets"], labels, symbol["title"], omits_zeros=True)
