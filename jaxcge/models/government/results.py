"""What the government model reports."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array

from jaxcge.modelling.declarations import Variable
from jaxcge.modelling.model import Values
from jaxcge.models.government.equations import Household, Production, PublicSector, base_spending

if TYPE_CHECKING:
    from jaxcge.models.government.model import Government

VARIABLES = {
    "ev_with_public_consumption": Variable("quantity", doc="EV by the welfare index, which values public consumption"),
    "utility": Variable("quantity", doc="Household utility, as spending at benchmark prices"),
    "utility_price": Variable("price", doc="Consumer price index with tax: the cost of a unit of utility"),
    "welfare_index": Variable("quantity", doc="Cobb-Douglas index of private and public consumption"),
    "government_consumption": Variable("quantity", doc="Real government consumption"),
    "government_price": Variable("price", doc="Price of the government's bundle"),
    "lump_sum": Variable("quantity", doc="Lump-sum tax, in units of the government's bundle"),
    "real_lump_sum": Variable("quantity", doc="The lump sum's value over the consumer price index"),
    "factor_price": Variable("price", "factors", doc="Price of each factor, before tax"),
    "price": Variable("price", "goods", doc="Market price, before consumption tax"),
    "consumer_price": Variable("price", "goods", doc="Price with consumption tax"),
    "output": Variable("quantity", "goods", doc="Output"),
    "consumption": Variable("quantity", "goods", doc="Household demand"),
    "government_demand": Variable("quantity", "goods", doc="Government demand"),
    "factor_demand": Variable("quantity", "factors", "goods", doc="Use of each factor in each sector"),
    "intermediate_demand": Variable("quantity", "goods", "goods", doc="Use of each good in each sector"),
    "household_income": Variable("value", doc="Factor income"),
    "tax_revenue": Variable("value", doc="All taxes but the lump sum"),
    "real_tax_revenue": Variable("quantity", doc="Tax revenue over the consumer price index"),
    "consumption_tax_revenue": Variable("value", doc="Consumption tax revenue"),
    "factor_tax_revenue": Variable("value", "factors", doc="Revenue from the tax on each factor"),
    "production_tax_revenue": Variable("value", doc="Production tax revenue"),
    "nominal_gdp": Variable("value", doc="Private and public consumption at current prices"),
    "real_gdp": Variable("quantity", doc="Private and public consumption at benchmark prices"),
}


def report(m: "Government", x: SimpleNamespace, made: Production, private: Household, public: PublicSector) -> Values:
    """Every result but the unknowns."""
    return {
        "utility_price": private.utility_price,
        "welfare_index": _welfare_index(m, x.utility, public),
        "government_consumption": public.consumption,
        "government_price": public.price,
        "lump_sum": public.lump_sum,
        "real_lump_sum": public.price * public.lump_sum / private.utility_price,
        "consumer_price": private.consumer_price,
        "output": made.output,
        "consumption": private.consumption,
        "government_demand": public.demand,
        "factor_demand": made.factor_demand,
        "intermediate_demand": made.intermediates,
        "household_income": private.income,
        "tax_revenue": public.revenue,
        "real_tax_revenue": public.revenue / private.utility_price,
        "consumption_tax_revenue": public.consumption_tax,
        "factor_tax_revenue": public.factor_tax,
        "production_tax_revenue": public.production_tax,
        "nominal_gdp": private.utility_price * x.utility + public.price * public.consumption,
        "real_gdp": private.consumption @ (1 + m.calibration["consumption_tax"]) + public.consumption,
    }


def _welfare_index(m: "Government", utility: Array, public: PublicSector) -> Array:
    """A Cobb-Douglas of utility and public consumption, weighted by their spending at the benchmark."""
    private_size, public_size = base_spending(m), public.base_consumption
    total = private_size + public_size
    logs = private_size * jnp.log(utility / private_size) + public_size * jnp.log(public.consumption / public_size)
    return total * jnp.exp(logs / total)
