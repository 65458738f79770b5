"""What the standard model reports."""

from jaxcge.modelling.declarations import Variable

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
