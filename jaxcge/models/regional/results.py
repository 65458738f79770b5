"""What the regional model reports."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array

from jaxcge.modelling.declarations import Variable
from jaxcge.modelling.model import Values
from jaxcge.models.regional.equations import Households, Prices, Production, Trade, places

if TYPE_CHECKING:
    from jaxcge.models.regional.model import Regional

_CELL = ("goods", "regions")
VARIABLES = {
    "ev_per_head": Variable("number", "regions", doc="EV over population, where that is given"),
    "utility": Variable("quantity", "regions", doc="Consumption and saving, as spending at benchmark prices"),
    "utility_price": Variable("price", "regions", doc="The cost of a unit of utility"),
    "exchange_rate": Variable("price", doc="Home currency per unit of foreign currency"),
    "factor_price": Variable("price", "factors", "regions", doc="Wage and rental before tax, by the owner's region"),
    "real_factor_price": Variable("number", "factors", "regions", doc="The same over the price of utility"),
    "real_land_rent": Variable("number", "land_uses", doc="Land rent over the price of utility"),
    "price": Variable("price", *_CELL, doc="Price of the composite good"),
    "home_price": Variable("price", *_CELL, doc="Price of a region's sales within the country"),
    "output": Variable("quantity", *_CELL, doc="Output"),
    "national_output": Variable("quantity", "goods", doc="Output of all regions"),
    "exports": Variable("quantity", *_CELL, doc="Exports"),
    "imports": Variable("quantity", *_CELL, doc="Imports, without taxes"),
    "consumption": Variable("quantity", *_CELL, doc="Household demand"),
    "shipments": Variable("quantity", "regions", "regions", doc="Goods sent from each region to each"),
    "regional_consumption": Variable("quantity", "regions", doc="Real consumption"),
    "regional_saving": Variable("quantity", "regions", doc="Real saving, which is private investment"),
    "regional_gdp": Variable("quantity", "regions", doc="GDP at benchmark prices"),
    "regional_gdi": Variable("quantity", "regions", doc="The same, with foreign trade at the new world prices"),
    "real_transfer": Variable("quantity", "regions", doc="Central transfers over the price of utility"),
    "tax_revenue": Variable("value", doc="All taxes"),
    "real_tax_revenue": Variable("quantity", doc="Tax revenue over the national price of utility"),
    "tariff_revenue": Variable("value", doc="Tariff revenue"),
    "real_lump_sum": Variable("quantity", doc="Real transfers to all regions, counted as a negative tax"),
    "real_gdp": Variable("quantity", doc="National GDP at benchmark prices"),
    "real_gdi": Variable("quantity", doc="The same, with foreign trade at the new world prices"),
    "real_consumption": Variable("quantity", doc="National consumption"),
    "real_exports": Variable("quantity", doc="National exports"),
    "real_imports": Variable("quantity", doc="National imports"),
}


def report(
    m: "Regional", x: SimpleNamespace, price: Prices, made: Production, private: Households, traded: Trade, taxes: Array
) -> Values:
    """Every result but the unknowns. GDP values trade abroad at benchmark prices, and GDI at today's world prices."""
    shipments, real_transfer = traded.flows.sum(1), private.transfers / private.utility_price
    spending = private.real_consumption + private.real_saving + m.base_government.sum(0)
    domestic = spending + shipments.sum(1) - shipments.sum(0)
    gdp, gdi = domestic + (price.efficiency * traded.exports - traded.imports).sum(0), domestic + traded.net_exports
    return {
        "utility": private.utility,
        "utility_price": private.utility_price,
        "exchange_rate": m.price_level,
        "real_factor_price": x.factor_price / private.utility_price[None],
        "real_land_rent": x.land_rent / private.utility_price[places(m, m.land_uses) % len(m.regions)],
        "price": jnp.where(m.base_composite > 0, price.composite, m.price_level),
        "output": made.output,
        "national_output": made.output.sum(1),
        "exports": traded.exports,
        "imports": traded.imports,
        "consumption": private.consumption,
        "shipments": shipments,
        "regional_consumption": private.real_consumption,
        "regional_saving": private.real_saving,
        "regional_gdp": gdp,
        "regional_gdi": gdi,
        "real_transfer": real_transfer,
        "tax_revenue": taxes,
        "real_tax_revenue": taxes / private.national_price,
        "tariff_revenue": m.price_level * (m.tariff * traded.import_bill).sum(),
        "real_lump_sum": -real_transfer.sum(),
        "real_gdp": gdp.sum(),
        "real_gdi": gdi.sum(),
        "real_consumption": private.real_consumption.sum(),
        "real_exports": traded.exports.sum(),
        "real_imports": traded.imports.sum(),
    }
