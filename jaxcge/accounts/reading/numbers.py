"""Numbers as people write them."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from jaxcge.accounts.reading.grid import Grid, address
from jaxcge.errors import InputError, require_known

_DASHES = re.compile(r"[-‐‑‒–—―−ー]{1,3}")
_CURRENCY = re.compile(r"(?:US|R)?[$€£¥₩₹₱円]")
_FAILED = re.compile(r"#.+|a formula.*|nan|n/a|[-+]?inf(inity)?", re.IGNORECASE)
_PLAIN = re.compile(r"-?(\d{1,300})(?:(\.)(\d*))?")
_FORMS = {
    mark: re.compile(
        rf"(\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' "
        rf"]\d{{3}}|(?=[{mark}]\d))(?:[{mark}](\d*))?([eE][-+]?\d+)?"
    )
    for mark, group in [(".", ","), (",", ".")]
}


def _readings(cell: Any) -> tuple[float, float]:
    """The value with a decimal point and with a decimal comma: NaN where it cannot be read so."""
    if not isinstance(cell, str):
        number = float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else math.nan
        return number, number
    plain = _PLAIN.fullmatch(cell)
    if plain and (not plain[2] or len(plain[3]) != 3):
        return float(cell), math.nan if plain[2] else float(cell)
    text = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("’", "'")
    text = _CURRENCY.sub("", re.sub(r'^="(.*)"$|^\'', r"\1", text.strip())).strip()
    if _DASHES.fullmatch(text) or not cell.strip():
        return 0.0, 0.0
    signed = re.fullmatch(r"\((.*)\)|[-‐‑‒–—−▲△](.*)|(.*)[-−]", text)
    digits = (next(part for part in signed.groups() if part is not None) if signed else text.removeprefix("+")).strip()
    values = []
    for form in _FORMS.values():
        parts = form.fullmatch(digits)
        size = (
            float(f"0{re.sub('[^0-9]', '', parts[1])}.{parts[2] or 0}{parts[3] or ''}")
            if parts and digits.isascii()
            else math.nan
        )
        values.append(-size if signed else size)
    return values[0], values[1]


def is_numeric(cell: Any) -> bool:
    return cell != "" and not all(map(math.isnan, _readings(cell)))


def is_failed(cell: Any) -> bool:
    """Whether a cell stands for a number that could not be had, and so is no heading or note."""
    return isinstance(cell, str) and bool(_FAILED.fullmatch(cell.strip()))


def is_value(cell: Any) -> bool:
    return is_numeric(cell) or is_failed(cell)


def has_numbers(line: np.ndarray) -> bool:
    return any(is_numeric(cell) for cell in line)


def rough_numbers(cells: np.ndarray) -> np.ndarray:
    """Good enough to judge a layout by: either decimal mark, and NaN for blanks and text."""

    @functools.lru_cache(maxsize=2**16, typed=True)
    def read(cell: Any) -> float:
        point, comma = _readings(cell) if cell != "" else (math.nan, math.nan)
        return point if math.isfinite(point) else comma if math.isfinite(comma) else math.nan

    return np.fromiter(map(read, cells.flat), float, cells.size).reshape(cells.shape)


def read_numbers(
    grid: Grid,
    rows: Sequence[int],
    columns: Sequence[int],
    place: Callable[[int, int], str],
    decimal: str | None,
    misfit: Callable[[np.ndarray], float] | None = None,
    blank_is_zero: bool = True,
) -> np.ndarray:
    """A block of cells, with blanks as 0.

    `place` names a cell of the block; `misfit` says how wrong a reading looks.
    """
    cells = grid.cells[np.ix_(rows, columns)]
    read = functools.lru_cache(maxsize=2**16, typed=True)(_readings)
    both = np.fromiter((value for cell in cells.flat for value in read(cell)), float, 2 * cells.size).reshape(
        *cells.shape, 2
    )
    point, comma = both[..., 0], both[..., 1]
    fails = [~np.isfinite(point), ~np.isfinite(comma)]

    def first(mask: np.ndarray) -> str:
        row, column = np.argwhere(mask)[0]
        return f'cell {address(rows[row], columns[column])} ({place(row, column)}) is "{str(cells[row, column])[:60]}"'

    if (neither := fails[0] & fails[1]).any():
        others = f" So {'is 1 other cell' if neither.sum() == 2 else f'are {neither.sum() - 1} others'}." * bool(
            neither.sum() > 1
        )
        otherwise = "clear it for zero" if blank_is_zero else "remove the row"
        raise InputError(
            f"{grid.source}: {first(neither)}, which is not a number.{others} Put a number there, or {otherwise}."
        )
    if decimal is not None:
        require_known(decimal, [".", ","], "decimal mark")
        if fails[decimal == ","].any():
            raise InputError(
                f'{grid.source}: {first(fails[decimal == ","])}, but decimal is "{decimal}". Correct one of them.'
            )
        return comma if decimal == "," else point
    if fails[0].any() and fails[1].any():
        raise InputError(
            f"{grid.source} mixes two ways to write numbers: {first(fails[1])}, but {first(fails[0])}. Use one."
        )
    if fails[0].any():
        return comma
    if fails[1].any() or not (unsure := point != comma).any():
        return point
    if misfit and min(misfit(point), misfit(comma)) < 0.1 * max(misfit(point), misfit(comma)) > 1e-9:
        mark = "." if misfit(point) < misfit(comma) else ","
        grid.notes.append(f'Took "{mark}" as the decimal mark of {grid.source}, since it balances only so.')
        return point if mark == "." else comma
    if grid.separator == "," and not any("," in cell for cell in cells[unsure]):
        return point
    raise InputError(
        f"{grid.source}: {first(unsure)}, and nothing shows whether that mark is for decimals or for thousands. "
        'Name the decimal mark with --decimal, or with decimal = "." or ",".'
    )
