"""The options and the output that the commands on tables share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxcge as cge
from jaxcge.cli.progress import clear
from jaxcge.errors import printable
from jaxcge.files import is_ascii

File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, xls, ods, Parquet, HAR or GDX.")]
Out = Annotated[Path, typer.Option(metavar="FILE", help="The CSV or xlsx file to write.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, if several could be meant.")]
Range = Annotated[
    str | None,
    typer.Option(
        "--range", metavar="CELLS", help="The cells to read, with their labels: A1:E5, Sheet!A1:E5, C4: or 4:70."
    ),
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp932.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help='The decimal mark, "." or ",".')]


def say(lines: Iterable[str]) -> None:
    clear()
    print(printable("\n".join(lines)))


def write_and_report(sam: Any, out: Path, inputs: list[Path | None], remarks: Iterable[str] = ()) -> None:
    from jaxcge.accounts.write import require_writable

    require_writable(out, inputs)
    cge.write_sam(sam, out)
    garbled = out.suffix.lower() == ".csv" and not is_ascii(sam)
    hint = ["Excel garbles accented and non-Latin labels in a CSV file. For Excel, end the name in .xlsx."] * garbled
    say([*sam.attrs.get("notes", ()), *remarks, *hint, f"Wrote {len(sam)} accounts to {out}"])
