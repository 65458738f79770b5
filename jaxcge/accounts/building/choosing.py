"""Which of the tables in a file to build from."""

from jaxcge.accounts.building.blocks import Block, Extent, find_extents
from jaxcge.accounts.building.names import suggested_role
from jaxcge.accounts.building.pairing import pair_up
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.errors import InputError, listing


def read_tables(
    use: tuple[Source, str | None, str | None],
    make: tuple[Source | None, str | None, str | None],
    encoding: str | None,
    decimal: str | None,
) -> tuple[Block, Block | None]:
    """Each is a file, a sheet and a range. The make table's file and sheet default to those of the use table."""

    def extents(source: Source, sheet: str | None, cells: str | None) -> list[Extent]:
        return from_one_sheet(source, sheet, encoding, find_extents, "a table", range=cells)

    found = extents(*use)
    source, sheet, cells = make
    if source is None and sheet is None and cells is None:
        costed = [extent for extent in found if _has_value_added(extent)]
        if len(found) == 2 and len(costed) == 1 and _share_products(*found):
            table, supply = (extent.read(decimal) for extent in sorted(found, key=lambda other: other is not costed[0]))
            table.notes.append(f"Took {table.cells} as the use table, and {supply.cells} as the supply table.")
            return table, supply
        return _only(found, "--range, and its supply table, if it has one, with --make-range").read(decimal), None
    if source is None and sheet is None and "!" not in str(cells):
        sheet = found[0].grid.sheet
    made = extents(use[0] if source is None else source, sheet, cells)
    return _only(found, "--range").read(decimal), _only(made, "--make-range").read(decimal)


def _has_value_added(extent: Extent) -> bool:
    return any(suggested_role(row, is_row=True) in ("LAB", "value_added") for row in extent.row_lines())


def _share_products(first: Extent, second: Extent) -> bool:
    return len(pair_up(first.row_lines(), second.row_lines())) > 1


def _only(extents: list[Extent], option: str) -> Extent:
    if len(extents) > 1:
        tables = listing((extent.cells + f' ("{extent.title}")' * bool(extent.title) for extent in extents), 12)
        raise InputError(f"{extents[0].grid.source} holds {len(extents)} tables: {tables}. Choose one with {option}.")
    return extents[0]
