"""The standard model's equations, one block of the economy to a function.

`m` is the model and `x` its unknowns. Benchmark prices are 1, and a *use* is an input for each unit, relative to
the benchmark's.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.model import Values
from jaxcge.models.common import positions
from jaxcge.numerics.elementary import divide

if TYPE_CHECKING:
    from jaxcge.models.standard.model import Standard


class Prices(NamedTuple):
    exports: Array
    imports: Array
    composite: Array
    consumer: Array
    #: What a unit of output earns, at home and abroad.
    revenue: Array
    home_use: Array
    import_use: Array
    home_supply: Array
    export_supply: Array


def prices(m: "Standard", x: SimpleNamespace) -> Prices:
    """World prices are given. Buyers mix home goods with imports (Armington), and sellers split their output (CET)."""
    exports = x.exchange_rate * m.world_export_price
    imports = x.exchange_rate * m.world_import_price * (1 + m.tariff) / (1 + m.calibration["tariff"])
    composite, (home_use, import_use) = m.composite.demand(x.home_price, imports, elasticity=m.armington)
    revenue, (home_supply, export_supply) = m.sales.supply(x.home_price, exports, elasticity=m.cet)
    consumer = m.basket.price(composite, elasticity=1)
    return Prices(exports, imports, composite, consumer, revenue, home_use, import_use, home_supply, export_supply)


class Production(NamedTuple):
    activity: Array
    output: Array
    #: Output over productivity, which the input coefficients multiply.
    inputs: Array
    cost: Array
    value_added_share: Array
    value_added_price: Array
    factor_demand: Array
    tax: Array


def production(m: "Standard", x: SimpleNamespace, price: Prices) -> Production:
    """Each sector uses goods and value added in fixed proportions. Value added is a CES of the factors."""
    export_only = positions(m.goods, m.export_only_goods)
    activity = x.activity.at[export_only].set(x.export_activity) if export_only.size else x.activity
    output = m.base_output * activity
    value_added_price, factor_use = m.value_added.demand(x.factor_price, elasticity=m.value_added_elasticity)
    value_added_share = m.factor_coefficients.sum(0)
    cost = (price.composite @ m.input_coefficients + value_added_share * value_added_price) / m.productivity
    inputs = output / m.productivity
    factor_demand = m.factor_coefficients * factor_use * inputs[None]
    tax = (m.production_tax * cost) @ output
    return Production(activity, output, inputs, cost, value_added_share, value_added_price, factor_demand, tax)


class Government(NamedTuple):
    direct_tax: Array
    taxes: Array
    lump_sum: Array
    spending: Array
    demand: Array
    saving: Array


def government(m: "Standard", x: SimpleNamespace, price: Prices, income: Array, production_tax: Array) -> Government:
    """It saves a share of its taxes and spends the rest in fixed shares, or a lump sum pays for a fixed demand."""
    direct_tax = m.direct_tax * income
    taxes = direct_tax + production_tax + x.tariff_revenue
    other_saving = m.other_government_saving * income / m.calibration["endowment"].sum()
    if m.government_closure == "fixed":
        demand = m.base_government
        spending = price.composite @ demand
        lump_sum = (spending + other_saving) / (1 - m.government_saving_rate) - taxes
    else:
        spending, lump_sum = (1 - m.government_saving_rate) * taxes, jnp.zeros(())
        demand = m.base_government / m.base_government.sum() * spending / price.composite
    return Government(direct_tax, taxes, lump_sum, spending, demand, saving=taxes + lump_sum - spending)


class Budgets(NamedTuple):
    government: Government
    income: Array
    household_saving: Array
    household_spending: Array
    consumption: Array
    invested: Array
    investment: Array


def budgets(m: "Standard", x: SimpleNamespace, price: Prices, made: Production) -> Budgets:
    """Saving sets investment, or the household saves what a fixed investment needs. It spends what is left."""
    income = x.factor_price @ m.endowment
    public = government(m, x, price, income, made.tax)
    saved_by_others = public.saving + x.exchange_rate * m.foreign_saving
    if m.investment_closure == "fixed":
        investment = m.base_investment
        invested = price.composite @ investment
    else:
        saved_from = income
        if m.investment_closure == "after_tax":
            saved_from = (income - public.direct_tax - public.lump_sum) / (1 - m.calibration["direct_tax"])
        invested = m.household_saving_rate * saved_from + saved_by_others
        investment = m.base_investment / m.base_investment.sum() * invested / price.composite
    saving = invested - saved_by_others
    spending = income - public.direct_tax - public.lump_sum - saving
    consumption = m.basket.share * spending / price.composite
    return Budgets(public, income, saving, spending, consumption, invested, investment)


class Trade(NamedTuple):
    final_demand: Array
    demand: Array
    #: The composite good, relative to the benchmark.
    supply: Array
    imports: Array
    exports: Array
    #: These two are in foreign currency.
    import_bill: Array
    export_receipts: Array
    tariffs: Array


def trade(m: "Standard", x: SimpleNamespace, price: Prices, made: Production, budget: Budgets) -> Trade:
    """Imports follow the demand for the composite good, and exports follow output."""
    final_demand = budget.consumption + budget.government.demand + budget.investment
    demand = m.input_coefficients @ made.inputs + final_demand
    supply = demand * divide(1.0, m.base_composite)
    imports = m.base_imports * supply * price.import_use
    exports = m.base_exports * made.activity * price.export_supply
    import_bill, export_receipts = m.world_import_price * imports, m.world_export_price @ exports
    tariffs = x.exchange_rate * m.tariff @ import_bill
    return Trade(final_demand, demand, supply, imports, exports, import_bill, export_receipts, tariffs)


def markets(
    m: "Standard", x: SimpleNamespace, price: Prices, made: Production, budget: Budgets, traded: Trade
) -> tuple[Values, Array]:
    """Markets clear, profits are zero and payments abroad balance.

    By Walras' law the largest factor's market gives way to the numeraire. Its excess demand is returned as a check.
    """
    sold_at_home, base_trade = m.base_home > 0, m.base_imports.sum() + m.base_exports.sum()
    home_excess = traded.supply * price.home_use / (x.activity * price.home_supply) - 1
    loss = made.cost * (1 + m.production_tax) / (price.revenue * (1 + m.calibration["production_tax"])) - 1
    factor_excess = made.factor_demand.sum(1) / m.endowment - 1
    surplus = traded.export_receipts + m.foreign_saving - traded.import_bill.sum()
    numeraire = _numeraire(m, x, price) / m.price_level - 1
    # A flow that the data lacks gets an equation that only pins its unknown.
    residuals = {
        "home_market": jnp.where(sold_at_home, home_excess, x.home_price / price.consumer - 1),
        "zero_profit": jnp.where(sold_at_home, loss, x.activity - 1),
        "export_zero_profit": loss[positions(m.goods, m.export_only_goods)],
        "factor_market": jnp.where(np.arange(len(m.factors)) == m.largest_factor, numeraire, factor_excess),
        "balance_of_payments": jnp.where(
            base_trade > 0, divide(surplus, base_trade), x.exchange_rate / price.consumer - 1
        ),
        "tariff_account": (traded.tariffs - x.tariff_revenue) / budget.income,
    }
    return residuals, factor_excess[m.largest_factor]


def non_negative(m: "Standard", budget: Budgets, traded: Trade) -> Values:
    """What an equilibrium must not make negative."""
    spending = {"consumption": budget.household_spending}
    if m.government_closure != "fixed":
        spending["government"] = budget.government.spending
    if m.investment_closure != "fixed":
        spending["investment"] = budget.invested
    return {f"{part} spending": value / budget.income for part, value in spending.items()} | {"supply": traded.supply}


def _numeraire(m: "Standard", x: SimpleNamespace, price: Prices) -> Array:
    if m.numeraire in m.factors:
        return x.factor_price[m.factors.index(m.numeraire)]
    if m.numeraire in m.goods:
        return price.composite[m.goods.index(m.numeraire)]
    return price.consumer if m.numeraire == "cpi" else x.exchange_rate
