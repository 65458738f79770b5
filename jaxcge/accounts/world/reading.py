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
    """Read a data base of the world, and aggregate it, for the GTAP model.

    `sheet`, and the options from `tariffs` on, are only for an input-output table.

    Args:
        source: A folder or a zip of GTAP's files, a world input-output table, or the made-up "world_demo".
        sheet: Which sheet of a workbook, if several could be meant.
        parameter_file: GTAP's file of elasticities, if it is not the one found with the data.
        regions: How to merge regions: the aggregate of each label or pattern, a list of members for each aggregate, or
            a file of two columns. Those that it leaves out stay as they are. Flows add up, and each elasticity is a
            mean weighted by the flow that it governs.
        sectors: The same for commodities and activities.
        endowments: The same for endowments.
        tariffs: Rates as fractions: one number, rates by `"commodity/source/destination"`, or a table with those three
            columns and `tariff`. By default, none.
        labor_share: Labour's share of value added, the rest being capital's. By default, 0.6.
        final_uses: What each column of final demand is, where its name does not tell: "household", "government",
            "investment", "inventories" or "ignore".
        encoding: That of a text file, such as "cp932". By default, it is detected.
        decimal: The decimal mark, "." or ",", if the file does not show which.

    Returns:
        The data, for `Gtap.from_data`. `sets` has the labels, `arrays` the flows and elasticities by GTAP's header, and
            `attrs["notes"]` says what was done to them.

    Example:
        ```python
        data = cge.read_world("world_demo", regions={"Rest": ["East", "West"]})
        data.sets["REG"]
        ```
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
