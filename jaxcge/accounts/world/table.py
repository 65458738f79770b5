"""Read a world input-output table, as WIOD or the OECD lay it out.

Each row is an industry of a region, and sells to every industry and final use of every region. The region and the
industry are in one label ("AUS_A01"), or in lines of their own.
"""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcge.accounts.reading.grid import Grid, NoTable, is_total, key_of
from jaxcge.accounts.reading.numbers import is_numeric, read_numbers
from jaxcge.accounts.reading.sources import Source, from_one_sheet
from jaxcge.errors import InputError, listing, require_known

FINAL_USES = {
    "inventories": r"invent|^inven$|^invnt$|stocks?\b|valuables|^p5m$|^p5[23]$",
    "government": r"\bgov|^ggfc$|^cons.g$|^p3.s13$",
    "household": r"household|non.?profit|private cons|^(hh|hfce|npish|dpabr|nonres|cons.h|cons.np|cons.abr|p3.s1[45])$",
    "investment": r"invest|capital formation|^gfcf$|^p51g?$",
}
# The OECD lists the processing zones of China and Mexico apart.
_PARTS_OF = {"CHN": r"CN\d", "MEX": r"MX\d"}
_LABEL_LINES = 12
Key = tuple[str, str]


class WorldTable(NamedTuple):
    regions: tuple[str, ...]
    sectors: tuple[str, ...]
    #: By sector sold, its region, the user and the user's region. The users are the sectors, then `FINAL_USES`.
    flows: np.ndarray
    source: str
    notes: list[str]


def read_world_table(source: Source, sheet: str | None, final_uses: Mapping[str, str] | None) -> WorldTable:
    for use in (final_uses or {}).values():
        require_known(use, [*FINAL_USES, "ignore"], "final use")
    given = {key_of(name): use for name, use in (final_uses or {}).items()}
    return from_one_sheet(source, sheet, None, lambda grid: _read(grid, given), "a world input-output table")


def _industries(down: list[Key], across: list[Key]) -> list[Key]:
    """The keys on both axes, if they are two or more regions with the same sectors."""
    known = {(key_of(region), key_of(sector)) for region, sector in across}
    both = [key for key in down if all(key) and (key_of(key[0]), key_of(key[1])) in known and not is_total(key[0])]
    both = [key for key in both if key_of(key[1]) not in ("total", "tot", "output", "out", "go")]
    regions, sectors = ({key[k] for key in both} for k in range(2))
    is_grouped = len([*itertools.groupby(region for region, _ in both)]) == len(regions)
    return both if len(regions) > 1 and is_grouped and len({*both}) > len(regions) * len(sectors) / 2 else []


def _split(labels: list[str]) -> list[Key]:
    found = (re.fullmatch(r"([^._:/|]+)[._:/|](.+)|(\S+?)[ -]+(.+)", label) for label in labels)
    return [
        (m[1] or m[3], (m[2] or m[4]).strip()) if m else ("", label) for m, label in zip(found, labels, strict=True)
    ]


def _filled_on(labels: list[str]) -> list[str]:
    """A merged cell holds its text in its first place only."""
    return list(itertools.accumulate(labels, lambda before, label: label or before))


def _keys(grid: Grid) -> tuple[list[Key], list[Key], list[Key]]:
    """The region and item of each row and column, and the industries, by the reading that finds the most."""

    def readings(lines: np.ndarray) -> list[list[Key]]:
        texts = [grid.labels(line) for line in lines[:_LABEL_LINES]]
        texts = [line for line in texts if sum(bool(text) and not is_numeric(text) for text in line) > 1]
        pairs = itertools.permutations(texts, 2)
        return [*map(_split, texts), *(list(zip(_filled_on(first), second, strict=True)) for first, second in pairs)]

    options = itertools.product(readings(grid.cells.T), readings(grid.cells))
    found = [(down, across, _industries(down, across)) for down, across in options]
    # Of equal readings, codes serve better than descriptions.
    best = max(found, key=lambda f: (len({*f[2]}), -sum(len(sector) for _, sector in f[2])), default=([], [], []))
    if not best[2]:
        raise NoTable(
            f"{grid.source} is no world input-output table. It needs the same industries of two or more regions down "
            'and across, labelled as in "AUS_A01", or with the region and the industry in lines of their own.'
        )
    return best


def _final_use(item: str, given: Mapping[str, str]) -> str | None:
    if key_of(item) in given:
        return given[key_of(item)]
    if is_total(item) or key_of(item) in ("output", "out", "go"):
        return "ignore"
    return next((use for use, words in FINAL_USES.items() if re.search(words, key_of(item))), None)


def _read(grid: Grid, given: Mapping[str, str]) -> WorldTable:
    down, across, industries = _keys(grid)
    if repeated := [key for key, count in Counter(industries).items() if count > 1]:
        raise InputError(f"{grid.source}: the row {' '.join(repeated[0])} appears twice. Keep one.")
    listed = list(dict.fromkeys(region for region, _ in industries))
    whole = {
        key_of(part): next((name for name, parts in _PARTS_OF.items() if re.fullmatch(parts, part)), part)
        for part in listed
    }
    regions, sectors = tuple(dict.fromkeys(whole.values())), tuple(dict.fromkeys(sector for _, sector in industries))
    place, known = {key_of(sector): k for k, sector in enumerate(sectors)}, set(industries)
    rows = [k for k, key in enumerate(down) if key in known]
    columns, users, left_out, unknown = [], [], [], {}  # type: ignore[var-annotated]
    for k, (region, item) in enumerate(across):
        use = "ignore" if key_of(region) not in whole else place.get(key_of(item), _final_use(item, given))
        if not any(is_numeric(str(cell)) for cell in grid.cells[rows[:200], k]) and not isinstance(use, int):
            continue
        if use is None:
            unknown[item] = None
        elif use == "ignore":
            left_out.append(" ".join(filter(None, [region, item])) or "one with no label")
        else:
            columns.append(k)
            users.append(use if isinstance(use, int) else len(sectors) + list(FINAL_USES).index(use))
    if unknown:
        raise InputError(
            f"{grid.source}: the columns {listing(unknown)} have no row, and are no known final use. If they are "
            f'industries, give each its row. If not, add final_uses = {{ "{next(iter(unknown))}" = "household" }}, '
            'or "government", "investment", "inventories" or "ignore".'
        )
    if repeated := [key for key, count in Counter(across[k] for k in columns).items() if count > 1]:
        raise InputError(f"{grid.source}: the column {' '.join(repeated[0])} appears twice. Keep one.")
    if lone := [key for key in down if key not in known and key_of(key[0]) in whole and key_of(key[1]) in place]:
        raise InputError(f"{grid.source}: the row {' '.join(lone[0])} has no column. Add it, or correct its label.")
    header = next((k for k in range(rows[0] - 1, -1, -1) if grid.filled[k].any()), 0)
    grid.require_aligned(header, rows)
    values = read_numbers(
        grid, rows, columns, lambda i, j: f"row {' '.join(down[rows[i]])}, column {' '.join(across[columns[j]])}", None
    )
    flows = np.zeros((len(sectors), len(regions), len(sectors) + len(FINAL_USES), len(regions)))
    sold = np.array([(place[key_of(down[k][1])], regions.index(whole[key_of(down[k][0])])) for k in rows])
    buyers = np.array([regions.index(whole[key_of(across[k][0])]) for k in columns])
    np.add.at(flows, (sold[:, :1], sold[:, 1:], np.array(users)[None], buyers[None]), values)
    taken = {
        across[k][1]: list(FINAL_USES)[u - len(sectors)]
        for k, u in zip(columns, users, strict=True)
        if u >= len(sectors)
    }
    notes = [*grid.notes, f"Final uses: {listing((f'{item} as {use}' for item, use in taken.items()), 12)}."]
    notes += [f"Columns left out: {listing(left_out)}."] * bool(left_out)
    notes += [f"{part} is counted as part of {whole[key_of(part)]}." for part in listed if part not in regions]
    return WorldTable(regions, sectors, flows, grid.source, notes)
