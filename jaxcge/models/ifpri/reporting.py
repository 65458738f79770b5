"""The IFPRI model's results, from the blocks of `equations`. None of this decides the equilibrium."""

from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcge.models.common import positions


def report(m: Any, b: SimpleNamespace, x: SimpleNamespace, e: SimpleNamespace) -> dict[str, Array]:
    p, households, firms, private = e.prices, e.households, e.firms, e.institutions
    cpi, goods, employed = m.price_level, len(m.commodities), firms.demand.sum(1)
    exports, imports, government, investment = (
        e.trade.exports,
        e.trade.imports,
        e.demand.government,
        e.demand.investment,
    )
    return {f"{name}_revenue": tax for name, tax in e.government.taxes.items()} | {
        "utility": households.utility,
        "utility_price": households.utility_price,
        "exchange_rate": e.exchange_rate,
        "price": p.composite,
        "producer_price": jnp.where(b.make.any(0), p.producer, cpi),
        "activity_price": p.activity,
        "factor_price": e.incomes.wages / employed,
        "output": e.output,
        "commodity_output": b.make.sum(0) * p.marketed,
        "composite_supply": e.demand.total,
        "exports": exports,
        "imports": imports,
        "employment": employed,
        "unemployment_rate": jnp.where(
            x.real_wage > m.wage_floor, 0.0, firms.spare[positions(m.factors, m.unemployed_factors)]
        ),
        "factor_demand": firms.demand,
        "consumption": households.each[:goods],
        "home_consumption": households.each[goods:],
        "household_consumption": households.each.sum(0),
        "government_demand": government,
        "investment_demand": investment,
        "intermediate_demand": b.intermediates * firms.materials[None],
        "sales_value": b.make * p.premium * p.level[:, None] * p.producer[None],
        "factor_payments": firms.wage * firms.demand,
        "factor_income": e.incomes.paid_out,
        "margin_payments": x.margin_price[:, None] * (b.margin_use * e.trade.levels[:, None]).sum(0),
        "margin_demand": b.margin_inputs * x.margin_level[None],
        "transfers": private.transfers,
        "saving": private.saving,
        "direct_tax_rate": private.tax_rate,
        "tax_revenue": e.government.revenue,
        "real_tax_revenue": e.government.revenue / cpi,
        "real_government_saving": e.government.saving / cpi,
        "real_lump_sum": ((private.tax_rate - m.direct_tax) @ x.income - e.government.saving) / cpi,
        "real_foreign_saving": e.foreign_saving,
        "nominal_gdp": e.demand.absorption + e.exchange_rate * (e.trade.export_receipts - e.trade.import_bill).sum(),
        "real_gdp": e.demand.final.sum() + households.total[goods:].sum() + (exports - imports).sum(),
        "real_consumption": households.total.sum(),
        "real_government": government.sum(),
        "real_investment": investment.sum(),
        "real_exports": exports.sum(),
        "real_imports": imports.sum(),
    }
