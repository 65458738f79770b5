"""The energy model's equations: prices, then industries, final demand, trade and budgets.

`m` is the model, `x` its unknowns, `p` the prices, and `e` the blocks of the economy worked out so far.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.declarations import Conditions
from jaxcge.models.common import positions
from jaxcge.models.energy.reporting import report
from jaxcge.numerics.elementary import divide

# With any substitution a price only tends to zero. Below this it counts as zero, well within the solver's tolerance.
_LEAST_PRICE = 1e-12


def _merged(labels: Sequence[str], order: Sequence[str], *parts: Array) -> Array:
    return jnp.concatenate(parts)[positions(order, labels)]


def _prices(m: Any, x: SimpleNamespace) -> SimpleNamespace:
    """Buyers mix home goods with imports and pay margins. A fuel also costs the carbon price on its emissions."""
    home = _merged(m.goods, m.sole_products + m.joint_products, x.sole_price, x.joint_price)
    positive = jnp.where((m.armington > 0) | (m.cet > 0), jnp.maximum(home, _LEAST_PRICE), home)
    export_price = x.exchange_rate * m.world_export_price
    import_price = x.exchange_rate * m.world_import_price * (1 + m.tariff) / (1 + m.calibration["tariff"])
    producer, (home_supply, export_supply) = m.sales.supply(positive, export_price, elasticity=m.cet)
    sourced, (home_use, import_use) = m.sourcing.demand(positive, import_price, elasticity=m.armington)
    value = (m.base_composite - m.margins.sum(1)) * sourced + m.margins @ home
    composite = jnp.where(m.base_composite > 0, value * divide(1.0, m.base_composite), x.exchange_rate)
    carbon = x.permit_price * m.cap_coverage + x.group_permit_price @ m.group_members + m.price_level * m.carbon_tax
    fuel = composite[positions(m.goods, m.fuels)][:, None] + m.emission_rates * carbon[None]
    return SimpleNamespace(
        home=home,
        producer=producer,
        composite=composite,
        carbon=carbon,
        fuel=fuel,
        home_supply=home_supply,
        export_supply=export_supply,
        home_use=home_use,
        import_use=import_use,
    )


def _industries(m: Any, x: SimpleNamespace, p: SimpleNamespace) -> SimpleNamespace:
    """Each industry uses materials in fixed proportions with a CES of value added and energy, itself a CES of fuels."""
    base, fuels, own = m.calibration, positions(m.goods, m.fuels), slice(len(m.industries))
    activity = _merged(m.industries, m.needed_industries + m.optional_industries, x.activity, x.optional_activity)
    vat, base_vat, efficiency = m.vat[:, own], base["vat"][:, own], m.energy_efficiency[:, own]
    materials = m.base_purchases[:, own] * ~np.isin(m.goods, m.fuels)[:, None]
    wage = m.price_level * (1 + m.labor_tax) / (1 + base["labor_tax"])
    rental = x.rental * (1 + m.capital_tax) / (1 + base["capital_tax"])
    value_added_price, factor_use = m.value_added.demand(wage, rental, elasticity=m.value_added_elasticity)
    fuel_cost = p.fuel[:, own] * ((1 + vat[fuels]) / (1 + base_vat[fuels]) / efficiency)
    energy_price, fuel_use = m.energy.demand(fuel_cost, elasticity=m.energy_elasticity)
    kle_price, (value_added_use, energy_use) = m.kle.demand(
        value_added_price, energy_price, elasticity=m.kle_elasticity
    )

    size, inputs = m.make.sum(0), activity / m.productivity
    kle_value = size * (1 - base["production_tax"]) - (materials * (1 + base_vat)).sum(0)
    cost, revenue = p.composite @ (materials * (1 + vat)) + kle_value * kle_price, p.producer @ m.make
    fuel = m.base_purchases[fuels, own] / efficiency * fuel_use * (energy_use * inputs)[None]
    labor, capital = (m.base_factors[k] * factor_use[k] * value_added_use * inputs for k in range(2))
    taxes = (
        p.composite @ ((materials * vat) @ inputs)
        + (vat[fuels] * p.fuel[:, own] * fuel).sum()
        + (m.production_tax * revenue) @ activity
    )
    taxes += m.labor_tax * m.price_level * labor.sum() + m.capital_tax * x.rental * capital.sum()
    loss = (cost / m.productivity - (1 - m.production_tax) * revenue) / (size * m.price_level)
    return SimpleNamespace(
        activity=activity, loss=loss, materials=materials @ inputs, fuel=fuel, labor=labor, capital=capital, taxes=taxes
    )


def _final_demand(m: Any, x: SimpleNamespace, p: SimpleNamespace) -> SimpleNamespace:
    """The household, investment and government are the last three buyers."""
    fuels, vat, base_vat = positions(m.goods, m.fuels), m.vat[:, -3:].T, m.calibration["vat"][:, -3:].T
    base, wedge = m.base_purchases[:, -3:].T, (1 + vat) / (1 + base_vat)
    of_goods = np.eye(len(m.goods))[:, fuels]
    efficiency = 1 + of_goods @ (m.energy_efficiency[:, -1] - 1)
    paid = p.composite + (of_goods @ m.emission_rates[:, -1]) * p.carbon[-1]
    basket_price, use = m.consumption.demand(paid * wedge[0] / efficiency, elasticity=m.consumption_elasticity)
    utility_price, (basket_use, leisure_use) = m.preferences.demand(
        basket_price, m.price_level, elasticity=m.leisure_elasticity
    )
    investment_price, investment_use = m.investment.demand(p.composite * wedge[1], elasticity=1)
    government_price, government_use = m.government.demand(p.composite * wedge[2], elasticity=1)

    sizes = (base * (1 + base_vat)).sum(1)
    invested = m.growth if m.conventions == "sound" else 1.0
    public = m.growth if m.government_closure == "fixed" else x.government
    consumption = base[0] / efficiency * use * basket_use * x.welfare
    investment, government = base[1] * investment_use * invested, base[2] * government_use * public
    return SimpleNamespace(
        consumption=consumption,
        goods=consumption + investment + government,
        fuel=consumption[fuels],
        leisure=m.base_leisure * leisure_use * x.welfare,
        taxes=(vat[0] * paid) @ consumption + p.composite @ (vat[1] * investment + vat[2] * government),
        utility=(sizes[0] + m.base_leisure) * x.welfare,
        utility_price=utility_price,
        government_price=government_price,
        household_spending=sizes[0] * basket_price * basket_use * x.welfare,
        investment_spending=sizes[1] * investment_price * invested,
        government_spending=sizes[2] * government_price * public,
        real_investment=sizes[1] * m.growth,
        real_government=sizes[2] * public,
        at_base_prices=((1 + base_vat) * jnp.stack([consumption, investment, government])).sum(1),
    )


def _markets(m: Any, x: SimpleNamespace, p: SimpleNamespace, firms: Any, final: Any) -> SimpleNamespace:
    """Demand splits into home goods and imports, and output into home sales and exports."""
    demand = (
        firms.materials
        + np.eye(len(m.goods))[:, positions(m.goods, m.fuels)] @ firms.fuel.sum(1)
        + final.goods
        - m.stock_decrease
    )
    composite, output = demand * divide(1.0, m.base_composite), m.make @ firms.activity
    level = output * divide(1.0, m.make.sum(1))
    imports, exports = m.base_imports * composite * p.import_use, m.base_exports * level * p.export_supply
    home_supply, home_demand = (
        m.base_sales * level * p.home_supply,
        m.base_home * composite * p.home_use + composite @ m.margins,
    )
    home_market = jnp.where(
        m.base_sales > 0, (home_supply - home_demand) * divide(1.0, m.base_sales), p.home / x.exchange_rate - 1
    )
    trade_balance, trade = (
        m.world_export_price @ exports - m.world_import_price @ imports,
        m.base_imports.sum() + m.base_exports.sum(),
    )
    return SimpleNamespace(
        demand=demand,
        composite=composite,
        output=output,
        imports=imports,
        exports=exports,
        surplus=home_supply - home_demand,
        home_market=home_market,
        trade_balance=trade_balance,
        balance_of_payments=jnp.where(
            trade > 0, divide(trade_balance - m.trade_surplus, trade), x.exchange_rate / m.price_level - 1
        ),
    )


def _emissions(m: Any, firms: SimpleNamespace, final: SimpleNamespace) -> SimpleNamespace:
    """Each fuel emits in proportion to its use. A permit has a price only where there is no room under its cap."""
    fuel = jnp.column_stack([firms.fuel, final.fuel])
    each = m.emission_rates * fuel
    by_user = each.sum(0)
    covered, by_group = m.cap_coverage @ by_user, m.group_members @ by_user

    def room(cap: Array, emitted: Array) -> Array:
        return jnp.where(jnp.isinf(cap), 1.0, (jnp.where(jnp.isinf(cap), 0.0, cap) - emitted) / m.base_emissions.sum())

    rooms = {"cap": room(m.cap, covered), "group_cap": room(m.group_cap, by_group)}
    return SimpleNamespace(fuel=fuel, each=each, by_user=by_user, covered=covered, by_group=by_group, rooms=rooms)


def _budgets(m: Any, x: SimpleNamespace, e: SimpleNamespace) -> SimpleNamespace:
    """Taxes and borrowing pay for government. The household gets the rest of the carbon revenue, and pays any gap."""
    p, firms, final, imports, by_user = e.prices, e.firms, e.final, e.markets.imports, e.emissions.by_user
    taxes = firms.taxes + final.taxes + x.exchange_rate * (m.tariff * m.world_import_price) @ imports
    carbon_revenue, borrowed = p.carbon @ by_user, final.government_price * m.deficit
    shortfall = final.government_spending - taxes - borrowed - m.government_carbon_share * carbon_revenue
    lump_sum = (shortfall if m.government_closure == "fixed" else 0.0) - (
        1 - m.government_carbon_share
    ) * carbon_revenue
    labor, capital = m.base_factors.sum(1)
    time, stocks = m.growth * (labor + m.base_leisure), p.composite @ m.stock_decrease
    income = m.price_level * time + x.rental * m.growth * capital + stocks - lump_sum
    saving = final.investment_spending + borrowed + x.exchange_rate * m.trade_surplus
    size = m.price_level * (labor + capital)
    residuals = {
        "capital_market": firms.capital.sum() / (m.growth * capital) - 1,
        "household_budget": (income - saving - final.utility_price * final.utility) / size,
    } | ({} if m.government_closure == "fixed" else {"government_budget": shortfall / size})
    return SimpleNamespace(
        taxes=taxes,
        carbon_revenue=carbon_revenue,
        lump_sum=lump_sum,
        time=time,
        capital=m.growth * capital,
        stocks=stocks,
        residuals=residuals,
    )


def equations(m: Any, x: SimpleNamespace) -> Conditions:
    e = SimpleNamespace(prices=_prices(m, x))
    e.firms = _industries(m, x, e.prices)
    e.final = _final_demand(m, x, e.prices)
    e.markets = _markets(m, x, e.prices, e.firms, e.final)
    e.emissions = _emissions(m, e.firms, e.final)
    e.budgets = _budgets(m, x, e)
    residuals = {
        "home_market": e.markets.home_market[positions(m.goods, m.sole_products)],
        "joint_market": e.markets.home_market[positions(m.goods, m.joint_products)],
        "zero_profit": e.firms.loss[positions(m.industries, m.needed_industries)],
        "optional_zero_profit": e.firms.loss[positions(m.industries, m.optional_industries)],
        "balance_of_payments": e.markets.balance_of_payments,
        **e.budgets.residuals,
        **e.emissions.rooms,
    }
    # A fuel in surplus may be free, but nobody is paid to burn it.
    non_negative = {
        "composite supply": e.markets.composite,
        "the price of a fuel with its carbon_tax": e.prices.fuel / m.price_level,
    }
    labor_market = (e.firms.labor.sum() + e.final.leisure) / e.budgets.time - 1
    return Conditions(residuals, labor_market, report(m, x, e), non_negative)
