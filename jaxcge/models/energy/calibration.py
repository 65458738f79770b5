"""From make, use, VAT and emission tables to the energy model's benchmark."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.energy_tables import EnergyTables
from jaxcge.accounts.gaps import cell_precision
from jaxcge.accounts.sam import Ledger, source_of
from jaxcge.errors import InputError, listing
from jaxcge.modelling.ces import CES
from jaxcge.modelling.labels import select
from jaxcge.models.common import about, close_gaps, ratio, refuse
from jaxcge.models.negative_cells import negative_shares

HOUSEHOLD = "household"
_NEEDED_ROWS, _NEEDED_COLUMNS = ["labor", "capital"], [HOUSEHOLD, "investment", "government", "export", "import"]
# Totals and institutional flows follow from the rest, and are worked out afresh.
_DERIVED = ["output", HOUSEHOLD, "saving"]
_LOSS = "Enter a loss as a subsidy: move the amount to the row taxi. The row capital counts net of the industry's VAT."
_BY_PRODUCT = (
    "Enter a by-product as output: set the cell, its VAT and its emissions to 0, and add the amount sold to the "
    "industry's column of the make table."
)
_SALE = "Enter a sale as a stock decrease: set the cell and its VAT to 0, and add the amount sold to the column hendow."


class _Table(Ledger):
    """Optional rows and columns count as zero."""

    def __init__(self, table: pd.DataFrame, rows: Sequence[str], columns: Sequence[str]) -> None:
        for kind, needed, present in [("row", rows, table.index), ("column", columns, table.columns)]:
            if missing := [name for name in needed if name not in present]:
                raise InputError(
                    f"{source_of(table)} has no {kind} {listing(missing)}. Add it, even if it is all zero."
                )
        super().__init__(table)

    def block(self, rows: Sequence[str], columns: Sequence[str]) -> np.ndarray:
        self.take(
            [name for name in rows if name in self.sam.index], [name for name in columns if name in self.sam.columns]
        )
        return self.sam.reindex(index=list(rows), columns=list(columns), fill_value=0.0).to_numpy(float, copy=True)


def _rates(
    tax: np.ndarray, base: np.ndarray, rows: Sequence[str], columns: Sequence[str], source: str, what: str
) -> np.ndarray:
    cells = [f"row {row}, column {column}" for row in rows for column in columns]
    refuse(
        (np.abs(tax) > 1e-12 * np.abs(base).sum()) & (base == 0),
        cells,
        source,
        f"{{}} has {what} but no purchase. Correct one of them.",
    )
    return ratio(tax, base)


def calibrate(tables: EnergyTables, groups: Mapping[str, Any], leisure: float) -> dict[str, Any]:
    """The fields of `Energy`."""
    source = tables.attrs.get("source", "the tables")
    goods, industries = (tuple(name for name in names if name != "output") for names in tables.make.axes)
    fuels, users = tuple(name for name in tables.emissions.index if name != "output"), (*industries, HOUSEHOLD)
    refuse([name not in goods for name in fuels], fuels, source, "{} is in the CO2 table but not in the make table.")
    make, energy = tables.make.loc[list(goods), list(industries)].to_numpy(float), [goods.index(name) for name in fuels]
    use = _Table(tables.use, [*goods, *_NEEDED_ROWS], [*industries, *_NEEDED_COLUMNS])
    vat, carbon = _Table(tables.vat, [], []), _Table(tables.emissions, [], [])
    buyers = (*users, "investment", "government")
    purchases = use.block(goods, buyers)
    exports, imports, tariff, stocks = use.block(goods, ["export", "import", "imptax", "hendow"]).T
    margin_names = [name for name in tables.use.columns if re.fullmatch(r"margin\d*", name)]
    margins = use.block(goods, margin_names)
    labor, capital, output_tax = use.block(["labor", "capital", "taxi"], industries)
    factor_taxes = use.block(["taxd"], ["labor", "capital"])[0]
    paid = np.column_stack([vat.block(goods, [*industries, "CP", "IP"]), vat.block(goods, ["CG", "IG"]).sum(1)])
    emitted = carbon.block(fuels, users)
    for table in (use, vat, carbon):
        table.block(_DERIVED, list(table.sam.columns))
        table.block(list(table.sam.index), ["output"])
        table.require_all_taken("energy", "Check the labels of that row and column, or move the amount.")

    refuse(
        (margins < 0).sum(0) != margins.any(0),
        margin_names,
        source,
        "column {} needs one negative cell, in its supplier's row.",
    )
    margins = np.maximum(margins, 0) @ (margins < 0).T
    output, supply = make.sum(0), make.sum(1)
    sales = supply - exports
    sales[np.abs(sales) <= 1e-12 * supply] = 0
    home = sales - margins.sum(0)
    composite = home + imports + margins.sum(1)
    cost_gap = output - purchases[:, : len(industries)].sum(0) - labor - capital - output_tax
    use_gap = purchases.sum(1) - stocks - composite
    rounding = cell_precision(tables.use.to_numpy(float)).max() * sum(tables.use.shape) / 2
    notes = close_gaps(cost_gap, output, rounding, industries, source, "output and costs", "capital")
    notes += close_gaps(
        use_gap, np.maximum(composite, supply), rounding, goods, source, "use and supply", "stock decreases"
    )
    vat_rates = _rates(paid, purchases, goods, buyers, source, "VAT")
    capital = capital + cost_gap - (vat_rates * purchases)[:, : len(industries)].sum(0)
    refuse(
        (output <= 0) | (labor + capital <= 0),
        industries,
        source,
        "output or value added of {} is not positive. Merge it with another industry.",
    )
    refuse(
        (make < 0).any(1) | (home < -1e-12 * supply) | (exports < 0) | (imports < 0),
        goods,
        source,
        "{} has negative output, imports, exports or home sales. Correct its row.",
    )
    refuse((emitted < 0).any(1), fuels, source, "{} has negative emissions. Correct its row.")
    spent, net = purchases * (1 + vat_rates), np.array([labor.sum(), capital.sum()]) - factor_taxes
    refuse(spent.sum(0)[-3:] <= 0, buyers[-3:], source, "{} buys nothing. Check its column.")
    refuse(net <= 0, _NEEDED_ROWS, source, "{} has no positive income after tax. Check its row, and the row taxd.")
    if not emitted.any():
        raise InputError(f"{source}: the CO2 table has no emissions. Fill it in, by fuel and user.")
    revenue = (vat_rates * purchases).sum() + output_tax.sum() + tariff.sum() + factor_taxes.sum()

    inputs, is_energy = spent[:, : len(industries)], np.isin(goods, fuels)
    warnings = [
        *negative_shares([labor, capital], _NEEDED_ROWS, industries, "value added", _LOSS),
        *negative_shares(purchases[energy, : len(industries)], fuels, industries, "energy", _BY_PRODUCT),
        *negative_shares(purchases[:, -3:], goods, buyers[-3:], "final demand", _SALE),
    ]
    several = (make > 0).sum(0) > 1
    joint = ((make > 0) & several).any(1) & (sales > 0)
    # An industry stays open if home buyers depend on it alone for some good.
    needed = ((make > 0) & (((make > 0).sum(1) == 1) & (sales > 0))[:, None]).any(0)
    members = np.zeros((len(groups), len(users)))
    for row, (name, patterns) in enumerate(groups.items()):
        members[row, select(f"groups.{name}", (users,), patterns)] = 1
    return {
        "about": about(tables.attrs, [*tables.attrs.get("notes", ()), *notes], warnings=warnings),
        "goods": goods,
        "industries": industries,
        "fuels": fuels,
        "users": users,
        "buyers": buyers,
        "groups": tuple(groups),
        "joint_products": [name for name, flag in zip(goods, joint, strict=True) if flag],
        "sole_products": [name for name, flag in zip(goods, joint, strict=True) if not flag],
        "needed_industries": [name for name, flag in zip(industries, needed, strict=True) if flag],
        "optional_industries": [name for name, flag in zip(industries, needed, strict=True) if not flag],
        "armington": np.where(is_energy, 0.1, 4.0),
        "cet": np.where(is_energy, 0.1, 2.0),
        "value_added_elasticity": 1.0,
        "kle_elasticity": 0.1,
        "energy_elasticity": 0.1,
        "leisure_elasticity": 1.5,
        "consumption_elasticity": 1.0,
        "growth": 1.0,
        "productivity": 1.0,
        "energy_efficiency": 1.0,
        "cap": np.inf,
        "cap_coverage": 1.0,
        "group_cap": np.inf,
        "carbon_tax": 0.0,
        "government_carbon_share": 0.0,
        "labor_tax": factor_taxes[0] / net[0],
        "capital_tax": factor_taxes[1] / net[1],
        "production_tax": output_tax / output,
        "tariff": _rates(tariff[:, None], (imports - tariff)[:, None], goods, ["imptax"], source, "a tariff")[:, 0],
        "vat": vat_rates,
        "world_import_price": 1.0,
        "world_export_price": 1.0,
        "stock_decrease": stocks + use_gap,
        "deficit": spent[:, -1].sum() - revenue,
        "trade_surplus": exports.sum() - (imports - tariff).sum(),
        "price_level": 1.0,
        "value_added": CES.calibrate(labor, capital),
        "energy": CES.calibrate(inputs[energy]),
        "kle": CES.calibrate(labor + capital, inputs[energy].sum(0)),
        "sales": CES.calibrate(sales, exports),
        "sourcing": CES.calibrate(np.maximum(home, 0), imports),
        "consumption": CES.calibrate(spent[:, -3]),
        "investment": CES.calibrate(spent[:, -2]),
        "government": CES.calibrate(spent[:, -1]),
        "preferences": CES.calibrate(spent[:, -3].sum(), leisure * net[0]),
        "make": make,
        "margins": margins,
        "group_members": members,
        "emission_rates": _rates(emitted, purchases[energy][:, : len(users)], fuels, users, source, "emissions"),
        "base_purchases": purchases,
        "base_factors": np.array([labor, capital]) * ratio(net, net + factor_taxes)[:, None],
        "base_leisure": np.asarray(leisure * net[0]),
        "base_home": np.maximum(home, 0),
        "base_sales": sales,
        "base_exports": exports,
        "base_imports": imports - tariff,
        "base_composite": composite,
    }
