"""What is wrong with a SAM, and where."""

import difflib
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcge.accounts.gaps import gap_table, unexplained
from jaxcge.accounts.sam import amount, as_sam, source_of
from jaxcge.errors import listing

_MOST_LISTED = 20
_FACTOR = re.compile(r"lab|cap|land|lnd|wage|factor|salar|trabaj|travail|^[lk](\.|$)", re.IGNORECASE)
_HOUSEHOLD = re.compile(r"hoh|hh|househ|hogar|m[eé]nage|famil", re.IGNORECASE)


class Suspect(NamedTuple):
    """A cell that alone would close two accounts' gaps. So would its mirror image, which changes no fewer digits."""

    row: str
    column: str
    value: float
    corrected: float
    mirror: float


@dataclass(frozen=True, repr=False)
class SamCheck:
    sam: pd.DataFrame
    #: By account; `unbalanced` has those that rounding does not explain, the largest gap first.
    gaps: pd.DataFrame
    unbalanced: pd.DataFrame
    suspects: list[Suspect]
    negative: list[tuple[str, str]]
    empty: list[str]
    transposed: bool

    @property
    def balanced(self) -> bool:
        return self.unbalanced.empty

    def _cell(self, row: str, column: str) -> str:
        where = self.sam.attrs.get("addresses", {})
        address = f" (cell {where[column][1]}{where[row][0]})" if row in where and column in where else ""
        return f"row {row}, column {column}{address}"

    def suspicion(self, suspect: Suspect) -> str:
        row, column, value, corrected, mirror = suspect
        other = f" Or else {self._cell(column, row)} should be about {amount(mirror + value - corrected)}."
        cure = f"about {amount(corrected)} would close both gaps"
        return f"{self._cell(row, column)} is {amount(value)}, and {cure}." + other * bool(mirror)

    def __repr__(self) -> str:
        lines, worst = [f"{source_of(self.sam)}: {len(self.sam)} accounts."], self.gaps["gap"].abs().idxmax()
        lines += self.sam.attrs.get("notes", [])
        if self.balanced:
            exact, largest = self.gaps["share"].max() <= 1e-12, amount(abs(self.gaps.at[worst, "gap"]))
            lines.append(
                "It balances." if exact else f"It balances to rounding: the largest gap is {largest}, in {worst}."
            )
        else:
            lines.append(f"It does not balance. Gaps in {len(self.unbalanced)} accounts, the largest first:")
            lines += [f"  {gap_in_words(*item)}" for item in self.unbalanced.head(_MOST_LISTED).iterrows()]
            lines += [f"Suspect: {self.suspicion(suspect)}" for suspect in self.suspects]
            real = self.unbalanced.index[self.unbalanced["gap"].abs() > self.unbalanced["rounding"]]
            if rest := [name for name in real if not any(name in suspect[:2] for suspect in self.suspects)]:
                lines.append(
                    f"No single cell explains the gaps in {listing(rest, _MOST_LISTED)}. Look at the cells between "
                    "them."
                )
            if real.empty:
                lines.append(
                    "Rounding may explain every gap, but they are too large a share of their accounts to close unasked."
                )
            lines.append('Correct the cells, or run "jaxcge sam balance".')
        if self.negative:
            cells = (f"({row}, {column})" for row, column in self.negative)
            lines.append(f"Negative cells: {len(self.negative)}. By row and column: {listing(cells)}.")
        lines += [f"Empty accounts: {listing(self.empty, _MOST_LISTED)}."] * bool(self.empty)
        lines += ["It looks transposed: households pay the factors. A column must pay a row."] * self.transposed
        return "\n".join(lines)


def gap_in_words(name: object, row: pd.Series) -> str:
    percent = f"{100 * row.share:.0f}" if row.share >= 0.1 else f"{100 * row.share:.2g}"
    return f"account {name} receives {amount(row.receives)} but pays {amount(row.pays)} (gap {percent}%)"


def check_sam(sam: pd.DataFrame) -> SamCheck:
    """Say whether a social accounting matrix (SAM) balances and, if it does not, which cells may be wrong.

    Args:
        sam: A square table in which a column pays a row.

    Returns:
        The findings, which print as a short report. `balanced` says whether rounding explains every gap, `gaps` has
            each account's receipts and payments, and `suspects` the cells that alone would close two gaps. `negative`
            lists the negative cells, `empty` the empty accounts, and `transposed` says whether rows seem to pay
            columns.

    Example:
        ```python
        sam = cge.load_sam("textbook")
        sam.loc["BRD", "HOH"] = 200  # a slip for 20
        print(cge.check_sam(sam))
        ```
    """
    sam = as_sam(sam)
    gaps, values, accounts = gap_table(sam), sam.to_numpy(), sam.index
    unbalanced = gaps[unexplained(gaps)].sort_values("gap", key=abs, ascending=False, kind="stable")
    suspects = _suspects(sam, gaps[gaps["gap"].abs() > gaps["rounding"]])
    return SamCheck(
        sam,
        gaps,
        unbalanced,
        [suspect for suspect in suspects if unbalanced.index.isin(suspect[:2]).any()],
        [(accounts[i], accounts[j]) for i, j in np.argwhere(values < 0)],
        list(accounts[~values.any(0) & ~values.any(1)]),
        _is_transposed(values, accounts),
    )


def _is_transposed(values: np.ndarray, accounts: pd.Index) -> bool:
    """Whether households spend on the factors as they should earn from them.

    A transposed SAM balances as well, so names must propose the candidates. The flows decide: a capital account
    that takes households' saving gets a small part of their outlay, and factors would get much of it.
    """
    households = np.array([bool(_HOUSEHOLD.search(name)) for name in accounts])
    factors = np.array([bool(_FACTOR.search(name)) for name in accounts]) & ~households
    # A factor does not trade with itself, nor both ways with households, as a sector or an enterprise may.
    spent, earned = values[:, households].sum(1), values[households].sum(0)
    reversed_flow = spent[factors & (values.diagonal() == 0) & (earned <= 0.1 * spent)].sum()
    return bool(reversed_flow > 0.45 * spent[~households].sum() > 0 and earned[factors].sum() < 0.1 * reversed_flow)


def _suspects(sam: pd.DataFrame, gaps: pd.DataFrame) -> list[Suspect]:
    """Pairs of accounts that are off by the same amount, one each way, and match no other as well."""
    over, under = gaps[gaps["gap"] > 0], gaps[gaps["gap"] < 0]
    if over.empty or under.empty:
        return []
    mismatch = np.abs(np.add.outer(over["gap"].to_numpy(), under["gap"].to_numpy()))
    allowed = np.minimum(
        np.add.outer(over["rounding"].to_numpy(), under["rounding"].to_numpy()), 0.25 * over[["gap"]].to_numpy()
    )
    linked = (sam.loc[over.index, under.index].to_numpy() != 0) | (sam.loc[under.index, over.index].to_numpy().T != 0)
    score, found = np.where(mismatch <= allowed, mismatch + ~linked * allowed, np.inf), []
    for i, j in enumerate(score.argmin(1)):
        if np.isfinite(score[i, j]) and score[:, j].argmin() == i:
            gap, high, low = (over["gap"].iloc[i] - under["gap"].iloc[j]) / 2, over.index[i], under.index[j]
            pair = [(high, low, -gap), (low, high, gap)]
            options = [Suspect(r, c, sam.at[r, c], sam.at[r, c] + change, sam.at[c, r]) for r, c, change in pair]
            found.append(max(options, key=_likeness))
    return sorted(found, key=lambda suspect: -abs(suspect.value - suspect.corrected))[:_MOST_LISTED]


def _likeness(suspect: Suspect) -> float:
    """A slip changes few digits, and seldom a sign."""
    before, after = (re.sub(r"\D", "", f"{value:.9g}") for value in (suspect.value, suspect.corrected))
    if suspect.value == 0:
        return 0.1
    if abs(suspect.value + suspect.corrected) <= 1e-3 * abs(suspect.value):
        return 1.0
    return difflib.SequenceMatcher(None, before, after).ratio() - (suspect.value * suspect.corrected < 0) + 0.1
