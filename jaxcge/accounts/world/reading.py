"""Read a data base of the world, from whatever the user has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcge.accounts.bundled import data_path, describe_data
from jaxcge.accounts.world.aggregation import Grouping, aggregated
from jaxcge.accounts.world.database import WorldData, require_sound
from jaxcge.accounts.world.files import holds_arrays
from jaxcge.accounts.world.from_table import world_from_table
from jaxcge.accounts.world.layouts import read_gtap_files
from jaxcge.accounts.world.table import read_world_table
from jaxcge.errors import InputError

_BUNDLED, _LABOR_SHARE = "world_demo", 0.6


def read_world(
    source: Any,
    sheet: str | None = None,
    *,
    parameter_file: str | Path | None = None,
    regions: Grouping = None,
    sectors: Grouping = None,
    endowments: Grouping = None,
    tariffs: Any = None,
    labor_share: float | None = None,
    final_uses: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> WorldData:
    """From a folder or a zip of GTAP's files, from a world input-output table, or the made-up "world_demo".

    `regions`, `sectors` and `endowments` aggregate it. `sheet`, and the options from `tariffs` on, are for a table.
    """
    is_bundled = isinstance(source, str) and source == _BUNDLED
    path = data_path(_BUNDLED) if is_bundled else Path(source).expanduser() if isinstance(source, str | Path) else None
    if path is not None and not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    if path is not None and holds_arrays(path):
        options = {"sheet": sheet, "tariffs": tariffs, "labor_share": labor_share, "final_uses": final_uses}
        for name, option in (options | {"encoding": encoding, "decimal": decimal}).items():
            if option is not None:
                raise InputError(f"{name} is for an input-output table, and {path} holds GTAP's files. Leave it out.")
        data = read_gtap_files(path, parameter_file)
        data.attrs.update(describe_data(_BUNDLED) if is_bundled else {})
    elif parameter_file is not None:
        raise InputError("A table takes no parameter_file. Give its elasticities as parameters of the model.")
    else:
        table = read_world_table(source, sheet, final_uses, encoding, decimal)
        data = world_from_table(table, tariffs, _LABOR_SHARE if labor_share is None else labor_share)
    data.attrs["notes"] = [*data.attrs["notes"], *require_sound(data)]
    return aggregated(data, regions, sectors, endowments)
