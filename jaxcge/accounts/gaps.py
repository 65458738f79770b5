"""How far a SAM is from balance, and whether rounding explains it."""

import numpy as np
import pandas as pd

_NOISE = 1e-11
# No gap above this share of an account passes as rounding: closing it would change the economy.
LARGEST_ROUNDING_SHARE = 1e-3
# Below this share a gap is closed even if the digits no longer show rounding, as after a change of unit.
NEGLIGIBLE_SHARE = 2e-6
_MOST_DIGITS = 12


def cell_precision(values: np.ndarray) -> np.ndarray:
    """The unit to which each cell was rounded: the table's last decimal, or the last of its significant digits."""
    sizes = np.abs(values[values != 0])
    precision = np.zeros(values.shape)
    if not sizes.size:
        return precision
    magnitude = np.floor(np.log10(sizes))
    digits = np.full(sizes.shape, _MOST_DIGITS + 1)
    for count in range(_MOST_DIGITS, 0, -1):
        scaled = sizes / 10.0 ** (magnitude - count + 1)
        digits[np.abs(scaled - np.round(scaled)) <= 1e-14 * scaled] = count
    last_decimal = (magnitude - digits + 1).min()
    precision[values != 0] = 10.0 ** np.maximum(last_decimal, magnitude - digits.max() + 1)
    return precision


def gap_table(sam: pd.DataFrame) -> pd.DataFrame:
    """By account: receipts, payments, their gap, its share of the account, and the most that rounding can explain."""
    values = sam.to_numpy()
    receipts, payments = values.sum(1), values.sum(0)
    size = np.maximum(np.abs(values).sum(1), np.abs(values).sum(0))
    precision = cell_precision(values)
    np.fill_diagonal(precision, 0)
    gap = receipts - payments
    columns = {
        "receives": receipts,
        "pays": payments,
        "gap": gap,
        "share": np.abs(gap) / np.where(size == 0, 1, size),
        "rounding": (precision.sum(0) + precision.sum(1)) / 2 + _NOISE * size,
    }
    return pd.DataFrame(columns, index=sam.index)


def unexplained(gaps: pd.DataFrame) -> pd.Series:
    shows_rounding = gaps["rounding"] > 100 * _NOISE * gaps[["receives", "pays"]].abs().max(axis=1)
    beyond_rounding = (gaps["gap"].abs() > gaps["rounding"]) & (shows_rounding | (gaps["share"] > NEGLIGIBLE_SHARE))
    return beyond_rounding | (gaps["share"] > LARGEST_ROUNDING_SHARE)
