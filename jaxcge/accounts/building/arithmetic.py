"""What the numbers show: which lines are sums of their neighbours, and which close the balance."""

import itertools
import math

import numpy as np

_MOST_MOVES, _LONGEST_RUN = 5_000, 60
# A line is added or left out, against its name, only if the gap is this many times larger otherwise.
_DECISIVE = 4


def is_sum(line: np.ndarray, total: np.ndarray, slack: float) -> np.ndarray:
    """`slack` is what rounding may put in one cell. `total` may be a stack of sums."""
    size = np.abs(line).sum()
    return (np.abs(total - line).sum(-1) <= min(slack * len(line), 0.005 * size) + 1e-6 * size) & (size > 0)


def find_totals(lines: np.ndarray, kept: set[int], unit: float, sectors: int) -> dict[int, list[int]]:
    """Each line that is the sum of those just before or just after it, with its parts. None in `kept` is a total.

    Inner subtotals are removed first, which leaves the outer ones beside their own parts.
    """
    left = [k for k in range(len(lines)) if lines[k].any()]
    totals: dict[int, list[int]] = {}
    count = -1
    while count != len(totals):
        count = len(totals)
        for step in (-1, 1):
            for k in [k for k in left[::-step] if k not in kept]:
                at = left.index(k)
                run = (left[:at][::-1] if step < 0 else left[at + 1 :])[:_LONGEST_RUN]
                fits = is_sum(lines[k], lines[run].cumsum(0), unit * math.sqrt(sectors + len(run)))
                if fits.any():
                    totals[k] = run[: fits.argmax() + 1]
                    left.remove(k)
    return totals


def close_balance(gap: np.ndarray, lines: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Which of the `lines`, added to `gap`, bring it nearest to zero, departing from `counted` only for good reason."""

    def left_by(chosen: np.ndarray) -> np.ndarray:
        return gap + chosen @ lines

    noise = 1e-9 * (np.abs(gap).sum() + np.abs(lines).sum())
    chosen = counted.copy()
    sizes = [size for size in (1, 2, 3) if size == 1 or math.comb(len(lines), size) <= _MOST_MOVES]
    moves = [np.array(list(itertools.combinations(range(len(lines)), size))) for size in sizes if size <= len(lines)]
    for _ in range(min(len(lines), _LONGEST_RUN)):
        now, steps = left_by(chosen), lines * np.where(chosen, -1, 1)[:, None]
        least, best = np.abs(now).sum(), None
        for options in moves:
            gaps = np.abs(now + steps[options].sum(1)).sum(1)
            if gaps.min() < 0.9 * least - noise:
                least, best = gaps.min(), options[gaps.argmin()]
        if best is None:
            break
        chosen[best] ^= True
    least = np.abs(left_by(chosen)).sum()
    for k in np.flatnonzero(chosen != counted):
        if np.abs(lines[k]).sum() < _DECISIVE * least:
            chosen[k] = counted[k]
    return chosen if np.abs(left_by(chosen)).sum() < np.abs(left_by(counted)).sum() else counted
