"""What the standard model reports."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import jax.numpy as jnp

from jaxcge.modelling.declarations import Variable
from jaxcge.modelling.model import Values
from jaxcge.models.standard.equations import Budgets, Prices, Production, Trade

if TYPE_CHECKING:
    from jaxcge.models.standard.model import Standard

VARIABLES = {
    "utility": Variable("quantity", doc="Household utility, as spending at benchmark prices"),
    "utility_price": Variable("price", doc="Consumer price index: the cost of a unit of utility"),
    "exchange_rate": Variable("price", doc="Home currency per unit of foreign currency"),
    "factor_price": Variable("price", "factors", doc="Price of each factor"),
    "price": Variable("price", "goods", doc="Price of the composite good"),
    "home_price": Variable("price", "goods", doc="Price of home sales"),
    "producer_price": Variable("price", "goods", doc="Unit cost of output, before production tax"),
    "value_added_price": Variable("price", "goods", doc="Unit cost of value added"),
    "import_price": Variable("price", "goods", doc="Import price with tariff, as an index"),
    "export_price": Variable("price", "goods", doc="Export price in home currency"),
    "output": Variable("quantity", "goods", doc="Output, at cost"),
    "home_sales": Variable("quantity", "goods", doc="Home output sold at home"),
    "exports": Variable("quantity", "goods", doc="Exports"),
    "imports": Variable("quantity", "goods", doc="Imports, without tariff"),
    "composite_supply": Variable("quantity", "goods", doc="Supply of the composite good"),
    "value_added": Variable("quantity", "goods", doc="Value added"),
    "consumption": Variable("quantity", "goods", doc="Household demand"),
    "government_demand": Variable("quantity", "goods", doc="Government demand"),
    "investment_demand": Variable("quantity", "goods", doc="Investment demand"),
    "factor_demand": Variable("quantity", "factors", "goods", doc="Use of each factor in each sector"),
    "intermediate_demand": Variable("quantity", "goods", "goods", doc="Use of each good in each sector"),
    "household_income": Variable("value", doc="Factor income"),
    "household_saving": Variable("value", doc="Household saving"),
    "government_saving": Variable("value", doc="Government saving"),
    "tax_revenue": Variable("value", doc="Tariffs, production tax and direct tax, without the lump sum"),
    "real_tax_revenue": Variable("quantity", doc="Tax revenue over the consumer price index"),
    "tariff_revenue": Variable("value", doc="Tariff revenue"),
    "production_tax_revenue": Variable("value", doc="Production tax revenue"),
    "direct_tax_revenue": Variable("value", doc="Direct tax revenue"),
    "lump_sum": Variable("value", doc="Lump-sum tax that pays for fixed government demand"),
    "real_lump_sum": Variable("quantity", doc="The lump sum over the consumer price index"),
} | {
    f"{measure}_{part}": Variable(kind, doc=f"{doc} at {prices} prices")  # type: ignore[arg-type]
    for measure, kind, prices in [("nominal", "value", "current"), ("real", "quantity", "benchmark")]
    for part, doc in [
        ("gdp", "GDP: consumption, government, investment and net exports,"),
        ("gdp_less_tariffs", "GDP less tariffs"),
        ("consumption", "Household spending"),
        ("government", "Government spending"),
        ("investment", "Investment"),
        ("exports", "Exports"),
        ("imports", "Imports"),
        ("tariffs", "Tariffs"),
        ("intermediates", "Intermediate use"),
    ]
}


def report(
    m: "Standard", x: SimpleNamespace, price: Prices, made: Production, budget: Budgets, traded: Trade
) -> Values:
    """Every result but the unknowns. A price that the data lacks is shown as the consumer price index."""
    public = budget.government
    return _national_accounts(m, x, price, budget, traded) | {
        "utility": budget.household_spending / price.consumer,
        "utility_price": price.consumer,
        "price": jnp.where(m.base_composite > 0, price.composite, price.consumer),
        "producer_price": made.cost,
        "value_added_price": jnp.where(made.value_added_share > 0, made.value_added_price, price.consumer),
        "import_price": price.imports,
        "export_price": price.exports,
        "output": made.output,
        "home_sales": m.base_home * made.activity * price.home_supply,
        "exports": traded.exports,
        "imports": traded.imports,
        "composite_supply": traded.demand,
        "value_added": made.value_added_share * made.inputs,
        "consumption": budget.consumption,
        "government_demand": public.demand,
        "investment_demand": budget.investment,
        "factor_demand": made.factor_demand,
        "intermediate_demand": m.input_coefficients * made.inputs[None],
        "household_income": budget.income,
        "household_saving": budget.household_saving,
        "government_saving": public.saving,
        "tax_revenue": public.taxes,
        "real_tax_revenue": public.taxes / price.consumer,
        "tariff_revenue": traded.tariffs,
        "production_tax_revenue": made.tax,
        "direct_tax_revenue": public.direct_tax,
        "lump_sum": public.lump_sum,
        "real_lump_sum": public.lump_sum / price.consumer,
    }


def _national_accounts(m: "Standard", x: SimpleNamespace, price: Prices, budget: Budgets, traded: Trade) -> Values:
    """GDP by spending, at current and at benchmark prices."""
    intermediates = traded.demand - traded.final_demand
    accounts = {
        "nominal_consumption": budget.household_spending,
        "nominal_government": budget.government.spending,
        "nominal_investment": budget.invested,
        "nominal_exports": x.exchange_rate * traded.export_receipts,
        "nominal_imports": x.exchange_rate * traded.import_bill.sum(),
        "nominal_tariffs": traded.tariffs,
        "nominal_intermediates": price.composite @ intermediates,
        "real_consumption": budget.consumption.sum(),
        "real_government": budget.government.demand.sum(),
        "real_investment": budget.investment.sum(),
        "real_exports": traded.exports.sum(),
        "real_imports": traded.imports.sum(),
        "real_tariffs": m.calibration["tariff"] @ traded.imports,
        "real_intermediates": intermediates.sum(),
    }
    for measure in ("nominal", "real"):
        spending = sum(accounts[f"{measure}_{part}"] for part in ("consumption", "government", "investment", "exports"))
        accounts[f"{measure}_gdp"] = spending - accounts[f"{measure}_imports"]
        accounts[f"{measure}_gdp_less_tariffs"] = accounts[f"{measure}_gdp"] - accounts[f"{measure}_tariffs"]
    return accounts
