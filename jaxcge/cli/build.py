"""The command that makes a SAM from an input-output table."""

from pathlib import Path
from typing import Annotated

import typer

import jaxcge as cge
from jaxcge.cli.options import Decimal, Encoding, Out, Range, Sheet, say, write_and_report
from jaxcge.cli.progress import until_output
from jaxcge.errors import InputError


def build(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The input-output or use table.")],
    out: Out,
    roles: Annotated[
        Path | None, typer.Option(metavar="ROLES.toml", help="The roles of its rows and columns, if not guessed.")
    ] = None,
    write_roles: Annotated[
        Path | None, typer.Option(metavar="ROLES.toml", help="Save the roles in a new file, to edit.")
    ] = None,
    make: Annotated[Path | None, typer.Option(metavar="FILE", help="The make or supply table.")] = None,
    make_sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Its sheet; without --make, in FILE.")] = None,
    make_range: Annotated[str | None, typer.Option(metavar="CELLS", help="Its cells, with their labels.")] = None,
    close_gaps: Annotated[
        bool, typer.Option("--close-gaps", help="Put small gaps between supply and use in investment.")
    ] = False,
    sheet: Sheet = None,
    cells: Range = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Make a SAM for the standard model from an input-output table, or from supply and use tables."""
    from jaxcge.accounts.building.roles_file import roles_text
    from jaxcge.accounts.building.sorting import MissingRoles
    from jaxcge.study.reading import read_toml

    if write_roles and (write_roles.exists() or write_roles.resolve() == out.resolve()):
        raise InputError(f"{write_roles} would be overwritten. Choose a new name for --write-roles.")
    until_output("Building")
    try:
        sam = cge.build_sam_from(
            file,
            sheet,
            roles=read_toml(roles)[0] if roles else None,
            range=cells,
            make=make,
            make_sheet=make_sheet,
            make_range=make_range,
            close_gaps=close_gaps,
            encoding=encoding,
            decimal=decimal,
        )
    except MissingRoles as error:
        _save(error.template, write_roles)
        raise
    write_and_report(sam, out, [file, roles, make])
    _save(roles_text(sam.attrs["table_roles"]), write_roles)


def _save(text: str, path: Path | None) -> None:
    from jaxcge.files import writing

    if path:
        with writing(path) as partial:
            partial.write_text(text, encoding="utf-8")
        say([f"Wrote the roles to {path}"])
