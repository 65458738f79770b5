"""The commands that work on tables."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jaxcge as cge
from jaxcge.cli.build import build
from jaxcge.cli.options import Decimal, Encoding, File, Out, Range, Sheet, say, write_and_report
from jaxcge.cli.progress import until_output
from jaxcge.errors import InputError

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Check, balance, aggregate or build a SAM.")

Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="PART=HEADING", help="A long table's heading for row, column or value. May be repeated."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADING=VALUE", help="The records of a long table to keep. May be repeated."),
]


def _pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise InputError(f'{flag} needs NAME=VALUE, once for each name; got "{text}".')
        pairs[name] = value
    return pairs


def _read(
    file: Path,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    range: str | None,
    columns: list[str] | None,
    where: list[str] | None,
) -> Any:
    headings, wanted = _pairs(columns, "--columns"), _pairs(where, "--where")
    return cge.read_sam(file, sheet, encoding=encoding, decimal=decimal, range=range, columns=headings, where=wanted)


@app.command()
def check(
    file: File,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    range: Range = None,
    columns: Columns = None,
    where: Where = None,
) -> None:
    """List gaps, suspect cells, negative cells and empty accounts. Exit with 2 unless it balances to rounding."""
    until_output("Checking")
    found = cge.check_sam(_read(file, sheet, encoding, decimal, range, columns, where))
    say([repr(found)])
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
    range: Range = None,
    columns: Columns = None,
    where: Where = None,
) -> None:
    """Balance by cross-entropy, keeping signs and zeros."""
    until_output("Balancing")
    from jaxcge.accounts.balance import largest_changes

    sam = _read(file, sheet, encoding, decimal, range, columns, where)
    balanced = cge.balance_sam(
        sam, fixed=[_cell(text, sam) for text in fix or ()], totals=dict(map(_total, total or ()))
    )
    changes = largest_changes(sam, balanced)
    listed = ["The largest changes:", changes.to_string(index=False, float_format="{:,.7g}".format)]
    write_and_report(balanced, out, [file], listed if len(changes) else ["No cell changed."])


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
    range: Range = None,
    columns: Columns = None,
    where: Where = None,
) -> None:
    """Merge accounts. Those that the mapping leaves out stay as they are."""
    until_output("Aggregating")
    write_and_report(
        cge.aggregate_sam(_read(file, sheet, encoding, decimal, range, columns, where), mapping), out, [file, mapping]
    )


app.command()(build)
