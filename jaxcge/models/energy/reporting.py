"""The energy model's results, from the blocks of `equations`. None of this decides the equilibrium."""

from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcge.models.common import positions


def report(m: Any, x: SimpleNamespace, e: SimpleNamespace) -> dict[str, Array]:
    p, firms, final, markets, emitted, budgets = e.prices, e.firms, e.final, e.markets, e.emissions, e.budgets
    exports, imports = markets.exports, markets.imports
    return _national_accounts(m, final, exports, imports) | {
        "emissions": emitted.by_user.sum(),
        "covered_emissions": emitted.covered,
        "group_emissions": emitted.by_group,
        "emissions_by_user": emitted.by_user,
        "emissions_by_fuel": emitted.each.sum(1),
        "emissions_by_fuel_and_user": emitted.each,
        "carbon_revenue": budgets.carbon_revenue,
        "utility": final.utility,
        "utility_price": final.utility_price,
        "wage": m.price_level,
        "government_price": final.government_price,
        "price": p.composite,
        "home_price": p.home,
        "producer_price": jnp.where(markets.output > 0, jnp.maximum(p.producer, 0.0), p.home),
        "fuel_price": p.fuel,
        "output": markets.output,
        "industry_output": m.make.sum(0) * firms.activity,
        "composite_supply": markets.demand,
        "surplus": jnp.where(x.joint_price > 0, 0.0, markets.surplus[positions(m.goods, m.joint_products)]),
        "exports": exports,
        "imports": imports,
        "consumption": final.consumption,
        "fuel_demand": emitted.fuel,
        "labor_demand": firms.labor,
        "capital_demand": firms.capital,
        "labor": budgets.time - final.leisure,
        "capital": budgets.capital,
        "tax_revenue": budgets.taxes,
        "real_tax_revenue": budgets.taxes / final.utility_price,
        "lump_sum": budgets.lump_sum,
        "real_lump_sum": budgets.lump_sum / final.utility_price,
        "nominal_gdp": final.household_spending
        + final.investment_spending
        + final.government_spending
        - budgets.stocks
        + x.exchange_rate * markets.trade_balance,
    }


def _national_accounts(m: Any, final: SimpleNamespace, exports: Array, imports: Array) -> dict[str, Array]:
    if m.conventions == "sound":
        consumption, imported = final.at_base_prices[0], imports.sum()
        domestic = final.at_base_prices.sum() - m.stock_decrease.sum()
    else:
        consumption, imported = final.consumption.sum(), imports @ (1 + m.calibration["tariff"])
        domestic = consumption + final.real_investment + final.real_government
    return {
        "real_gdp": domestic + exports.sum() - imported,
        "real_consumption": consumption,
        "real_investment": final.real_investment,
        "real_government": final.real_government,
        "real_exports": exports.sum(),
        "real_imports": imported,
        "consumption_price": final.household_spending / consumption,
        "investment_price": final.investment_spending / final.real_investment,
    }
