"""A SAM for the standard model, from an input-output table or from make and use tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.gaps import NEGLIGIBLE_SHARE
from jaxcge.accounts.input_output import Symmetric, symmetric_table
from jaxcge.accounts.sam import amount, assemble, source_of
from jaxcge.errors import InputError, listing, require_known

_INSTITUTIONS = ["IDT", "TRF", "HOH", "GOV", "INV", "EXT"]


def build_sam(use: pd.DataFrame, roles: Mapping[str, Any], make: pd.DataFrame | None = None) -> pd.DataFrame:
    """`roles` lists the rows of each factor and of the production tax, and the columns of each final use."""
    table, source = symmetric_table(use, roles, make), source_of(use)
    if not isinstance(roles.get("merge", {}), Mapping):
        raise InputError('merge must map goods to goods, as in merge = { scrap = "metals" }.')
    table = _merged(table, roles.get("merge", {}))
    notes, final = table.notes, table.final
    names = [*table.intermediates.index, *table.primary.index[:-1], *_INSTITUTIONS]
    if clash := pd.Index(names)[pd.Index(names).duplicated()].tolist():
        raise InputError(f"{listing(clash)} would name two accounts of the SAM. Rename that good or factor.")
    if final["imports"].sum() < 0:
        final["imports"] *= -1
        final["tariff"] *= -1 if final["tariff"].sum() < 0 else 1
    _close_gaps(table, source)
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
    arrays = [(rows, columns, np.asarray(block, float)) for rows, columns, block in blocks]
    return assemble([*goods, *factors, *_INSTITUTIONS], arrays, source=source, notes=notes)


def _note(notes: list[str], amounts: pd.Series, what: str) -> None:
    if len(moved := amounts[amounts != 0].abs().sort_values(ascending=False)):
        notes.append(f"{what}: {listing((f'{name} ({amount(value)})' for name, value in moved.items()), 5)}.")


def _close_gaps(table: Symmetric, source: str) -> None:
    final = table.final
    supply = table.intermediates.sum() + table.primary.sum() + final["imports"] + final["tariff"]
    gap = (
        supply
        - table.intermediates.sum(axis=1)
        - final[["household", "government", "investment", "exports"]].sum(axis=1)
    )
    if len(
        wrong := gap[gap.abs() > np.maximum(table.rounding, NEGLIGIBLE_SHARE * supply.abs())].sort_values(key=abs)[::-1]
    ):
        found = listing((f"{name} by {amount(value)}" for name, value in wrong.items()), 4)
        raise InputError(f"{source}: supply and use differ for {found}. Check the roles, and those rows and columns.")
    final["investment"] += gap
    _note(
        table.notes,
        gap.where(gap.abs() > 1e-9 * supply.abs(), 0.0),
        "Rounding gaps between supply and use went to investment",
    )


def _merge_unsupplied(table: Symmetric) -> Symmetric:
    """Scrap, customs duties and like entries have no positive supply or cost, which no CES can stand for."""
    final, primary = table.final, table.primary
    output, value_added = table.intermediates.sum() + primary.sum(), primary.iloc[:-1].sum()
    is_used = table.intermediates.any(axis=1) | final[["household", "government", "investment"]].any(axis=1)
    wrong = is_used & (output + final["imports"] - final["exports"] <= table.rounding * (output == 0))
    wrong |= (primary.iloc[:-1].any() & (value_added <= 0)) | (primary.any() & (output <= primary.loc["IDT"]))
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
