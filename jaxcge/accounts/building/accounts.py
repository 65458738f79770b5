"""From a goods-by-goods table to the standard model's accounts, with a note for each rule."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxcge.accounts.building.symmetric import Symmetric
from jaxcge.accounts.sam import amount, assemble
from jaxcge.errors import InputError, listing, require_known

_INSTITUTIONS = ["IDT", "TRF", "HOH", "GOV", "INV", "EXT"]
# Gaps beyond this share of all supply are a wrong table or wrong roles, and are never closed.
_LARGEST_GAP_SHARE = 0.05
# A gap below this share of a good's supply is closed unasked, even if the digits show no rounding.
_NEGLIGIBLE_SHARE = 1e-4


def sam_of(table: Symmetric, merge: Mapping[str, str], source: str, *, close_gaps: bool) -> pd.DataFrame:
    table = _merged(table, merge)
    notes, final = table.notes, table.final
    names = [*table.intermediates.index, *table.primary.index[:-1], *_INSTITUTIONS]
    if clash := pd.Index(names)[pd.Index(names).duplicated()].tolist():
        raise InputError(f"{listing(clash)} would name two accounts of the SAM. Rename that good or factor.")
    _close_gaps(table, source, is_asked=close_gaps)
    reversed_trade = final[["imports", "exports"]].clip(upper=0).sum(axis=1)
    final[["imports", "exports"]] = final[["imports", "exports"]].sub(reversed_trade, axis=0)
    _note(notes, reversed_trade, "Negative imports or exports moved to the other side")
    table = _merge_unsupplied(table)
    final, primary = table.final, table.primary
    passing = (final["exports"] - table.intermediates.sum() - primary.sum()).clip(lower=0)
    final[["imports", "exports"]] = final[["imports", "exports"]].sub(passing, axis=0)
    _note(notes, passing, "Exports beyond output were taken out of both exports and imports")
    stray = final["tariff"].where(final["imports"] == 0, 0.0)
    primary.loc["IDT"] += stray
    final["tariff"] -= stray
    _note(notes, stray, "Tariffs on goods with no imports became production taxes")

    goods, factors, total = list(final.index), list(primary.index[:-1]), final.sum()
    income, indirect = primary.iloc[:-1].sum(axis=1), primary.loc["IDT"].sum()
    direct = total["government"] - indirect - total["tariff"]
    blocks = [
        (goods, goods, table.intermediates),
        ([*factors, "IDT"], goods, primary),
        (["TRF", "EXT"], goods, final[["tariff", "imports"]].T),
        (goods, ["HOH", "GOV", "INV", "EXT"], final[["household", "government", "investment", "exports"]]),
        (["HOH"], factors, income),
        (["GOV"], ["IDT", "TRF", "HOH"], [indirect, total["tariff"], direct]),
        (["INV"], ["HOH", "EXT"], [income.sum() - direct - total["household"], total["imports"] - total["exports"]]),
    ]
    notes.append(
        "The household receives all factor income, and pays a direct tax that balances the government's budget. "
        "Foreign saving is imports less exports."
    )
    arrays = [(rows, columns, np.asarray(block, float)) for rows, columns, block in blocks]
    return assemble([*goods, *factors, *_INSTITUTIONS], arrays, source=source, notes=notes)


def _note(notes: list[str], amounts: pd.Series, what: str) -> None:
    if len(moved := amounts[amounts != 0].abs().sort_values(ascending=False)):
        notes.append(f"{what}: {listing((f'{name} ({amount(value)})' for name, value in moved.items()), 5)}.")


def _close_gaps(table: Symmetric, source: str, *, is_asked: bool) -> None:
    final = table.final
    supply = table.intermediates.sum() + table.primary.sum() + final["imports"] + final["tariff"]
    use = table.intermediates.sum(axis=1) + final[["household", "government", "investment", "exports"]].sum(axis=1)
    gap = supply - use
    wrong = gap[gap.abs() > np.maximum(table.rounding, _NEGLIGIBLE_SHARE * supply.abs())].sort_values(key=abs)[::-1]
    share = gap.abs().sum() / (supply.abs().sum() or 1)
    if len(wrong) and (not is_asked or share > _LARGEST_GAP_SHARE):
        supply, use = (side - final["imports"] - final["tariff"] for side in (supply, use))
        found = (
            f"{name} by {amount(gap[name])} (output {amount(supply[name])}, use less imports {amount(use[name])})"
            for name in wrong.index
        )
        remedy = (
            "That is too much to close."
            if share > _LARGEST_GAP_SHARE
            else "If they are right, --close-gaps (close_gaps = true) puts the gaps in investment."
        )
        raise InputError(
            f"{source}: supply and use differ for {listing(found, 4)}: in all, {100 * share:.2g}% of supply. "
            f"Check the roles, and those rows and columns. {remedy} A use table needs its supply table, by --make, "
            "--make-sheet or --make-range."
        )
    final["investment"] += gap
    what = (
        f"Gaps between supply and use, {100 * share:.2g}% of supply,"
        if len(wrong)
        else "Rounding gaps between supply and use"
    )
    _note(table.notes, gap.where(gap.abs() > 1e-9 * supply.abs(), 0.0), f"{what} went to investment")


def _merge_unsupplied(table: Symmetric) -> Symmetric:
    """Scrap, customs duties and like entries have no positive supply or cost, which no CES can stand for."""
    final, primary = table.final, table.primary
    output, value_added = table.intermediates.sum() + primary.sum(), primary.iloc[:-1].sum()
    is_used = table.intermediates.any(axis=1) | final[["household", "government", "investment"]].any(axis=1)
    wrong = is_used & (output + final["imports"] - final["exports"] <= table.rounding * (output == 0))
    wrong |= (primary.iloc[:-1].any() & (value_added <= 0)) | (primary.any() & (output <= primary.loc["IDT"]))
    # Some offices fill an empty sector with crumbs, to keep their matrices invertible.
    wrong |= is_used & (output.abs() + final["imports"] <= 1e-10 * output.sum())
    if not wrong.any():
        return table
    host = output[~wrong].idxmax()
    table.notes.append(
        f"{listing(output.index[wrong])}: no positive supply at home, cost or value added, so merged into {host}, "
        "the largest good. To choose another, give merge among the roles."
    )
    return _merged(table, dict.fromkeys(output.index[wrong], host))


def _merged(table: Symmetric, hosts: Mapping[str, str]) -> Symmetric:
    for name in [*hosts, *hosts.values()]:
        require_known(name, table.final.index, "good under merge:")

    def rows(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.groupby(lambda name: hosts.get(name, name), sort=False).sum()

    return table._replace(
        intermediates=rows(rows(table.intermediates).T).T, primary=rows(table.primary.T).T, final=rows(table.final)
    )
