"""The government model's equations, one block of the economy to a function.

`m` is the model and `x` its unknowns. A CES takes prices relative to the benchmark's, tax included, and gives each
*use*: an input for each unit, relative to the benchmark's.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.model import Values

if TYPE_CHECKING:
    from jaxcge.models.government.model import Government


def base_spending(m: "Government") -> Array:
    """The household's spending at the benchmark, with tax."""
    return m.base_consumption @ (1 + m.calibration["consumption_tax"])


class Production(NamedTuple):
    output: Array
    cost: Array
    intermediates: Array
    factor_demand: Array


def production(m: "Government", x: SimpleNamespace) -> Production:
    """Output is a CES of goods and value added, which is a CES of the taxed factors."""
    factor_cost = x.factor_price[:, None] * (1 + m.factor_tax) / (1 + m.calibration["factor_tax"])
    value_added_price, factor_use = m.value_added.demand(factor_cost, elasticity=m.value_added_elasticity)
    input_prices = jnp.vstack([jnp.broadcast_to(x.price[:, None], m.base_intermediates.shape), value_added_price])
    cost, use = m.production.demand(input_prices, elasticity=m.production_elasticity)
    inputs = use * (x.activity / m.productivity)[None]
    return Production(
        output=m.base_output * x.activity,
        cost=cost,
        intermediates=m.base_intermediates * inputs[:-1],
        factor_demand=m.base_factor_use * factor_use * inputs[-1:],
    )


class Household(NamedTuple):
    income: Array
    consumer_price: Array
    utility_price: Array
    consumption: Array


def household(m: "Government", x: SimpleNamespace) -> Household:
    """It owns the factors, and buys its utility at least cost, at prices that include the consumption tax."""
    consumer_price = x.price * (1 + m.consumption_tax)
    relative_price = consumer_price / (1 + m.calibration["consumption_tax"])
    utility_price, use = m.basket.demand(relative_price, elasticity=m.consumption_elasticity)
    consumption = m.base_consumption * use * x.utility / base_spending(m)
    return Household(x.factor_price @ m.endowment, consumer_price, utility_price, consumption)


class PublicSector(NamedTuple):
    #: Real consumption, now and at the benchmark, and the price of its bundle.
    consumption: Array
    base_consumption: Array
    price: Array
    demand: Array
    lump_sum: Array
    consumption_tax: Array
    production_tax: Array
    factor_tax: Array
    revenue: Array


def public_sector(m: "Government", x: SimpleNamespace, made: Production, private: Household) -> PublicSector:
    """Taxes buy a bundle of goods in fixed proportions. The lump sum or the bundle's size balances the budget."""
    if m.government_closure == "fixed":
        lump_sum, consumption = x.lump_sum, m.government_consumption
    else:
        lump_sum, consumption = m.lump_sum, x.government_consumption
    size = m.base_government.sum()
    consumption_tax = (m.consumption_tax * x.price) @ private.consumption
    production_tax = (m.production_tax * x.price) @ made.output
    factor_tax = x.factor_price * (m.factor_tax * made.factor_demand).sum(1)
    return PublicSector(
        consumption=consumption,
        base_consumption=size,
        price=x.price @ m.base_government / size,
        demand=m.base_government * consumption / size,
        lump_sum=lump_sum,
        consumption_tax=consumption_tax,
        production_tax=production_tax,
        factor_tax=factor_tax,
        revenue=consumption_tax + production_tax + factor_tax.sum(),
    )


def markets(
    m: "Government", x: SimpleNamespace, made: Production, private: Household, public: PublicSector
) -> tuple[Values, Array]:
    """Markets clear, profits are zero and both budgets balance.

    By Walras' law the largest factor's market gives way to the numeraire. Its excess demand is returned as a check.
    """
    factor_excess = made.factor_demand.sum(1) / m.endowment - 1
    numeraire = _numeraire(m, x, private.utility_price) / m.price_level - 1
    cost = made.cost * (1 - m.calibration["production_tax"])
    residuals = {
        "goods_market": (made.intermediates.sum(1) + private.consumption + public.demand) / made.output - 1,
        "zero_profit": cost / (m.productivity * x.price * (1 - m.production_tax)) - 1,
        "factor_market": jnp.where(np.arange(len(m.factors)) == m.largest_factor, numeraire, factor_excess),
        "household_budget": (private.income - public.price * public.lump_sum) / (private.utility_price * x.utility) - 1,
        "government_budget": (public.revenue + public.price * (public.lump_sum - public.consumption)) / private.income,
    }
    return residuals, factor_excess[m.largest_factor]


def _numeraire(m: "Government", x: SimpleNamespace, utility_price: Array) -> Array:
    if m.numeraire in m.factors:
        return x.factor_price[m.factors.index(m.numeraire)]
    return x.price[m.goods.index(m.numeraire)] if m.numeraire in m.goods else utility_price
