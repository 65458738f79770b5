"""Which rows and columns, or which lines of two tables, stand for the same product or industry."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from jaxcge.accounts.building.blocks import Line
from jaxcge.accounts.building.names import is_called_total, plain, suggested_role
from jaxcge.accounts.reading.grid import key_of


class Pair(NamedTuple):
    """`imported` is the second row of a product whose domestic and imported uses are shown apart."""

    first: Line
    second: Line
    name: str
    imported: Line | None = None


def _code(text: str) -> str:
    return re.split(r"[:\s]", text)[0]


def _without_prefix(text: str) -> str:
    return re.sub(r"^[^\W\d_]+[_.-]", "", _code(text))


# From the strictest: as written, without a bracket, the code alone, CPA_A01 as A01, and D01 or TTL_01 as 1.
_SPELLINGS: list[Callable[[str], str]] = [
    str,
    lambda text: re.sub(r"\s*[\[(].*", "", text),
    _code,
    _without_prefix,
    lambda text: re.sub(r"^[^\W\d]*0*(?=\d)", "", _without_prefix(text)),
]


def _is_imported(line: Line) -> bool:
    return any(re.match(r"imp(ort(s|ed)?)?\b", plain(text)) for text in line.texts)


def _pairs(first: list[Line], second: list[Line], i: int, j: int, spelling: Callable[[str], str]) -> list[Pair]:
    ours: dict[str, list[Line]] = defaultdict(list)
    theirs: dict[str, list[Line]] = defaultdict(list)
    for lines, level, found in ((first, i, ours), (second, j, theirs)):
        for line in lines:
            found[key_of(spelling(line.texts[level]))].append(line)
    pairs = []
    for key, lines in ours.items():
        home, imported = ([line for line in lines if _is_imported(line) == flag] for flag in (False, True))
        if key and len(theirs.get(key, ())) == 1 and len(home) == 1 and len(imported) < 2:
            other = theirs[key][0]
            name = home[0].texts[i] if spelling is str else _code(other.texts[j])
            name = spelling(home[0].texts[i]) if spelling is _SPELLINGS[1] else name
            pairs.append(Pair(home[0], other, name, *imported))
    return _sectors_among(sorted(pairs, key=lambda pair: pair.first.place))


def _sectors_among(pairs: list[Pair]) -> list[Pair]:
    """Totals match too, and so may imports or taxes, but they come after the run of sectors."""
    kept: list[Pair] = []
    for pair in pairs:
        if _share_only_a_number(pair):
            break
        follows = not kept or (pair.first.place - kept[-1].first.place, pair.second.place - kept[-1].second.place) == (
            1,
            1,
        )
        is_other = not follows and suggested_role(pair.first, is_row=True) not in (None, "output", "total", "LAND")
        if not (is_other or is_called_total(pair.first) or is_called_total(pair.second)):
            kept.append(pair)
    return kept


def _share_only_a_number(pair: Pair) -> bool:
    """Where lines are numbered through, wages may have the number of household consumption."""
    return (
        pair.name.isdigit()
        and pair.first.texts[-1] not in pair.second.texts
        and suggested_role(pair.first, is_row=True) in ("LAB", "CAP", "production_tax", "imports", "value_added")
        and suggested_role(pair.second, is_row=False) in ("household", "government", "investment", "exports", "imports")
    )


def pair_up(first: list[Line], second: list[Line]) -> list[Pair]:
    """By the two lines of headings that match best; by codes where names match as well."""
    levels = list(itertools.product(range(len(first[0].texts)), range(len(second[0].texts))))
    best: list[Pair] = []
    for spelling in _SPELLINGS:
        found = (_pairs(first, second, i, j, spelling) for i, j in levels)
        pairs = max(found, key=lambda pairs: (len(pairs), -sum(len(pair.name) for pair in pairs)))
        # A looser spelling matches a few lines by chance, so it must do clearly better.
        is_better = len(pairs) > 1.3 * len(best) and (spelling is str or len(pairs) > 1)
        if is_better or (len(pairs) >= len(best) > 0 and _are_codes_for(pairs, best)):
            best = pairs
    return _with_those_between(best, first, second)


def _are_codes_for(pairs: list[Pair], named: list[Pair]) -> bool:
    is_long = sum(len(pair.name) for pair in named) > 25 * len(named)
    return is_long and pairs[0].name not in named[0].name and len(pairs[0].name) < len(named[0].name)


def _with_those_between(pairs: list[Pair], first: list[Line], second: list[Line]) -> list[Pair]:
    """A few sectors are spelt differently on the two sides. Their neighbours show that they are the same."""
    taken = {line for pair in pairs for line in (pair.first, pair.second, pair.imported)}
    filled = pairs[:1]
    for before, after in itertools.pairwise(pairs):
        ours, theirs = (
            first[before.first.place + 1 : after.first.place],
            second[before.second.place + 1 : after.second.place],
        )
        if len(ours) == len(theirs) and not any(line in taken or is_called_total(line) for line in ours + theirs):
            filled += [Pair(a, b, a.label) for a, b in zip(ours, theirs, strict=True)]
        filled.append(after)
    return filled


def pair_by_position(rows: list[Line], columns: list[Line]) -> list[Pair]:
    """Where no headings match: the leading rows and columns, if as many of each come before anything else."""
    counts = [
        next((k for k, line in enumerate(lines) if line.is_given or suggested_role(line, is_row=lines is rows)), 0)
        for lines in (rows, columns)
    ]
    count = counts[0] if counts[0] == counts[1] else 0
    return [Pair(row, column, row.label) for row, column in zip(rows[:count], columns, strict=False)]
