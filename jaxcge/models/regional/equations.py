"""The regional model's equations, one block of the economy to a function. Arrays end in (good, region).

`m` is the model and `x` its unknowns. The exchange rate is the numeraire, `m.price_level`. A *use* is an input for
each unit, relative to the benchmark's.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.declarations import Conditions
from jaxcge.modelling.labels import joined
from jaxcge.modelling.model import Values
from jaxcge.models.common import filled, kept_positive, positions
from jaxcge.numerics.elementary import divide

if TYPE_CHECKING:
    from jaxcge.models.regional.model import Regional


class Prices(NamedTuple):
    #: Of a unit that is shipped abroad, and of one that is bought there, in foreign currency.
    world_export: Array
    world_import: Array
    efficiency: Array
    import_rate: Array
    #: Negative where a subsidy would take the price of imports below zero.
    import_room: Array
    composite: Array
    revenue: Array
    origin_use: Array
    domestic_use: Array
    import_use: Array
    home_supply: Array
    export_supply: Array


def prices(m: "Regional", x: SimpleNamespace) -> Prices:
    """Buyers mix the regions' goods, then that mix with imports (Armington). Sellers split their output (CET)."""
    base, exchange_rate = m.calibration, m.price_level
    efficiency, import_rate = m.trade_efficiency[:, None], m.tariff + m.import_tax
    world_export, world_import = m.world_export_price[:, None] * efficiency, m.world_import_price[:, None]
    wedge, import_room = kept_positive((1 + import_rate) / (1 + base["tariff"] + base["import_tax"]))
    import_price = exchange_rate * world_import * wedge
    domestic_price, origin_use = m.sourcing.demand(x.home_price.T, elasticity=m.interregional[:, None])
    composite, (domestic_use, import_use) = m.composite.demand(
        domestic_price, import_price / efficiency, elasticity=m.armington[:, None]
    )
    revenue, (home_supply, export_supply) = m.sales.supply(
        x.home_price, exchange_rate * world_export, elasticity=m.cet[:, None]
    )
    return Prices(
        world_export,
        world_import,
        efficiency,
        import_rate,
        import_room,
        composite,
        revenue,
        origin_use,
        domestic_use,
        import_use,
        home_supply,
        export_supply,
    )


class Production(NamedTuple):
    activity: Array
    output: Array
    #: Activity over productivity, which the benchmark's inputs multiply.
    inputs: Array
    #: Cost over revenue after tax, less 1.
    loss: Array
    factor_markets: Values


def production(m: "Regional", x: SimpleNamespace, price: Prices) -> Production:
    """Each sector uses goods and value added in fixed proportions. Value added is a CES of factors and land."""
    activity = _filled(m, x.activity, m.export_only, x.export_activity)
    inputs = activity / m.productivity
    factors = _mobile_factors if m.factors_closure == "mobile" else _sluggish_factors
    value_added_price, factor_markets = factors(m, x, inputs)
    value_added = m.base_factor_use.sum(0) + m.base_land
    cost = jnp.einsum("ijr,ir->jr", m.base_intermediates, price.composite) + value_added * value_added_price
    loss = cost * divide(1.0, m.base_output) / (m.productivity * (1 - m.production_tax) * price.revenue) - 1
    return Production(activity, m.base_output * activity, inputs, loss, factor_markets)


class Households(NamedTuple):
    utility: Array
    utility_price: Array
    national_price: Array
    transfers: Array
    consumption: Array
    #: Consumption, investment and government demand together.
    demand: Array
    real_consumption: Array
    real_saving: Array


def households(m: "Regional", x: SimpleNamespace, price: Array) -> Households:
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
        assert m.population is not None  # from_table refuses this closure without it
        utility = size + x.national_gain * m.population / m.population.sum()
        transfers = utility * utility_price - own_income
    consuming, saving = consuming * utility / size, saving * utility / size
    consumption = m.base_consumption * basket_use * consuming[None]
    return Households(
        utility=utility,
        utility_price=utility_price,
        national_price=utility_price @ size / size.sum(),
        transfers=transfers,
        consumption=consumption,
        demand=consumption + m.base_investment * saving[None] + m.base_government * public_use,
        real_consumption=m.base_consumption.sum(0) * consuming,
        real_saving=saved * saving,
    )


class Trade(NamedTuple):
    #: The composite good, relative to the benchmark.
    supply: Array
    #: By origin, good and destination.
    flows: Array
    exports: Array
    imports: Array
    #: These two are in foreign currency.
    import_bill: Array
    net_exports: Array


def trade(m: "Regional", price: Prices, made: Production, private: Households) -> Trade:
    """Each region's demand draws on every region and on imports. Exports follow output."""
    demand = jnp.einsum("ijr,jr->ir", m.base_intermediates, made.inputs) + private.demand
    supply = demand * divide(1.0, m.base_composite)
    flows = m.base_domestic * price.origin_use * (supply * price.domestic_use)[None]
    exports = m.base_exports * made.activity * price.export_supply
    imports = m.base_imports * supply * price.import_use / price.efficiency
    import_bill = price.world_import * imports
    net_exports = (price.world_export * exports - import_bill).sum(0)
    return Trade(supply, flows, exports, imports, import_bill, net_exports)


def tax_revenue(m: "Regional", x: SimpleNamespace, price: Prices, made: Production, traded: Trade) -> Array:
    """The central government taxes output, factor income and imports."""
    return (
        (m.production_tax * price.revenue * made.output).sum()
        + m.income_tax @ (x.factor_price * m.endowment).sum(1)
        + m.price_level * (price.import_rate * traded.import_bill).sum()
    )


def markets(
    m: "Regional", x: SimpleNamespace, price: Prices, made: Production, private: Households, traded: Trade, taxes: Array
) -> Conditions:
    """Markets clear, profits are zero and taxes are handed out. The balance of payments follows by Walras' law."""
    exchange_rate, size, home = m.price_level, m.calibration["endowment"].sum(), m.base_domestic.sum(2).T
    sold = traded.flows.sum(2).T * divide(1.0, home) / (x.activity * price.home_supply)
    deficit = private.transfers.sum() - taxes + exchange_rate * m.trade_surplus
    # A flow that the data lacks gets an equation that only pins its unknown.
    residuals = made.factor_markets | {
        "home_market": jnp.where(home > 0, sold - 1, x.home_price / exchange_rate - 1),
        "zero_profit": jnp.where(home > 0, made.loss, x.activity - 1),
        "export_zero_profit": made.loss.ravel()[places(m, m.export_only)],
        "central_budget": deficit / (exchange_rate * size),
    }
    non_negative = {
        "the price of imports, with tariff and import_tax,": jnp.where(m.base_imports > 0, price.import_room, 0.0),
        "each region's spending": private.utility / size,
        "supply": traded.supply,
    }
    return Conditions(residuals, (traded.net_exports.sum() - m.trade_surplus) / size, non_negative=non_negative)


def _value_added(m: "Regional", x: SimpleNamespace, cost: Array, inputs: Array) -> tuple[Array, Array, Values]:
    """Its price, each factor's use relative to the benchmark, and the land markets."""
    rent = _filled(m, jnp.ones_like(inputs), m.land_uses, x.land_rent)
    price, use = m.value_added.demand(*cost, rent, elasticity=m.value_added_elasticity[:, None])
    land = (use[-1] * inputs).ravel()[places(m, m.land_uses)]
    return price, jnp.stack(use[:-1]) * inputs[None], {"land_market": land - 1}


def _mobile_factors(m: "Regional", x: SimpleNamespace, inputs: Array) -> tuple[Array, Values]:
    """A factor earns one price in every sector. Owned by its origin, it also works in other regions."""
    if m.ownership == "origin":
        cost, by_origin = m.origins.demand(x.factor_price.T, elasticity=m.origin_elasticity[:, None, None])
        price, use, residuals = _value_added(m, x, cost, inputs)
        demand = (m.base_factors * by_origin * use[None]).sum((2, 3)).T
    else:
        price, use, residuals = _value_added(m, x, x.factor_price[:, None], inputs)
        demand = (m.base_factor_use * use).sum(1)
    return price, residuals | {"factor_market": demand / m.endowment - 1}


def _sluggish_factors(m: "Regional", x: SimpleNamespace, inputs: Array) -> tuple[Array, Values]:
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


def places(m: "Regional", chosen: Sequence[str]) -> np.ndarray:
    """Where the chosen "good/region" labels lie in a flattened array."""
    return positions(joined((m.goods, m.regions)), chosen)


def _filled(m: "Regional", whole: Array, chosen: Sequence[str], values: Array) -> Array:
    return filled(whole, joined((m.goods, m.regions)), chosen, values)
