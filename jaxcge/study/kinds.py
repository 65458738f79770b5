"""The kinds of model that a study file may name, each with its way of reading data."""

import hashlib
import importlib
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxcge.accounts.arrays.har_reading import MOST_BYTES
from jaxcge.accounts.bundled import DATA_SETS, data_path, describe_data
from jaxcge.accounts.reading.decoding import read_bytes
from jaxcge.accounts.reading.records import read_pairs
from jaxcge.accounts.world.files import files_in
from jaxcge.errors import InputError, require_known, suggestion
from jaxcge.modelling.model import Model
from jaxcge.study.data import BUILDING_KEYS, sam_of
from jaxcge.study.reading import beside
from jaxcge.study.schema import ModelSection


class Kind(NamedTuple):
    model: str
    constructor: str
    reader: str


KINDS = {
    "standard": Kind("Standard", "from_sam", "read_sam"),
    "government": Kind("Government", "from_sam", "read_sam"),
    "energy": Kind("Energy", "from_tables", "read_energy_tables"),
    "regional": Kind("Regional", "from_table", "read_regional_table"),
    "ifpri": Kind("Ifpri", "from_sam", "read_sam"),
    "gtap": Kind("Gtap", "from_data", "read_world"),
}
#: Options of a reader that may name a file, which is then found from the study's folder.
_MAY_BE_FILES = ("parameter_file", "regions", "sectors", "endowments", "tariffs")


class Source(NamedTuple):
    """`build` calibrates the model under a closure."""

    build: Callable[[Mapping[str, str]], Model]
    record: dict[str, Any]
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    table_roles: Mapping[str, Any] = {}


def _keywords(function: Any) -> list[str]:
    slots = inspect.signature(function).parameters.items()
    return [name for name, slot in slots if slot.kind is slot.KEYWORD_ONLY or name == "sheet"]


def open_source(section: ModelSection, folder: Path, data: str | Path | None) -> Source:
    require_known(section.kind, KINDS, "kind of model")
    kind, package = KINDS[section.kind], importlib.import_module("jaxcge")
    cls, reader = getattr(package, kind.model), getattr(package, kind.reader)
    constructor, options = getattr(cls, kind.constructor), dict(section.model_extra or {})
    takes_sam = kind.reader == "read_sam"
    known = [*type(section).model_fields, *_keywords(constructor), *_keywords(reader), *BUILDING_KEYS * takes_sam]
    for key in options:
        if key not in known:
            hint = "Parameters go under [parameters]." if key in cls.__dataclass_fields__ else suggestion(key, known)
            raise InputError(f'Unknown key "{key}". {hint}')
    name = str(data) if data is not None else section.data
    if name is None:
        raise InputError("This study names no data. Give the file with --data PATH, or add data under [model].")
    path = data_path(name) if name in DATA_SETS else Path(name) if data is not None else beside(folder, name)
    if not path.exists():
        hint = (
            suggestion(name, DATA_SETS).replace("Choose from", "The bundled ones are")
            if not path.suffix
            else "Check the path, or give it with --data."
        )
        raise InputError(f'There is no file {path}, and no bundled data set "{name}". {hint}')
    reading = {key: options.pop(key) for key in _keywords(reader) if key in options}
    named = {key: beside(folder, value) for key in _MAY_BE_FILES if isinstance(value := reading.get(key), str)}
    # A parameter file may also be named within the data's own folder or zip.
    named = {key: file for key, file in named.items() if key != "parameter_file" or file.exists()}
    tables, options, files = (
        sam_of(path, folder, reading, options)
        if takes_sam
        else (reader(path, **reading | named), options, [*named.values()])
    )
    tables.attrs.update(describe_data(name) if name in DATA_SETS else {})
    tables.attrs["names"] = tables.attrs.get("names", {}) | _names(section.names, folder)
    if section.unit is not None:
        tables.attrs["unit"] = section.unit
    record = {"data": name if name in DATA_SETS else path.name, "data_sha256": digest(path)}
    files += [beside(folder, section.names)] if isinstance(section.names, str) else []
    return Source(
        lambda closure: constructor(tables, closure={**section.closure, **closure}, **options),
        record,
        (path, *files),
        tuple(tables.attrs.get("notes", ())),
        tables.attrs.get("table_roles", {}),
    )


def digest(path: Path) -> str:
    """The SHA-256 of a file, or of the arrays or tables in a folder."""
    total = hashlib.sha256()
    for file in files_in(path) or sorted(path.glob("*.csv")) if path.is_dir() else [path]:
        total.update(read_bytes(file, 4 * MOST_BYTES))
    return total.hexdigest()


def _names(names: Mapping[str, str] | str, folder: Path) -> dict[str, str]:
    return (
        read_pairs(beside(folder, names), None, ["name", "name_en", "description"])
        if isinstance(names, str)
        else dict(names)
    )
