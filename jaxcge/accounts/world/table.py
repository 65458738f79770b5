"""Read a world input-output table, as WIOD or the OECD lay it out.

Each row is an industry of a region, and sells to every industry and final use of every region. The region and the
industry are in one label ("AUS_A01"), or in lines of their own.
"""

import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.grid import Grid, NoTable, is_total, key_of
from jaxcge.accounts.reading.numbers import is_numeric, read_numbers, rough_numbers
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.errors import InputError, listing, require_known

FINAL_USES = {
    "inventories": r"invent|^inv(en|nt)?$|stocks?\b|valuables|^p5m$|^p5[23]$",
    "government": r"\bgov|^ggfc$|^cons.g$|^p3.s13$",
    "household": r"household|non.?profit|private cons|^(hh|hfce|npish|nps)$"
    r"|^(dpabr|dirp|p33|nonres|cons.h|cons.np|cons.abr|p3.s1[45])$",
    "investment": r"invest|capital formation|^gfcf$|^p51g?$",
}
# The OECD lists the processing zones of China and Mexico apart.
_PARTS_OF = {"CHN": r"CN\d", "MEX": r"MX\d"}
_LABEL_LINES = 12
_OUTPUT = ("total", "tot", "output", "out", "go", "total output", "gross output")
# Rows by region that are no industry, and yet may have entries abroad.
_TAX_OR_MARGIN = r"tax|^tls$|^txs|margin"
# The OECD's full table has 20 million cells: more than the general reader takes, and plain enough not to need it.
_LARGE_BYTES, _MOST_PLAIN_BYTES, _MOST_PLAIN_CELLS = 5 * 2**20, 2**30, 40_000_000
_key = functools.lru_cache(maxsize=2**16)(key_of)
Key = tuple[str, str]


class WorldTable(NamedTuple):
    regions: tuple[str, ...]
    sectors: tuple[str, ...]
    #: By sector sold, its region, the user and the user's region. The users are the sectors, then `FINAL_USES`.
    flows: np.ndarray
    source: str
    notes: list[str]


def read_world_table(
    source: Source, sheet: str | None, final_uses: Mapping[str, str] | None, encoding: str | None, decimal: str | None
) -> WorldTable:
    if not isinstance(final_uses, Mapping | None):
        raise InputError('final_uses must give a column its use, as in { "FD" = "household" }.')
    for use in (final_uses or {}).values():
        require_known(use, [*FINAL_USES, "ignore"], "final use")
    given = {_key(str(name)): use for name, use in (final_uses or {}).items()}
    if isinstance(source, str | Path) and not (sheet or encoding or decimal) and (plain := _large_and_plain(source)):
        return _read(plain[0], given, None, plain[1])
    return from_one_sheet(source, sheet, encoding, lambda g: _read(g, given, decimal), "a world input-output table")


def _large_and_plain(source: str | Path) -> tuple[Grid, np.ndarray] | None:
    """A large CSV file with one line of labels on each side and a number in every cell: its labels, and its numbers."""
    path = Path(source).expanduser()
    try:
        if not _LARGE_BYTES < path.stat().st_size <= _MOST_PLAIN_BYTES:
            return None
        with path.open(encoding="utf-8-sig", newline="") as file:
            head = next(csv.reader([file.readline(2**20)]))
        most = _MOST_PLAIN_CELLS // max(len(head), 1)
        kinds = {k: float if k else str for k in range(len(head))}
        body = pd.read_csv(path, header=None, skiprows=1, dtype=kinds, na_filter=False, nrows=most)
        numbers = body.iloc[:, 1:].to_numpy(float)
    except (OSError, ValueError, csv.Error):
        return None
    if len(body) == most or body.shape[1] != len(head) or len(head) < 2 or not np.isfinite(numbers).all():
        return None
    cells = np.full((len(body) + 1, len(head)), 0.0, object)
    cells[0], cells[1:, 0] = head, body[0].to_numpy(object)
    return Grid(cells, path.name), np.pad(numbers, ((1, 0), (1, 0)))


def _folded(key: Key) -> Key:
    return _key(key[0]), _key(key[1])


def _industries(down: list[Key], across: set[Key]) -> list[Key]:
    """The keys on both axes, if they are two or more regions with the same sectors."""
    both = [key for key in down if key in across and all(key) and key[1] not in _OUTPUT]
    totals = {region for region in {key[0] for key in both} if is_total(region)}
    both = [key for key in both if key[0] not in totals]
    regions, sectors = ({key[k] for key in both} for k in range(2))
    return both if len(regions) > 1 and len({*both}) > len(regions) * len(sectors) / 2 else []


def _split(labels: list[str]) -> list[Key]:
    found = (re.fullmatch(r"([^._:/|]+)[._:/|](.+)|(\S+?)[ -]+(.+)", label) for label in labels)
    return [
        (m[1] or m[3], (m[2] or m[4]).strip()) if m else ("", label) for m, label in zip(found, labels, strict=True)
    ]


def _filled_on(labels: list[str]) -> list[str]:
    """A merged cell holds its text in its first place only."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or (filled[-1] if filled else ""))
    return filled


def _keys(grid: Grid, given: Mapping[str, str]) -> tuple[list[Key], list[Key], set[Key]]:
    """The region and item of each row and column, and the industries, by the reading that finds the most."""

    def readings(lines: np.ndarray) -> list[list[Key]]:
        texts = [grid.labels(line) for line in lines[:_LABEL_LINES]]
        texts = [line for line in texts if sum(bool(text) and not is_numeric(text) for text in line) > 1]
        pairs = itertools.permutations(texts, 2)
        return [*map(_split, texts), *(list(zip(_filled_on(first), second, strict=True)) for first, second in pairs)]

    best: tuple[list[Key], list[Key], set[Key]] | None = None
    merits: tuple[int, ...] = ()
    downs = [(down, [*map(_folded, down)]) for down in readings(grid.cells.T)]
    for across in readings(grid.cells):
        folded = {*map(_folded, across)}
        for down, keys in downs:
            if not (both := _industries(keys, folded)):
                continue
            regions = {region for region, _ in both}
            # One release of the OECD's table writes "HFCE_AUS".
            turned = [key[::-1] if _key(key[0]) not in regions and _key(key[1]) in regions else key for key in across]
            items = {item for region, item in {*map(_folded, turned)} - {*both} if region in regions}
            uses = sum(_final_use(item, given) in FINAL_USES for item in items)
            is_grouped = len([*itertools.groupby(region for region, _ in both)]) == len(regions)
            # Of equal readings, codes serve better than descriptions.
            found = (
                uses > 0,
                turned == across or is_grouped,
                len({*both}),
                uses,
                is_grouped,
                -sum(len(s) for _, s in both),
            )
            if found > merits:
                best, merits = (down, turned, {*both}), found
    if best is None:
        raise NoTable(
            f"{grid.source} is no world input-output table. It needs the same industries of two or more regions down "
            'and across, labelled as in "AUS_A01", or with the region and the industry in lines of their own.'
        )
    return best


def _final_use(item: str, given: Mapping[str, str]) -> str | None:
    if key_of(item) in given:
        return given[key_of(item)]
    if is_total(item) or key_of(item) in _OUTPUT:
        return "ignore"
    return next((use for use, words in FINAL_USES.items() if re.search(words, key_of(item))), None)


def _name(key: Key) -> str:
    return " ".join(filter(None, key)) or "one with no label"


def _first_spellings(labels: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for label in labels:
        found.setdefault(_key(label), label)
    return found


def _if_all_numbers(cells: np.ndarray) -> np.ndarray | None:
    """A workbook's millions of cells need no parsing if none is text."""
    if not {*map(type, cells.flat)} <= {float, int}:
        return None
    return values if np.isfinite(values := cells.astype(float)).all() else None


def _require_once(grid: Grid, keys: list[Key], line: str) -> None:
    counts = Counter(map(_folded, keys))
    if repeated := [key for key in keys if counts[_folded(key)] > 1]:
        raise InputError(f"{grid.source}: the {line} {_name(repeated[0])} appears twice. Keep one, or rename one.")


def _read(grid: Grid, given: Mapping[str, str], decimal: str | None, numbers: np.ndarray | None = None) -> WorldTable:
    down, across, industries = _keys(grid, given)
    rows = [k for k, key in enumerate(down) if _folded(key) in industries]
    _require_once(grid, [down[k] for k in rows], "row")
    parts, spelled = (_first_spellings([down[k][side] for k in rows]) for side in range(2))
    whole = {
        key: next((name for name, pattern in _PARTS_OF.items() if re.fullmatch(pattern, part)), part)
        for key, part in parts.items()
    }
    regions, sectors = tuple(dict.fromkeys(whole.values())), tuple(spelled.values())
    place, uses = {key: k for k, key in enumerate(spelled)}, list(FINAL_USES)
    users, left_out = _users(grid, across, rows, industries, given)
    columns = list(users)
    _require_once(grid, [across[k] for k in columns], "column")
    header = next((k for k in range(rows[0] - 1, -1, -1) if grid.filled[k].any()), 0)
    grid.require_aligned(header, rows)
    if grid.widths is not None and grid.widths[rows[-1]] <= columns[-1] < grid.widths[rows[:-1]].min():
        raise InputError(
            f"{grid.source}: line {rows[-1] + 1} ends early. If the file was cut short, fetch it again. If not, "
            "fill the line with zeros."
        )

    def rough(down: list[int], across: list[int]) -> np.ndarray:
        block = np.ix_(down, across)
        return np.nan_to_num(rough_numbers(grid.cells[block])) if numbers is None else numbers[block]

    def cell(i: int, j: int) -> str:
        return f"row {_name(down[rows[i]])}, column {_name(across[columns[j]])}"

    others = sorted({*np.flatnonzero(grid.filled[:, columns].any(1)).tolist()} - {*rows})
    others = [k for k, line in zip(others, rough(others, columns), strict=True) if line.any() and k > header]
    for k in others:
        region, item = _folded(down[k])
        abroad = [j for j in columns if _key(across[j][0]) != region]
        exports = region in whole and not re.search(_TAX_OR_MARGIN, item) and rough([k], abroad).any()
        if (item in place or exports) and not is_total(region) and not is_total(item) and item not in _OUTPUT:
            raise InputError(f"{grid.source}: the row {_name(down[k])} has no column. Add it, or correct its label.")
    block = np.ix_(rows, columns)
    if (values := _if_all_numbers(grid.cells[block]) if numbers is None else numbers[block]) is None:
        values = read_numbers(grid, rows, columns, cell, decimal)
    flows = np.zeros((len(sectors), len(regions), len(sectors) + len(uses), len(regions)))
    sold = np.array([(place[_key(down[k][1])], regions.index(whole[_key(down[k][0])])) for k in rows])
    buyers = np.array([regions.index(whole[_key(across[k][0])]) for k in columns])
    using = np.array([len(sectors) + uses.index(use) if use else place[_key(across[k][1])] for k, use in users.items()])
    np.add.at(flows, (sold[:, :1], sold[:, 1:], using[None], buyers[None]), values)
    taken = {across[k][1]: use for k, use in users.items() if use}
    notes = [*grid.notes, f"Final uses: {listing((f'{item} as {use}' for item, use in taken.items()), 12)}."]
    notes += [f"Columns left out: {listing(_name(across[k]) for k in left_out)}."] * bool(left_out)
    notes += [f"Rows left out: {listing(_name(down[k]) for k in others)}."] * bool(others)
    notes += [f"{part} is counted as part of {whole[key]}." for key, part in parts.items() if part not in regions]
    for k in [k for k in left_out if _key(across[k][1]) in _OUTPUT][-1:]:
        stated, sales = rough(rows, [k])[:, 0], values.sum(1)
        if np.abs(stated - sales)[worst := np.abs(stated - sales).argmax()] > 1e-6 * np.abs(sales).max():
            notes.append(
                f"Sales differ from the column {across[k][1]}, which is not used. The widest gap is in "
                f"{_name(down[rows[worst]])}: {sales[worst]:,.10g} against {stated[worst]:,.10g}."
            )
    return WorldTable(regions, sectors, flows, grid.source, notes)


def _users(
    grid: Grid, across: list[Key], rows: list[int], industries: set[Key], given: Mapping[str, str]
) -> tuple[dict[int, str], list[int]]:
    """The columns to read, each with its final use or "" for an industry, and the columns of numbers left out."""
    regions, sectors = ({key[side] for key in industries} for side in range(2))
    users, left_out, unknown = {}, [], {}  # type: ignore[var-annotated]
    for k, key in enumerate(across):
        region, item = _folded(key)
        use = "" if item in sectors else _final_use(item, given)
        if (region, item) in industries or (region in regions and use in FINAL_USES):
            users[k] = use or ""
        elif use != "" and not any(is_numeric(cell) for cell in grid.cells[rows, k]):
            continue
        elif use not in (None, "ignore") and region and not is_total(region):
            raise InputError(
                f"{grid.source}: the column {_name(key)} has no row{'s for its region' * bool(use)}. If the file was "
                "cut short, fetch it again. If not, add what is missing, or correct the label."
            )
        elif use is None and region in regions and item:
            unknown[key[1]] = None
        else:
            left_out.append(k)
    if unknown:
        raise InputError(
            f"{grid.source}: the columns {listing(unknown)} have no row, and are no known final use. If they are "
            f'industries, give each its row. If not, add final_uses = {{ "{next(iter(unknown))}" = "household" }}, '
            'or "government", "investment", "inventories" or "ignore".'
        )
    having = Counter(_key(across[k][1]) for k, use in users.items() if use)
    present, spelling = {_folded(across[k]) for k in users}, _first_spellings([part for key in across for part in key])
    buying = sorted({_key(across[k][0]) for k, use in users.items() if use})
    for item, region in itertools.product(having, buying):
        if (region, item) not in present and having[item] == len(buying) - 1 > 1:
            grid.notes.append(f"Only {spelling[region]} has no column {spelling[item]}. It counts as 0.")
    return users, left_out
