"""A study's SAM: read as it is, or built from an input-output table or a supply-use pair."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.accounts.build import build_sam_from
from jaxcge.accounts.reading.sams import read_sam
from jaxcge.errors import InputError, NotASamError
from jaxcge.study.reading import beside, read_toml

BUILDING_KEYS = ["make", "make_sheet", "make_range", "close_gaps"]
_SHARED_WITH_BUILDING = ["sheet", "range", "encoding", "decimal"]
_KINDS_OF_VALUE = {
    "make": (str, "a path in quotes"),
    "make_sheet": (str, "a name in quotes"),
    "make_range": (str, 'cells in quotes, such as "A1:K20"'),
    "close_gaps": (bool, "true or false"),
    "balance": (bool, "true or false"),
    "roles": (str | Mapping, "a table of roles, or the path of a roles file"),
}


def sam_of(
    path: Path, folder: Path, reading: dict[str, Any], options: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], list[Path]]:
    """The SAM, the options that are left for the model, and the further files that were read."""
    for key, (kind, wanted) in _KINDS_OF_VALUE.items():
        if key in options and not isinstance(options[key], kind):
            raise InputError(f"{key} must be {wanted}; got {options[key]!r}.")
    options, files = dict(options), []
    if isinstance(options.get("roles"), str):
        files.append(beside(folder, options["roles"]))
        options["roles"] = read_toml(files[0])[0]
    building = {key: options.pop(key) for key in BUILDING_KEYS if key in options}
    if not any(building.values()) and not _describes_a_table(options.get("roles", {})):
        try:
            return read_sam(path, **reading), options, files
        except NotASamError:
            pass
    if stray := [key for key in reading if key not in _SHARED_WITH_BUILDING]:
        raise InputError(f'"{stray[0]}" is for a SAM, and {path} is read as an input-output table. Leave it out.')
    if "make" in building:
        building["make"] = beside(folder, building["make"])
        files.append(building["make"])
    building.setdefault("close_gaps", options.get("balance", False))
    return build_sam_from(path, roles=options.pop("roles", None), **reading, **building), options, files


def _describes_a_table(roles: Mapping[str, Any]) -> bool:
    """No SAM has accounts for exports and imports, or factors that are made of rows."""
    return "exports" in roles or "imports" in roles or isinstance(roles.get("factors"), Mapping)
