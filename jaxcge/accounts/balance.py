"""Balance a SAM by cross-entropy."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from jaxcge.accounts.check import check_sam, gap_in_words
from jaxcge.accounts.entropy import closest_cells
from jaxcge.accounts.gaps import LARGEST_ROUNDING_SHARE, cell_precision, gap_table, unexplained
from jaxcge.accounts.sam import amount, as_sam, make_sam, source_of
from jaxcge.errors import InputError, listing, require_known

# A cell under this share of the larger of its two accounts is a crumb.
_CRUMB = 1e-4


def balance_sam(
    sam: pd.DataFrame, *, fixed: Iterable[tuple[str, str]] = (), totals: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Balance a social accounting matrix (SAM), so that each account pays what it receives.

    It gives the nearest such SAM by cross-entropy, with the same signs and zeros. A tiny cell that no flow could
    balance is set to zero, as `attrs["notes"]` then says. Run `check_sam` first: a slip of typing should be corrected,
    and not spread over the table.

    Args:
        sam: A square table in which a column pays a row.
        fixed: The cells to keep as they are, each as (row, column).
        totals: The total of each account for which it is known.

    Raises:
        InputError: If no balanced SAM keeps every sign, zero, fixed cell and total.

    Example:
        ```python
        sam = cge.load_sam("textbook")
        sam.loc["BRD", "HOH"] = 23
        balanced = cge.balance_sam(sam, fixed=[("BRD", "HOH")])
        ```
    """
    import scipy.sparse

    sam, totals = as_sam(sam), dict(totals or {})
    values, accounts = sam.to_numpy().copy(), sam.index
    free = values != 0
    for row, column in fixed:
        for name in (row, column):
            require_known(name, accounts, "account")
        free[accounts.get_loc(row), accounts.get_loc(column)] = False
    for name, total in totals.items():
        require_known(name, accounts, "account")
        if not np.isfinite(total):
            raise InputError(f"The total of {name} must be a finite number; got {total}.")
    notes, stranded, is_bound = list(sam.attrs.get("notes", ())), _stranded(values), totals or values[~free].any()
    doomed = stranded & _crumbs(values) & free
    if doomed.any():
        notes.append(f"Set to zero, as rounding has erased the flows that would balance them: {_cells(sam, doomed)}.")
        values[doomed], free = 0.0, free & ~doomed
    rows, columns = np.nonzero(free)
    receipts, payments = (
        scipy.sparse.csr_array((np.ones(len(rows)), (side, np.arange(len(rows)))), shape=(len(accounts), len(rows)))
        for side in (rows, columns)
    )
    kept = np.where(free, 0.0, values)
    known = accounts.get_indexer(list(totals))
    constraints = scipy.sparse.vstack([receipts - payments, receipts[known]]).tocsr()
    targets = np.concatenate([kept.sum(0) - kept.sum(1), np.array(list(totals.values()), float) - kept.sum(1)[known]])
    names = np.array([*accounts, *totals], object)

    # A constraint whose terms all have one sign, and whose target has not, can be seen to fail at once.
    terms = constraints @ scipy.sparse.diags_array(values[free])
    can_rise, can_fall = (terms > 0).sum(1) > 0, (terms < 0).sum(1) > 0
    slack = 1e-12 * np.concatenate([np.abs(values).sum(0), np.abs(values).sum(1)[known]])
    unmet = np.where(targets > slack, ~can_rise, np.where(targets < -slack, ~can_fall, can_rise != can_fall))
    if not unmet.any():
        values[free], unmet = closest_cells(values[free], constraints, targets)
    if unmet.any():
        lost = stranded & ~doomed
        cause = f" Nothing flows back to the payer of: {_cells(sam, lost)}." * bool(lost.any())
        remedy = ", or fix fewer cells and totals" if is_bound else ", or clear the cell" * bool(lost.any())
        raise InputError(
            f"{source_of(sam)}: no balanced SAM keeps every sign, zero, fixed cell and total. The accounts that cannot "
            f"be met: {listing(dict.fromkeys(names[unmet]))}.{cause} Add the missing flow{remedy}."
        )
    return make_sam(values, accounts, **sam.attrs | {"notes": notes})


def _cells(sam: pd.DataFrame, chosen: np.ndarray) -> str:
    return listing(
        f"row {sam.index[i]}, column {sam.index[j]} ({amount(sam.iat[i, j])})" for i, j in np.argwhere(chosen)
    )


def _reaches_all(links: np.ndarray) -> bool:
    """Whether the links lead from one account to every other that has any."""
    used = links.any(0) | links.any(1)
    reached = latest = np.arange(len(links)) == used.argmax()
    while latest.any():
        latest = links[latest].any(0) & ~reached
        reached = reached | latest
    return bool(reached[used].all())


def _stranded(values: np.ndarray) -> np.ndarray:
    """Cells from which no money can flow back to the payer."""
    pays = (values > 0) | (values.T < 0)
    if _reaches_all(pays) and _reaches_all(pays.T):
        return np.zeros(values.shape, bool)
    # Slow to import, and few tables need it.
    from scipy.sparse import csgraph

    circuit = csgraph.connected_components(pays, connection="strong")[1]
    return (circuit[:, None] != circuit[None]) & (values != 0)


def _crumbs(values: np.ndarray) -> np.ndarray:
    """Cells of a few units in the last digit, or next to nothing beside their accounts."""
    sizes = np.abs(values)
    totals = np.maximum(sizes.sum(0), sizes.sum(1))
    last_digit = (sizes <= 3 * cell_precision(values)) & (sizes <= LARGEST_ROUNDING_SHARE * sizes.sum(0).max())
    return last_digit | (sizes <= _CRUMB * np.maximum.outer(totals, totals))


def largest_changes(before: pd.DataFrame, after: pd.DataFrame, most: int = 10) -> pd.DataFrame:
    old, new = before.to_numpy().ravel(), after.to_numpy().ravel()
    order = [i for i in np.argsort(-np.abs(new - old), kind="stable")[:most] if new[i] != old[i]]
    rows, columns = np.divmod(np.array(order, int), len(before))
    table = {"row": before.index[rows], "column": before.index[columns], "before": old[order], "after": new[order]}
    return pd.DataFrame(table).assign(percent_change=lambda t: 100 * (t["after"] / t["before"] - 1))


def prepare_for_calibration(sam: pd.DataFrame, *, balance: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """Close rounding gaps (or, with `balance`, any gaps) and say so; refuse a SAM that is further off."""
    sam = as_sam(sam)
    gaps = gap_table(sam)
    wrong = gaps[unexplained(gaps)].sort_values("share", ascending=False)
    if len(wrong) and not balance:
        found = check_sam(sam)
        suspect = f" Largest suspect: {found.suspicion(found.suspects[0])}" if found.suspects else ""
        raise InputError(
            f"{source_of(sam)}: {listing((gap_in_words(*item) for item in wrong.iterrows()), 4)}.{suspect} Find the "
            "cell with "
            '"jaxcge sam check" and fix it, or run "jaxcge sam balance", or set balance to true.'
        )
    if gaps["share"].max() <= 1e-14:
        return sam, list(sam.attrs.get("notes", ()))
    balanced = balance_sam(sam)
    notes = list(balanced.attrs["notes"])
    if gaps["share"].max() > 1e-10:
        worst, change = gaps["gap"].abs().idxmax(), largest_changes(sam, balanced, 1).iloc[0]
        before = sam.to_numpy()
        relative = np.abs(balanced.to_numpy()[before != 0] / before[before != 0] - 1).max()
        notes.append(
            f"{'Balanced the SAM' if len(wrong) else 'Closed rounding gaps'} by cross-entropy: the largest gap was "
            f"{abs(gaps['gap'][worst]):.4g}, in {worst}. The largest change is {change.after - change.before:+.4g}, in "
            f"row {change.row}, column {change.column}; no cell moved by more than {100 * relative:.2g}%."
        )
    return balanced, notes
