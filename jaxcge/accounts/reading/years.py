"""Read a table of years, such as a projection of GDP or of the labour force, as rates of growth."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, address
from jaxcge.accounts.reading.numbers import is_numeric, is_value, read_numbers
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.errors import InputError, listing, require_known

MEASURES = ("rate", "percent", "level")
_YEAR = re.compile(
    r"(?:YR|FY|Y|X)? ?((?:19|2[0-3])\d\d)(?:\.0+)?(?: ?\[YR\d{4}\]|年度?| ?[(]?[efp*][)]?)?", re.IGNORECASE
)
_GAP = re.compile(r"|\.{2,3}|…|[-–—:]+|n/?a", re.IGNORECASE)
_FASTEST, _LONGEST_USUAL_STEP = 0.5, 10


def read_years(
    source: Source,
    sheet: str | None = None,
    *,
    measure: str = "rate",
    series: str | list[str] | None = None,
    range: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Rates of growth from a table with the years down or across, for `over_time`.

    Args:
        source: A CSV file or a workbook.
        sheet: Which sheet, if several hold years.
        measure: What the cells are: "rate" (0.05), "percent" (5), or "level" (an amount or an index). A cell that
            is written as "5%" is always 5 percent. Between levels that are some years apart, growth is steady.
        series: The labels of the series to keep. By default, all.
        range: The cells to read, such as "A5:M9".
        encoding: Of a text file, if it is not found rightly.
        decimal: "." or ",", if the file does not show which.

    Returns:
        One row for each year and one column for each series: growth from the year before, as a fraction.

    Example:
        ```python
        from pathlib import Path

        Path("labour.csv").write_text("year,LAB\\n2020,100\\n2025,110\\n2030,115\\n")
        cge.read_years("labour.csv", measure="level")
        ```
    """
    require_known(measure, MEASURES, "measure")
    chosen = [series] if isinstance(series, str) else series
    return from_one_sheet(
        source, sheet, encoding, lambda grid: _read(grid, measure, chosen, decimal), "a table of years", range=range
    )


def _year_in(cell: Any) -> int:
    found = _YEAR.fullmatch(str(cell).strip())
    return int(found[1]) if found else 0


def _each(function: Callable[[Any], Any], cells: np.ndarray, kind: type = object) -> Any:
    return np.vectorize(function, otypes=[kind])(cells)


def _line_of_years(grid: Grid) -> tuple[bool, int, np.ndarray]:
    """Whether the years run across, the line that has them, and its years with 0 for other cells."""
    years, found = _each(_year_in, grid.cells[:2000, :2000], int), []
    for is_across, lines in [(False, years.T), (True, years)]:
        for k, line in enumerate(lines):
            steps = np.abs(np.diff(np.unique(line[line > 0])))
            # Amounts may look like years, but seldom take such short steps. The first line is where years belong.
            if len(steps) and (k == 0 or (steps <= _LONGEST_USUAL_STEP).mean() > 0.7):
                found.append((-np.count_nonzero(line), k, is_across, line))
    if not found:
        raise NoTable(f"{grid.source} has no row or column of years, such as 2020, 2021. Add one.")
    _, k, is_across, line = min(found, key=lambda item: item[:3])
    return is_across, k, line


def _read(grid: Grid, measure: str, chosen: list[str] | None, decimal: str | None) -> pd.DataFrame:
    is_across, line, years = _line_of_years(grid)
    cells, places = grid.cells if is_across else grid.cells.T, np.flatnonzero(years)
    text = _each(lambda cell: cell.strip() if isinstance(cell, str) else cell, cells)
    is_percent = _each(lambda cell: isinstance(cell, str) and cell.endswith(("%", "％")), text, bool)
    plain = np.where(is_percent, _each(lambda cell: str(cell)[:-1], text), text)
    is_gap = _each(lambda cell: isinstance(cell, str) and bool(_GAP.fullmatch(cell)), text, bool)
    others = [k for k, _ in enumerate(cells) if k > line or (k < line and not is_across)]
    lines = [k for k in others if any(map(is_numeric, plain[k, places][~is_gap[k, places]]))]
    if not lines:
        raise NoTable(f"{grid.source} has years, but no numbers for them.")
    stray = [
        j
        for j in np.arange(places[0], cells.shape[1])
        if not years[j] and any(map(is_value, plain[lines, j][~is_gap[lines, j]]))
    ]
    if inside := [j for j in stray if j < places[-1] or not str(text[line, j])]:
        cell = address(*(line, inside[0])[:: 1 if is_across else -1])
        raise InputError(
            f'{grid.source}: cell {cell} is "{text[line, inside[0]]}", where a year should be. Correct it.'
        )
    names = {k: [label for label in grid.labels(cells[k, : places[0]]) if label] for k in lines}
    labels = _labels(names)
    is_long = len(set(years[places])) < len(places)
    if chosen is not None and not is_long:
        for name in chosen:
            require_known(name, [label for own in names.values() for label in own], f"series of {grid.source}:")
        labels = {k: name for k in lines for name in chosen if name in names[k]}
    lines, usable = list(labels), np.where(is_gap, "", plain)
    clean = Grid(usable if is_across else usable.T, grid.source, separator=grid.separator)
    rows, columns = (lines, places.tolist()) if is_across else (places.tolist(), lines)
    values = read_numbers(
        clean, rows, columns, lambda i, j: str(years[places[j if is_across else i]]), decimal, blank_is_zero=False
    )
    values = np.where(is_gap[lines][:, places], np.nan, values if is_across else values.T)
    signed = is_percent[lines][:, places]
    if (signed.any(1) & (~signed & ~np.isnan(values) & (values != 0)).any(1)).any() or (
        signed.any() and measure == "level"
    ):
        raise InputError(f"{grid.source} has percent signs on only some cells, or on levels. Write all of them alike.")
    table = pd.DataFrame(
        np.where(signed | (measure == "percent"), values / 100, values).T, years[places], [*labels.values()]
    )
    if is_long:
        table = _widened(table, [grid.labels(cells[k, places]) for k in others if k not in lines], chosen, grid.source)
    if table.columns.duplicated().any():
        raise InputError(
            f"{grid.source} has several series called {listing(table.columns[table.columns.duplicated()])}. Rename one."
        )
    says_percent = not signed.any() and any(re.search("%|per ?cent", label, re.I) for k in lines for label in names[k])
    rates = _as_rates(table.sort_index(), measure, says_percent, grid.source)
    rates.attrs = {"source": grid.source, "notes": grid.notes + clean.notes}
    return rates


def _labels(names: dict[int, list[str]]) -> dict[int, str]:
    """Of the headings that each series has, the nearest that tells them apart."""
    for depth in range(1, 1 + min(map(len, names.values()))):
        if len(set(labels := [own[-depth] for own in names.values()])) == len(names):
            return dict(zip(names, labels, strict=True))
    return {k: own[-1] if own else "" for k, own in names.items()}


def _widened(table: pd.DataFrame, texts: list[list[str]], chosen: list[str] | None, source: str) -> pd.DataFrame:
    """A long table has a line for each year and label."""
    for labels in texts if table.shape[1] == 1 else ():
        if all(labels) and not (keys := pd.MultiIndex.from_arrays([table.index, labels])).duplicated().any():
            wide = table.iloc[:, 0].set_axis(keys).unstack()
            for name in chosen or ():
                require_known(name, wide.columns, f"series of {source}:")
            return wide[chosen] if chosen else wide
    raise InputError(f"{source} has the year {table.index[table.index.duplicated()][0]} twice. Keep one of them.")


def _as_rates(table: pd.DataFrame, measure: str, says_percent: bool, source: str) -> pd.DataFrame:
    if measure == "level":
        if (table <= 0).any(axis=None):
            raise InputError(f'{source} has a level that is not above 0. If its cells are rates, use measure = "rate".')
        logs = np.log(table.reindex(np.arange(table.index[0], table.index[-1] + 1))).interpolate(limit_area="inside")
        table = np.expm1(logs.diff().iloc[1:])
    if (table.abs() >= _FASTEST).any(axis=None) or (says_percent and measure == "rate"):
        fastest = 100 * table.abs().max().max()
        raise InputError(
            f'Read with measure = "{measure}", {source} has growth of up to {fastest:,.4g}% a year'
            f'{", though its heading says percent" * says_percent}. Say what its cells are: measure = "rate" for 0.05, '
            '"percent" for 5, or "level" for amounts.'
        )
    return table
