"""The commands that work on tables."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxcge as cge
from jaxcge.errors import InputError, printable

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Check, balance, aggregate or build a SAM.")

File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, xls, ods or Parquet.")]
Out = Annotated[Path, typer.Option(metavar="FILE", help="The CSV or xlsx file to write.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if several could be meant.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp932.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help='The decimal mark, "." or ",".')]


def _say(lines: Iterable[str]) -> None:
    print(printable("\n".join(lines)))


def _write(sam: Any, out: Path, inputs: list[Path | None], remarks: Iterable[str] = ()) -> None:
    from jaxcge.accounts.write import require_writable

    require_writable(out, inputs)
    cge.write_sam(sam, out)
    _say([*sam.attrs.get("notes", ()), *remarks, f"Wrote {len(sam)} accounts to {out}"])


@app.command()
def check(file: File, sheet: Sheet = None, encoding: Encoding = None, decimal: Decimal = None) -> None:
    """List gaps, suspect cells, negative cells and empty accounts. Exit with 2 unless it balances to rounding."""
    found = cge.check_sam(cge.read_sam(file, sheet, encoding=encoding, decimal=decimal))
    _say([repr(found)])
    raise typer.Exit(0 if found.balanced else 2)


@app.command()
def balance(
    file: File,
    out: Out,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="ROW,COLUMN", help="A cell to keep. May be repeated.")
    ] = None,
    total: Annotated[
        list[str] | None, typer.Option(metavar="ACCOUNT=VALUE", help="A known total. May be repeated.")
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Balance by cross-entropy, keeping signs and zeros."""
    from jaxcge.accounts.balance import largest_changes

    sam = cge.read_sam(file, sheet, encoding=encoding, decimal=decimal)
    balanced = cge.balance_sam(
        sam, fixed=[_cell(text, sam) for text in fix or ()], totals=dict(map(_total, total or ()))
    )
    changes = largest_changes(sam, balanced)
    listed = ["The largest changes:", changes.to_string(index=False, float_format="{:,.7g}".format)]
    _write(balanced, out, [file], listed if len(changes) else ["No cell changed."])


def _cell(text: str, sam: Any) -> tuple[str, str]:
    cuts = [(text[:k].strip(), text[k + 1 :].strip()) for k, character in enumerate(text) if character == ","]
    if not cuts:
        raise InputError(f'--fix needs ROW,COLUMN; got "{text}".')
    return max(cuts, key=lambda cell: sum(name in sam.index for name in cell))


def _total(text: str) -> tuple[str, float]:
    account, _, value = text.rpartition("=")
    try:
        return account.strip(), float(value)
    except ValueError:
        raise InputError(f'--total needs ACCOUNT=VALUE, with a decimal point and no commas; got "{text}".') from None


@app.command()
def aggregate(
    file: File,
    mapping: Annotated[
        Path, typer.Option("--mapping", "--map", metavar="FILE", help="Two columns: account, aggregate.")
    ],
    out: Out,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Merge accounts. Those that the mapping leaves out stay as they are."""
    _write(
        cge.aggregate_sam(cge.read_sam(file, sheet, encoding=encoding, decimal=decimal), mapping), out, [file, mapping]
    )


@app.command()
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
    _write(cge.build_sam(use, read_toml(roles)[0], made), out, [file, roles, make])
