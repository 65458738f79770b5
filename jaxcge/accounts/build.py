"""A SAM for the standard model, from an input-output table or from supply and use tables."""

import copy
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jaxcge.accounts.building.accounts import sam_of
from jaxcge.accounts.building.blocks import Block, block_of
from jaxcge.accounts.building.choosing import read_tables
from jaxcge.accounts.building.layout import find_layout
from jaxcge.accounts.building.report import describe_roles, describe_totals
from jaxcge.accounts.building.roles_file import read_roles
from jaxcge.accounts.building.sorting import Sorting
from jaxcge.accounts.building.symmetric import symmetric_table
from jaxcge.accounts.reading.sources import Source
from jaxcge.errors import InputError

GivenRoles = Mapping[str, Any] | str | Path | None
# A sector with such a name would be taken for the institution when the SAM is read.
_INSTITUTION_NAMES = {"household", "households", "government", "govt", "investment", "foreign", "hh", "row"}


def build_sam(
    use: pd.DataFrame, roles: GivenRoles = None, make: pd.DataFrame | None = None, *, close_gaps: bool = False
) -> pd.DataFrame:
    """Make a social accounting matrix (SAM) for the standard model from an input-output table in a DataFrame.

    For a file as it was published, use `build_sam_from`.

    Args:
        use: An input-output table or a use table: products and value added down, industries and final uses across.
        roles: The rows of each factor and tax, and the columns of each final use, or the path of a TOML file that lists
            them. By default, they are guessed from the labels.
        make: The make or supply table that goes with a use table.
        close_gaps: Put gaps between supply and use in investment, up to 5% of supply. Gaps from rounding are always
            closed.

    Returns:
        The SAM. `attrs["notes"]` has the rules that were used, and `attrs["table_roles"]` the labels of each role.

    Example:
        ```python
        import pandas as pd

        use = pd.DataFrame(
            [[10, 40, 45, 0, 15, -20], [20, 30, 60, 30, 40, -30], [40, 50, 0, 0, 0, 0], [20, 30, 0, 0, 0, 0]],
            index=["grain", "flour", "wages", "profits"],
            columns=["grain", "flour", "C", "I", "X", "M"],
        )
        roles = {"household": "C", "investment": "I", "exports": "X", "imports": "M"}
        sam = cge.build_sam(use, roles | {"factors": {"LAB": "wages", "CAP": "profits"}})
        ```
    """
    return _build(block_of(use), None if make is None else block_of(make), read_roles(roles), close_gaps)


def build_sam_from(
    path: Source,
    sheet: str | None = None,
    *,
    roles: GivenRoles = None,
    range: str | None = None,
    make: Source | None = None,
    make_sheet: str | None = None,
    make_range: str | None = None,
    close_gaps: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Make a social accounting matrix (SAM) for the standard model from an input-output table as it was published.

    Such a table has no flows between institutions, so rules supply them: the household receives all factor income, the
    government saves nothing, and foreign saving is imports less exports.

    Args:
        path: A CSV file or a workbook, with an input-output table or a use table.
        sheet: Which sheet of a workbook, if several could be meant.
        roles: The rows of each factor and tax, and the columns of each final use, or the path of a TOML file that lists
            them. By default, they are guessed from the labels.
        range: The cells of the table, labels included, such as "A5:M20".
        make: The file of the make or supply table that goes with a use table.
        make_sheet: The sheet of that table.
        make_range: Its cells.
        close_gaps: Put gaps between supply and use in investment, up to 5% of supply. Gaps from rounding are always
            closed.
        encoding: That of a text file, such as "cp932". By default, it is detected.
        decimal: The decimal mark, "." or ",", if the file does not show which.

    Returns:
        The SAM. `attrs["notes"]` has the rules that were used, and `attrs["table_roles"]` the labels of each role.

    Example:
        ```python
        from pathlib import Path

        Path("table.csv").write_text(
            ",grain,flour,Households,Investment,Exports,Imports\\n"
            "grain,10,40,45,0,15,-20\\nflour,20,30,60,30,40,-30\\nWages,40,50,,,,\\nOperating surplus,20,30,,,,\\n"
        )
        sam = cge.build_sam_from("table.csv")
        print(*sam.attrs["notes"], sep="\\n")
        ```
    """
    given = read_roles(roles)
    use, supply = read_tables((path, sheet, range), (make, make_sheet, make_range), encoding, decimal)
    return _build(use, supply, given, close_gaps)


def _sorted(use: Block, supply: Block | None, roles: Mapping[str, Any]) -> Sorting:
    """A make table may have its products across or down: the way round that matches and balances is right."""
    found, errors = [], []
    for turned in [supply, supply.transposed()] if supply else [None]:
        try:
            found.append(Sorting(find_layout(*copy.deepcopy((use, turned)), roles), roles))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return min(found[::-1], key=lambda way: (-len(way.layout.goods) - len(way.layout.makers), way.gap))


def _build(use: Block, supply: Block | None, roles: Mapping[str, Any], close_gaps: bool) -> pd.DataFrame:
    sorting = _sorted(use, supply, roles)
    sorting.settle_imports()
    sorting.require_known()
    names = sorting.layout.names
    names[:] = [f"{name} sector" if name.casefold() in _INSTITUTION_NAMES else name for name in names]
    read = dict.fromkeys(itertools.chain(use.notes, supply.notes if supply else ()))
    table = symmetric_table(sorting, [*read, *describe_roles(sorting)])
    merge = roles.get("merge", {})
    sam = sam_of(table, merge, use.source, close_gaps=close_gaps)
    sam.attrs["notes"].append(describe_totals(sorting, sam, list(table.primary.index[:-1])))
    sam.attrs["table_roles"] = sorting.roles() | {f"merge.{good}": host for good, host in merge.items()}
    return sam
