"""The command that makes a SAM from an input-output table."""

from pathlib import Path
from typing import Annotated

import typer

import jaxcge as cge
from jaxcge.cli.options import Decimal, Encoding, Out, Sheet, write_and_report


def build(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The input-output or use table.")],
    roles: Annotated[Path, typer.Option(metavar="ROLES.toml", help="The roles of its rows and columns.")],
    out: Out,
    make: Annotated[Path | None, typer.Option(metavar="FILE", help="The make table.")] = None,
    make_sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Its sheet; without --make, in FILE.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Make a SAM for the standard model from an input-output table, or from make and use tables."""
    from jaxcge.study.reading import read_toml

    use = cge.read_table(file, sheet, encoding=encoding, decimal=decimal)
    made = cge.read_table(make or file, make_sheet, encoding=encoding, decimal=decimal) if make or make_sheet else None
    write_and_report(cge.build_sam(use, read_toml(roles)[0], made), out, [file, roles, make])
