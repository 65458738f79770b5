"""What the regional model reports."""

from jaxcge.modelling.declarations import Variable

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
