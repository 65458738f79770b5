"""Which columns of a long table hold what, and which of its records are meant."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, key_of, label_of
from jaxcge.errors import InputError, listing, require_known, suggestion

# Columns that tell one table from another, where a file holds several.
_EDITION = re.compile(r"((ref|base|data) )?(year|yr|time|period|country|region|geo|area|iso|scenario|version)( .*)?")


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", key_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def require_choices(columns: Any, where: Any, parts: Collection[str]) -> None:
    for name, given, example in (("columns", columns, 'value = "Amount"'), ("where", where, "Year = 2019")):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{name} must be a table such as {{ {example} }}; got {given!r}.")
    for part in columns or ():
        require_known(part, parts, "key of columns:")


def named_places(line: list[str], columns: Mapping[str, Any] | None) -> dict[str, int] | None:
    """Where the user's own headings are in this line; None unless all are."""
    keys = [*map(key_of, line)]
    wanted = {part: key_of(label_of(heading)) for part, heading in (columns or {}).items()}
    if len({*wanted.values()}) < len(wanted):
        raise InputError("columns names one heading twice. Give each part its own.")
    return {part: keys.index(key) for part, key in wanted.items()} if {*wanted.values()} <= {*keys} else None


def selected(grid: Grid, header: int, own: Collection[int], where: Mapping[str, Any] | None) -> Grid:
    """The grid with only the records that `where` picks. They must be of one year and one country."""
    line = grid.labels(grid.cells[header])
    for heading, wanted in (where or {}).items():
        if not (place := named_places(line, {heading: heading})):
            raise NoTable(f'{grid.source} has no column "{heading}". {suggestion(heading, filter(None, line))}')
        codes, distinct = pd.factorize(grid.cells[header + 1 :, place[heading]])
        labels = grid.labels(distinct)
        is_wanted = np.array([key_of(label) == key_of(label_of(wanted)) for label in labels], bool)
        if not is_wanted.any():
            raise InputError(
                f'{grid.source}: no record has {heading} "{wanted}". Choose from: {listing(filter(None, labels), 16)}.'
            )
        if blank := (grid.filled[header + 1 :, list(own)].all(1) & ~grid.filled[header + 1 :, place[heading]]).sum():
            raise InputError(f"{grid.source}: {heading} is blank in {blank} records. Fill it in on every row.")
        cells = grid.cells.copy()
        cells[header + 1 :][~is_wanted[codes]] = ""
        note = f"Kept the records of {grid.source} in which {heading} is {wanted}."
        grid = dataclasses.replace(grid, cells=cells, notes=[*grid.notes, note])
    editions = [k for k, heading in enumerate(line) if _EDITION.fullmatch(" ".join(words_of(heading)))]
    if advice := filter_advice(grid, header, own, editions):
        raise InputError(f"{grid.source} holds more than one table.{advice}")
    return grid


def filter_advice(grid: Grid, header: int, own: Collection[int], among: Collection[int]) -> str:
    """How to filter on the column, of those `among`, that varies least. Empty if none varies."""
    rows = header + 1 + np.flatnonzero(grid.filled[header + 1 :, list(own)].sum(1) > 1)
    varying = []
    for k in {*among} - {*own}:
        heading = label_of(grid.cells[header, k])
        found = {
            key_of(text): text for text in grid.labels(pd.unique(grid.cells[rows, k])) if text not in ("", heading)
        }
        if heading and len(found) > 1:
            varying.append((len(found), k, heading, list(found.values())))
    if not varying:
        return ""
    *_, heading, values = min(varying)
    return (
        f' {heading} is {listing(values)}. Pick one with --where "{heading}={values[0]}", '
        f'or where = {{ "{heading}" = "{values[0]}" }}.'
    )
