"""The regional model's equations: factors, prices, budgets and markets. Arrays end in (good, region)."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.declarations import Conditions
from jaxcge.modelling.labels import joined
from jaxcge.models.common import divide, filled, kept_positive, positions


def _positions(m: Any, chosen: Sequence[str]) -> np.ndarray:
    return positions(joined((m.goods, m.regions)), chosen)


def _filled(m: Any, whole: Array, chosen: Sequence[str], values: Array) -> Array:
    return filled(whole, joined((m.goods, m.regions)), chosen, values)


def _value_added(m: Any, x: SimpleNamespace, cost: Array, inputs: Array) -> tuple[Array, Array, dict[str, Array]]:
    """Its price, each factor's use relative to the benchmark, and the land markets."""
    rent = _filled(m, jnp.ones_like(inputs), m.land_uses, x.land_rent)
    price, use = m.value_added.demand(*cost, rent, elasticity=m.value_added_elasticity[:, None])
    land = (use[-1] * inputs).ravel()[_positions(m, m.land_uses)]
    return price, jnp.stack(use[:-1]) * inputs[None], {"land_market": land - 1}


def _mobile_factors(m: Any, x: SimpleNamespace, inputs: Array) -> tuple[Array, dict[str, Array]]:
    if m.ownership == "origin":
        cost, by_origin = m.origins.demand(x.factor_price.T, elasticity=m.origin_elasticity[:, None, None])
        price, use, residuals = _value_added(m, x, cost, inputs)
        demand = (m.base_factors * by_origin * use[None]).sum((2, 3)).T
    else:
        price, use, residuals = _value_added(m, x, x.factor_price[:, None], inputs)
        demand = (m.base_factor_use * use).sum(1)
    return price, residuals | {"factor_market": demand / m.endowment - 1}


def _sluggish_factors(m: Any, x: SimpleNamespace, inputs: Array) -> tuple[Array, dict[str, Array]]:
    """Each region pools a factor from its origins, and a CET shares the pool among sectors."""
    pool_price, by_origin = m.pools.demand(x.factor_price.T, elasticity=m.origin_elasticity[:, None])
    substitution, mobility = m.value_added_elasticity[None, :, None], m.mobility[:, None, None]
    # The price at which a sector's demand meets the supply to it.
    scarcity = jnp.log(inputs)[None] - jnp.log(x.pool)[:, None]
    logs = scarcity + substitution * jnp.log(x.value_added_price)[None] + mobility * jnp.log(pool_price)[:, None]
    cost = jnp.exp(logs / (substitution + mobility))
    price, _, residuals = _value_added(m, x, cost, inputs)
    earned = m.placement.supply(jnp.moveaxis(cost, 1, 0), elasticity=m.mobility[:, None])[0]
    demand = (m.base_factors.sum(2) * by_origin * x.pool[None]).sum(2).T
    return price, residuals | {
        "factor_market": demand / m.endowment - 1,
        "value_added_cost": price / x.value_added_price - 1,
        "pool_zero_profit": jnp.where(m.base_factor_use.sum(1) > 0, earned / pool_price - 1, x.pool - 1),
    }


def _households(m: Any, x: SimpleNamespace, price: Array) -> SimpleNamespace:
    """Each region buys consumption and investment goods, and pays for its share of government demand."""
    basket_price, basket_use = m.basket.demand(price, elasticity=1)
    public_price, public_use = m.public_basket.demand(price, elasticity=1)
    saved = m.base_investment.sum(0)
    investment_price = jnp.where(saved != 0, divide((m.base_investment * price).sum(0), saved), 1.0)
    utility_price, (consuming, saving) = m.preferences.demand(jnp.stack([basket_price, investment_price]), elasticity=1)
    size = m.base_consumption.sum(0) + saved
    rents = (m.base_land * _filled(m, jnp.ones_like(price), m.land_uses, x.land_rent)).sum(0)
    own_income = (1 - m.income_tax) @ (x.factor_price * m.endowment) + rents - public_price * m.base_government.sum(0)
    if m.transfers_closure == "shares":
        fixed = m.price_level * (m.base_transfers + m.extra_transfer - m.transfer_shares * m.base_transfers.sum())
        transfers = fixed + m.transfer_shares * (x.shared_revenue - fixed.sum())
        utility = (own_income + transfers) / utility_price
    else:
        utility = size + x.national_gain * m.population / m.population.sum()
        transfers = utility * utility_price - own_income
    consuming, saving = consuming * utility / size, saving * utility / size
    consumption = m.base_consumption * basket_use * consuming[None]
    return SimpleNamespace(
        utility=utility,
        utility_price=utility_price,
        national_price=utility_price @ size / size.sum(),
        transfers=transfers,
        consumption=consumption,
        demand=consumption + m.base_investment * saving[None] + m.base_government * public_use,
        real_consumption=m.base_consumption.sum(0) * consuming,
        real_saving=saved * saving,
    )


def equations(m: Any, x: SimpleNamespace) -> Conditions:
    base, exchange_rate = m.calibration, m.price_level
    activity = _filled(m, x.activity, m.export_only, x.export_activity)
    inputs, efficiency, import_rate = activity / m.productivity, m.trade_efficiency[:, None], m.tariff + m.import_tax
    world_export, world_import = m.world_export_price[:, None] * efficiency, m.world_import_price[:, None]
    wedge, wedge_room = kept_positive((1 + import_rate) / (1 + base["tariff"] + base["import_tax"]))
    import_price = exchange_rate * world_import * wedge

    domestic_price, by_origin = m.sourcing.demand(x.home_price.T, elasticity=m.interregional[:, None])
    price, (domestic_use, import_use) = m.composite.demand(
        domestic_price, import_price / efficiency, elasticity=m.armington[:, None]
    )
    revenue, (home_supply, export_supply) = m.sales.supply(
        x.home_price, exchange_rate * world_export, elasticity=m.cet[:, None]
    )
    factors = _mobile_factors if m.factors_closure == "mobile" else _sluggish_factors
    value_added_price, residuals = factors(m, x, inputs)
    value_added = m.base_factor_use.sum(0) + m.base_land
    cost = jnp.einsum("ijr,ir->jr", m.base_intermediates, price) + value_added * value_added_price
    loss = cost * divide(1.0, m.base_output) / (m.productivity * (1 - m.production_tax) * revenue) - 1

    households = _households(m, x, price)
    demand = jnp.einsum("ijr,jr->ir", m.base_intermediates, inputs) + households.demand
    supply = demand * divide(1.0, m.base_composite)
    flows = m.base_domestic * by_origin * (supply * domestic_use)[None]
    output, home = m.base_output * activity, m.base_domestic.sum(2).T
    exports, imports = m.base_exports * activity * export_supply, m.base_imports * supply * import_use / efficiency
    import_bill = world_import * imports
    net_exports = (world_export * exports - import_bill).sum(0)
    taxes = (
        (m.production_tax * revenue * output).sum()
        + m.income_tax @ (x.factor_price * m.endowment).sum(1)
        + exchange_rate * (import_rate * import_bill).sum()
    )
    size = base["endowment"].sum()
    sold = flows.sum(2).T * divide(1.0, home) / (x.activity * home_supply)
    residuals |= {
        "home_market": jnp.where(home > 0, sold - 1, x.home_price / exchange_rate - 1),
        "zero_profit": jnp.where(home > 0, loss, x.activity - 1),
        "export_zero_profit": loss.ravel()[_positions(m, m.export_only)],
        "central_budget": (households.transfers.sum() - taxes + exchange_rate * m.trade_surplus)
        / (exchange_rate * size),
    }

    shipments, real_transfer = flows.sum(1), households.transfers / households.utility_price
    spending = households.real_consumption + households.real_saving + m.base_government.sum(0)
    domestic = spending + shipments.sum(1) - shipments.sum(0)
    gdp, gdi = domestic + (efficiency * exports - imports).sum(0), domestic + net_exports
    report = {
        "utility": households.utility,
        "utility_price": households.utility_price,
        "exchange_rate": exchange_rate,
        "real_factor_price": x.factor_price / households.utility_price[None],
        "real_land_rent": x.land_rent / households.utility_price[_positions(m, m.land_uses) % len(m.regions)],
        "price": jnp.where(m.base_composite > 0, price, exchange_rate),
        "output": output,
        "national_output": output.sum(1),
        "exports": exports,
        "imports": imports,
        "consumption": households.consumption,
        "shipments": shipments,
        "regional_consumption": households.real_consumption,
        "regional_saving": households.real_saving,
        "regional_gdp": gdp,
        "regional_gdi": gdi,
        "real_transfer": real_transfer,
        "tax_revenue": taxes,
        "real_tax_revenue": taxes / households.national_price,
        "tariff_revenue": exchange_rate * (m.tariff * import_bill).sum(),
        "real_lump_sum": -real_transfer.sum(),
        "real_gdp": gdp.sum(),
        "real_gdi": gdi.sum(),
        "real_consumption": households.real_consumption.sum(),
        "real_exports": exports.sum(),
        "real_imports": imports.sum(),
    }
    non_negative = {
        "the price of imports, with tariff and import_tax,": jnp.where(m.base_imports > 0, wedge_room, 0.0),
        "each region's spending": households.utility / size,
        "supply": supply,
    }
    return Conditions(residuals, (net_exports.sum() - m.trade_surplus) / size, report, non_negative)
