"""Say what each line of a table was taken for, and how the SAM compares with the table's own totals."""

import pandas as pd

from jaxcge.accounts.building.roles_file import FACTOR
from jaxcge.accounts.building.sorting import LEFT_OUT, Sorting
from jaxcge.accounts.sam import amount
from jaxcge.errors import InputError, listing


def describe_roles(sorting: Sorting) -> list[str]:
    layout = sorting.layout
    notes = [
        f"{layout.use.source} has {len(layout.goods)} products, {layout.names[0]} to {layout.names[-1]}, "
        f"and {len(layout.industries)} industries.",
        *layout.notes,
    ]
    for role in dict.fromkeys(line.role for line in sorting.lines if line.role):
        lines = {
            kind: [line.label for line in sorting.lines if (line.role, line.kind) == (role, kind)]
            for kind in ("row", "column")
        }
        found = "; ".join(f"{kind} {listing(labels, 30)}" for kind, labels in lines.items() if labels)
        what = f"Left out {LEFT_OUT[role]}" if role in LEFT_OUT else f"Took as {role.replace(FACTOR, 'the factor ')}"
        notes.append(f"{what}: {found}.")
    taxes = [
        f"{line.label} ({amount(sorting.values[line].sum())})"
        for line in sorting.lines
        if line.role == "memo" and sorting.suggested[line] in ("production_tax", "product_tax", "tariff")
    ]
    if taxes:
        notes.append(f"The table balances only without these taxes, so the SAM's revenue omits them: {listing(taxes)}.")
    if layout.supply:
        supplied = set(layout.supplied)
        if others := [line.text[:40] for line in layout.supply.rows if line not in supplied and line.text]:
            notes.append(f"Left out of {layout.supply.source} as no product of the use table: {listing(others)}.")
    return notes


def describe_totals(sorting: Sorting, sam: pd.DataFrame, factors: list[str]) -> str:
    income, taxes = sam.loc[factors].to_numpy().sum(), sam.loc[["IDT", "TRF"]].to_numpy().sum()
    said = f"GDP is {amount(income + taxes)}: factor income of {amount(income)} and net taxes of {amount(taxes)}."
    totals = {
        row.label: sorting.values[row].sum()
        for row in sorting.rows
        if sorting.suggested[row] == "value_added" and row.role == "total"
    }
    if not totals:
        return said
    # Offices differ in which taxes they count in value added.
    paid = sum(sorting.values[row].sum() for row in sorting.rows if (row.role or "").startswith(FACTOR))
    rows = [sorting.values[row].sum() for row in sorting.rows if row.role in ("production_tax", "tariff")]
    sums = [paid]
    for tax in rows[:10]:
        sums += [total + tax for total in sums]
    for label, total in totals.items():
        if any(abs(total - ours) <= 1e-3 * abs(total) for ours in sums):
            return f"{said} That agrees with the table's {label}, {amount(total)}."
    if any(row.is_given for row in sorting.rows):
        return f"{said} That does not agree with the table's {label}, {amount(total)}: check the roles."
    raise InputError(
        f"{sorting.layout.use.source}: the rows taken as factors add to {amount(paid)}, which no taxes bring to the "
        f"table's {label}, {amount(total)}. Name the factors in a roles file."
    )
