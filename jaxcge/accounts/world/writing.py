"""Write a data base of the world as the three files that RunGTAP uses."""

import contextlib
import zipfile
from pathlib import Path

import numpy as np

from jaxcge.accounts.arrays.har_writing import har_bytes
from jaxcge.accounts.arrays.header import Header
from jaxcge.accounts.world.database import AXES, FLOWS, MOBILITIES, PARAMETERS, SETS, WorldData
from jaxcge.files import writing


def _contents(data: WorldData) -> dict[str, bytes]:
    def header(name: str) -> Header:
        return Header(data.arrays[name], tuple(SETS[letter] for letter in AXES[name]), data.labels_of(name), name)

    endowments, flags = data.sets["ENDW"], np.array(data.mobility)[:, None] == np.array(MOBILITIES)[None]
    lists = data.sets | {"ENDC": (data.capital,) * bool(data.capital), "ENDT": MOBILITIES}
    lists |= {name: tuple(np.array(endowments)[flags[:, k]]) for k, name in enumerate(["ENDM", "ENDS", "ENDF"])}
    choices = {
        "EFLG": Header(flags.astype(float), ("ENDW", "ENDWT"), (endowments, MOBILITIES)),
        "RDLT": Header(np.array([[int(data.investment == "equal_returns")]])),
    }
    files = {
        "basedata.har": {name: header(name) for name in FLOWS},
        "default.prm": {name: header(name) for name in PARAMETERS} | choices,
        "sets.har": {name: Header(np.array(labels, str)) for name, labels in lists.items()},
    }
    return {name: har_bytes(headers, name) for name, headers in files.items()}


def write_world(data: WorldData, path: str | Path) -> None:
    """To a folder, or to a zip if the path ends so."""
    path, contents = Path(path).expanduser(), _contents(data)
    if path.suffix.lower() == ".zip":
        with writing(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, content in contents.items():
                archive.writestr(name, content)
        return
    with contextlib.ExitStack() as stack:
        for name, content in contents.items():
            stack.enter_context(writing(path / name)).write_bytes(content)
