"""The headline tables, as text."""

import re
from collections.abc import Iterator

import pandas as pd
from rich.cells import cell_len

from jaxcge.report.findings import Comparison, Findings
from jaxcge.report.numbers import in_words, number

_LARGEST = 5


def printable(text: str) -> str:
    """Without the control characters by which a label could rewrite the screen."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def text_table(table: pd.DataFrame, decimals: int | None = None, width: int = 120) -> str:
    """Columns that do not fit go on below: no number is ever cut short."""

    def padded(cells: list[str], left: bool) -> list[str]:
        size = max(map(cell_len, cells))
        return [
            cell + " " * (size - cell_len(cell)) if left else " " * (size - cell_len(cell)) + cell for cell in cells
        ]

    names = padded(["", *map(str, table.index)], True)
    blocks = [names]
    for heading, values in table.items():
        is_text = all(isinstance(value, str) for value in values)
        cells = padded([str(heading), *(number(value, decimals) for value in values)], is_text)
        if blocks[-1] is not names and not is_text and cell_len(blocks[-1][0] + cells[0]) + 4 > width:
            blocks.append(names)
        blocks[-1] = [f"{row}  {cell}" for row, cell in zip(blocks[-1], cells, strict=True)]
    return "\n\n".join("\n".join(f"  {row}".rstrip() for row in block) for block in blocks)


def sections(findings: Findings) -> Iterator[Comparison]:
    model = findings.model
    for title, table, decimals in [findings.headline(), *findings.comparisons]:
        yield Comparison(title, table.rename(index=lambda entry: in_words(model, entry)), decimals)
    for name, sweep in findings.sweeps.items():
        table = sweep.brief().rename(index=lambda entry: in_words(model, entry))
        title = f"Uncertainty in {name}: {sweep.draws:,} draws ({sweep.method}), {sweep.failed:,} failed"
        more = f"; the first 20 of {len(table):,} outputs" if len(table) > 20 else ""
        yield Comparison(title + more, table.head(20))
    for name, table in findings.gradients.items():
        for of, rows in list(table.groupby("of", sort=False))[:3]:
            largest = rows.loc[rows["value"].abs().nlargest(_LARGEST).index]
            names = [
                f"{p}[{label}]" if label else p for p, label in zip(largest["parameter"], largest["label"], strict=True)
            ]
            title = f"Gradient of {in_words(model, str(of), unit=False)} in {name}"
            title += f": the largest {len(largest)} of {len(rows)}"
            yield Comparison(title, largest[["value", "elasticity"]].set_axis(names))


def render(findings: Findings, width: int = 120) -> str:
    parts = [findings.title] if findings.title else []
    parts += [
        f"{title}\n{text_table(table, decimals, width)}".lstrip("\n") for title, table, decimals in sections(findings)
    ]
    remarks = [
        f"{name} is measured against {base}." for name, base in findings.relative_to.items()
    ] + findings.all_notes()
    lines = [f"Note: {text}" for text in remarks] + [f"Warning: {text}" for text in findings.warnings()]
    return printable("\n\n".join(parts + ["\n".join(lines)] * bool(lines)))
