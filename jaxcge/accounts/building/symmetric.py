"""Add up the lines of each role, and turn industries into goods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcge.accounts.building.blocks import Line
from jaxcge.accounts.building.roles_file import FACTOR, FINAL_USES
from jaxcge.accounts.building.sorting import Sorting, is_on_production
from jaxcge.accounts.sam import amount
from jaxcge.errors import InputError, listing

IMPORTED, DIRECT = "Imported inputs", "Direct factor use"


class Symmetric(NamedTuple):
    """Goods by goods. `primary` has the factors and then the production tax; `final` has uses, imports and tariff."""

    intermediates: pd.DataFrame
    primary: pd.DataFrame
    final: pd.DataFrame
    rounding: float
    notes: list[str]


def _with_role(lines: list[Line], role: str) -> list[Line]:
    return [line for line in lines if line.role == role]


def symmetric_table(sorting: Sorting, notes: list[str]) -> Symmetric:
    layout, use, names = sorting.layout, sorting.layout.use, sorting.layout.names
    final_columns = {role: _with_role(sorting.columns, role) for role in FINAL_USES}

    def by_user(rows: list[Line]) -> np.ndarray:
        """The industries, and then the four final uses."""
        final = [use.part(rows, columns).sum(1) for columns in final_columns.values()]
        return np.column_stack([use.part(rows, layout.industries), *final])

    def paid(role: str) -> np.ndarray:
        return by_user(_with_role(sorting.rows, role)).sum(0)

    def supplied(role: str) -> np.ndarray:
        within = use.part(layout.goods, _with_role(sorting.columns, role)).sum(1) * sorting.sign(role)
        return within + sum(sorting.values[line] for line in _with_role(sorting.supplies, role))

    count = len(layout.industries)
    uses, imports, tariff = by_user(layout.goods), supplied("imports"), supplied("tariff")
    if layout.imported:
        abroad = by_user(list(layout.imported.values()))
        uses[list(layout.imported)] += abroad
        imports[list(layout.imported)] += abroad.sum(1)
        notes.append(f"The {len(abroad)} rows of imported products were added to the domestic ones, as their imports.")
    if layout.supply is None:
        imports, tariff = imports + paid("competing_imports")[:count], tariff + paid("tariff")[:count]
        if (passing := paid("competing_imports")[count:]).any():
            notes.append(f"Left out {amount(passing.sum())} of imports under final uses, as re-exports of no product.")
    elif _with_role(sorting.rows, "competing_imports"):
        raise InputError(f"{use.source}: with a make table, a row of imports is imported_inputs. Change its role.")
    factors = sorting.named_factors + [row.role for row in sorting.rows if row.role and row.role.startswith(FACTOR)]
    primary = {role.removeprefix(FACTOR): paid(role) for role in factors}
    if _with_role(sorting.rows, "value_added"):
        inside = [row for row in _with_role(sorting.rows, "production_tax") if is_on_production(row)]
        rest = paid("value_added") - sum(primary.values()) - by_user(inside).sum(0)
        name = "CAP" if primary else "VA"
        primary[name] = primary.get(name, 0) + rest
        notes.append(f"{'The rest of value' if name == 'CAP' else 'Value'} added is one factor, {name}.")
    if "IDT" in primary:
        raise InputError("IDT would name two accounts of the SAM. Rename that factor.")
    costs = np.array([*primary.values(), paid("production_tax")])
    bought = paid("imported_inputs")
    output = uses[:, :count].sum(0) + costs[:, :count].sum(0) + bought[:count]
    shares = _market_shares(sorting, output, supplied("output"), notes)
    if idle := [line.label for k, line in enumerate(layout.industries) if output[k] and not shares[k].any()]:
        raise InputError(f"{use.source}: industry {listing(idle)} has inputs but makes nothing. Check the make table.")

    flows = pd.DataFrame(uses[:, :count] @ shares, names, names)
    paying = pd.DataFrame(costs[:, :count] @ shares, [*primary, "IDT"], names)
    final = pd.DataFrame(uses[:, count:], names, list(FINAL_USES)).assign(imports=imports, tariff=tariff)
    for column in _with_role(sorting.columns + sorting.supplies, "margins"):
        margins = sorting.values[column] * (sorting.sign("margins") if column in sorting.columns else 1)
        flows += _margin_flows(margins, column, use.source)
        notes.append(f"Margins ({column.label}) are inputs of the goods that bear them, from the goods that earn them.")
    if (taxes := supplied("product_tax")).any():
        is_made = (flows.sum() + paying.sum()).to_numpy() > 0
        paying.loc["IDT"] += taxes * is_made
        final["tariff"] += taxes * ~is_made
        notes.append(
            f"Net taxes on products ({amount(taxes.sum())}) are production taxes of those goods, or tariffs where "
            "none is made."
        )
    _spread_final_taxes(flows, paying, final, costs[-1, count:], notes)
    if bought.any():
        flows.loc[IMPORTED], final.loc[IMPORTED] = bought[:count] @ shares, [*bought[count:], bought.sum(), 0]
        flows[IMPORTED], paying[IMPORTED] = 0.0, 0.0
        notes.append(
            f"Imports that the table gives by user and not by product ({amount(bought.sum())}) are one good, "
            f'"{IMPORTED}", that is not made at home. Industries cannot substitute domestic goods for it: for trade '
            "policy, use a table with imports by product."
        )
    if (direct := costs[:-1, count:]).any():
        flows.loc[DIRECT], final.loc[DIRECT] = 0.0, [*direct.sum(0), 0, 0]
        flows[DIRECT], paying[DIRECT] = 0.0, [*direct.sum(1), 0]
        notes.append(f'Factors that final users pay ({amount(direct.sum())}) make a good of their own, "{DIRECT}".')
    size = sum(use.values.shape)
    return Symmetric(flows, paying, final, layout.unit * size / 2, notes)


def _market_shares(sorting: Sorting, output: np.ndarray, products: np.ndarray, notes: list[str]) -> np.ndarray:
    """Industries by goods: the share of each good in an industry's output."""
    layout = sorting.layout
    if layout.supply is None:
        return np.eye(len(output))
    if (make := layout.make) is None:
        if not products.any():
            raise InputError(
                f"{layout.supply.source} has none of the use table's industries, and no column of domestic output. "
                'Give both tables the same labels, or name that column: output = "...".'
            )
        own = np.minimum(output, products)
        make = np.diag(own) + np.outer(products - own, output - own) / ((products - own).sum() or 1)
        notes.append(
            "The supply table does not say who makes what. Each industry makes as much of its own product as it can, "
            f"and the rest ({amount((output - own).sum())}) is shared among the products that fall short."
        )
    notes.append("Each industry uses the same inputs for all its products (industry technology).")
    totals = make.sum(0)
    return (make / np.where(totals == 0, 1, totals)).T


def _margin_flows(margins: np.ndarray, column: Line, source: str) -> np.ndarray:
    borne, earned = margins.clip(min=0), -margins.clip(max=0)
    if abs(margins.sum()) > 0.02 * borne.sum():
        raise InputError(
            f"{source}: the margins in {column.label} add to {amount(margins.sum())}, not to zero, so nothing shows "
            "who earns them. Enter them as negative for the trade and transport products."
        )
    return np.outer(earned, borne) / (earned.sum() or 1)


def _spread_final_taxes(
    flows: pd.DataFrame, paying: pd.DataFrame, final: pd.DataFrame, taxes: np.ndarray, notes: list[str]
) -> None:
    """The standard model taxes goods and not users, so a user's tax goes on what it buys of domestic output."""
    output = (flows.sum() + paying.sum()).clip(lower=0)
    supply = output + final["imports"].clip(lower=0)
    domestic = output / supply.where(supply > 0, 1)
    for role, tax in zip(FINAL_USES, taxes, strict=True):
        weights = final[role].clip(lower=0) * domestic
        weights = weights if weights.sum() > abs(tax) else output
        final[role] += (spread := tax * weights / (weights.sum() or 1))
        paying.loc["IDT"] += spread
    if taxes.any():
        notes.append(
            f"Taxes on final uses ({amount(taxes.sum())}) were added to those uses and to the production tax of each "
            "good, in proportion to what the user buys of its domestic output."
        )
