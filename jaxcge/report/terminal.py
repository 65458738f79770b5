"""The headline tables, as text."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from rich.cells import cell_len

from jaxcge.errors import printable
from jaxcge.report import prose, roles
from jaxcge.report.findings import Comparison, Findings, brief
from jaxcge.report.numbers import in_words, number, without_rounding

_LARGEST = 5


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
        table = brief(sweep).rename(index=lambda entry: in_words(model, entry))
        title = f"Uncertainty in {name}: {sweep.draws:,} draws ({sweep.method}), {sweep.failed:,} failed"
        more = f"; the first 20 of {len(table):,} outputs" if len(table) > 20 else ""
        yield Comparison(title + more, table.head(20))
    for name, table in findings.sensitivities.items():
        rows = table.loc[table.index[0][0]]
        columns = [column for column in ("total", "first_order", "total_at_most", "delta_share") if column in rows]
        title = f"Shares of the variance of {in_words(model, table.index[0][0], unit=False)} in {name}: the largest"
        yield Comparison(title, rows.nlargest(_LARGEST, columns[0])[columns])
    for name, table in findings.gradients.items():
        for of, rows in list(table.groupby("of", sort=False))[:3]:
            largest = rows.loc[rows["value"].abs().nlargest(_LARGEST).index]
            names = [
                f"{p}[{label}]" if label else p for p, label in zip(largest["parameter"], largest["label"], strict=True)
            ]
            title = f"Gradient of {in_words(model, str(of), unit=False)} in {name}"
            title += f": the largest {len(largest)} of {len(rows)}"
            yield Comparison(title, largest[["value", "elasticity"]].set_axis(names))
    for name, table in findings.costs_of_funds.items():
        ranked = table.dropna()[["marginal_cost", "revenue"]]
        ends = pd.concat([ranked.head(_LARGEST), ranked.iloc[_LARGEST:].tail(_LARGEST)])
        yield Comparison(f"Marginal cost of public funds in {name}: the cheapest and dearest of {len(ranked)}", ends)
    for name, table in findings.decompositions.items():
        shown = pd.concat([table.head(20), table.sum().to_frame("total").T]).iloc[:, :6]
        yield Comparison(f"Contribution of each shock in {name}", shown)
    for name, table in findings.welfare.items():
        shown = table.loc[table["total"].abs().nlargest(20).index] if len(table) > 20 else table
        more = f": the {len(shown)} largest of {len(table)}" * (len(shown) < len(table))
        yield Comparison(f"EV along the path, and its parts, in {name}{more}", without_rounding(shown))
    for name, found in findings.optima.items():
        title = f"{name}: {found.objective} reaches {number(found.value)}. {found.checks()}"
        shown = found.instruments
        if len(shown) > 40:
            title += f" The {2 * _LARGEST} of {len(shown):,} instruments that move most:"
            shown = shown.loc[(shown["value"] - shown["start"]).abs().nlargest(2 * _LARGEST).index]
        yield Comparison(title, shown)
        if len(found.constraints):
            yield Comparison(f"Constraints of {name}", prose.constraints(found).head(40))
    for game in findings.games.values():
        yield Comparison(f"The game. {game.checks()}", game.payoffs.drop(columns="could_gain"))
        more = f": the first 20 of {len(game.to_frame()):,}" * (len(game.to_frame()) > 20)
        yield Comparison(f"Instruments{more}", game.by_entry().head(20))
        if game.by_draw is not None:
            yield Comparison(f"The Nash equilibrium over {len(game.by_draw):,} draws", game.summary().head(20))


def _roles(findings: Findings, width: int) -> list[str]:
    if findings.table_roles:
        # The notes say what each row and column was taken for.
        return ["The SAM was built from the table, as follows. To change a role, give roles under [model]."]
    found = roles.filled(findings.model.about.roles, findings.model.about.guessed)
    text = f"Guessed roles (to change them, give roles under [model]): {roles.briefly(found)}."
    wrapped = textwrap.wrap(
        text, max(width, 40), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return wrapped if found else []


def render(findings: Findings, width: int = 120) -> str:
    parts = [findings.title] if findings.title else []
    parts += [
        f"{title}\n{text_table(table, decimals, width)}".lstrip("\n") for title, table, decimals in sections(findings)
    ]
    remarks = [
        f"{name} is measured against {base}." for name, base in findings.relative_to.items()
    ] + findings.all_notes()
    lines = _roles(findings, width) + [f"Note: {text}" for text in remarks]
    lines += [f"Warning: {text}" for text in findings.warnings()]
    lines += [f"Failed: {failure.scenario} has no {failure.step}." for failure in findings.failures]
    return printable("\n\n".join(parts + ["\n".join(lines)] * bool(lines)))
