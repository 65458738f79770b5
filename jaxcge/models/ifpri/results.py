"""What the IFPRI model reports, and the SAM that it makes."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.sam import assemble
from jaxcge.modelling.declarations import Variable
from jaxcge.models.ifpri.calibration import tax_payers

_TAXED = {"activity_tax": "activities", "factor_tax": "factors", "direct_tax": "institutions"}
VARIABLES = {
    "utility": Variable("quantity", "households", doc="Utility, as spending at benchmark prices"),
    "utility_price": Variable("price", "households", doc="The cost of one more unit of utility"),
    "exchange_rate": Variable("price", doc="Home currency per unit of foreign currency"),
    "price": Variable("price", "commodities", doc="Price to buyers, with margins and sales tax"),
    "home_price": Variable("price", "commodities", doc="Producers' price of home sales"),
    "producer_price": Variable("price", "commodities", doc="Producers' revenue per unit"),
    "activity_price": Variable("price", "activities", doc="Revenue per unit of activity"),
    "factor_price": Variable("price", "factors", doc="Average price of each factor"),
    "output": Variable("quantity", "activities", doc="Output, with what households keep"),
    "commodity_output": Variable("quantity", "commodities", doc="Marketed output"),
    "composite_supply": Variable("quantity", "commodities", doc="Supply to buyers at home"),
    "exports": Variable("quantity", "commodities", doc="Exports at the border, without re-exports"),
    "imports": Variable("quantity", "commodities", doc="Imports at the border, without re-exports"),
    "employment": Variable("quantity", "factors", doc="Use of each factor"),
    "unemployment_rate": Variable("number", "unemployed_factors", doc="Share of the endowment that is idle"),
    "household_consumption": Variable("quantity", "households", doc="Consumption at benchmark prices"),
    "income": Variable("value", "institutions", doc="Income of each household and enterprise"),
    "saving": Variable("value", "institutions", doc="Their saving"),
    "direct_tax_rate": Variable("number", "institutions", doc="Their direct tax rate, after any adjustment"),
    "government_demand": Variable("quantity", "commodities", doc="Government demand"),
    "investment_demand": Variable("quantity", "commodities", doc="Investment demand, without stocks"),
    "factor_income": Variable("value", "factors", doc="Factor income that stays at home, after factor tax"),
    "tax_revenue": Variable("value", doc="All taxes"),
    "real_tax_revenue": Variable("quantity", doc="Tax revenue over the consumer price index"),
    "real_government_saving": Variable("quantity", doc="Government saving over the consumer price index"),
    "real_lump_sum": Variable("quantity", doc="The real deficit before the closure adjusts any tax"),
    "real_foreign_saving": Variable("quantity", doc="Foreign saving, in foreign currency"),
    "nominal_gdp": Variable("value", doc="GDP at current prices"),
    **{
        f"real_{name}": Variable("quantity", doc=f"{doc} at benchmark prices")
        for name, doc in {
            "gdp": "GDP",
            "consumption": "Household consumption",
            "government": "Government demand",
            "investment": "Investment",
            "exports": "Exports",
            "imports": "Imports",
        }.items()
    },
    **{
        f"{tax}_revenue": Variable("value", _TAXED.get(tax, "commodities"), doc="Revenue, by who pays")
        for tax in ("tariff", "export_tax", "sales_tax", *_TAXED)
    },
    "consumption": Variable("quantity", "commodities", "households", doc="Purchases of each household"),
    "home_consumption": Variable("quantity", "activities", "households", doc="Own produce that each consumes"),
    "factor_demand": Variable("quantity", "factors", "activities", doc="Use of each factor in each activity"),
    "factor_payments": Variable("value", "factors", "activities", doc="The same at current prices"),
    "intermediate_demand": Variable(
        "quantity", "commodities", "activities", doc="Use of each commodity in each activity"
    ),
    "sales_value": Variable("value", "activities", "commodities", doc="Each activity's sales of each commodity"),
    "margin_payments": Variable("value", "margins", "commodities", doc="Margins paid on each commodity"),
    "margin_demand": Variable("quantity", "commodities", "margins", doc="Services that margins use"),
    "transfers": Variable("value", "institutions", "institutions", doc="To each household and enterprise, from each"),
}


def counterfactual_sam(m: Any, values: Mapping[str, Any]) -> pd.DataFrame:
    v, b, roles = (
        SimpleNamespace(**values),
        SimpleNamespace(**{k: np.asarray(a) for k, a in m.base.items()}),
        dict(m.about.roles),
    )
    government, abroad, investment, stocks = (
        roles[role] for role in ("government", "rest_of_world", "investment", "stocks")
    )
    rate, cpi, import_price = values.get("exchange_rate", 1.0), float(m.price_level), np.asarray(m.world_import_price)
    price, owned = v.price[:, None], b.ownership * v.factor_income[None]
    blocks = [
        (m.activities, m.commodities, v.sales_value),
        (m.activities, m.households, v.activity_price[:, None] * v.home_consumption),
        (m.commodities, m.activities, price * v.intermediate_demand),
        (m.factors, m.activities, v.factor_payments),
        (m.commodities, m.households, price * v.consumption),
        (m.commodities, m.margins, price * v.margin_demand),
        (m.margins, m.commodities, v.margin_payments),
        (m.commodities, government, v.price * v.government_demand),
        (m.commodities, investment, v.price * v.investment_demand),
        (m.commodities, stocks, v.price * b.stocks),
        (stocks, investment, v.price @ b.stocks),
        (m.commodities, abroad, rate * (np.asarray(m.world_export_price) * v.exports + import_price * b.re_exports)),
        (abroad, m.commodities, rate * import_price * (v.imports + b.re_exports)),
        (m.factors, abroad, rate * b.factors_from_abroad),
        (abroad, m.factors, rate * b.factors_to_abroad),
        (m.institutions + government, m.factors, owned),
        (m.institutions, m.institutions, v.transfers),
        (m.institutions + government, government, cpi * np.append(m.government_transfer, b.within_government)),
        (m.institutions + government, abroad, rate * np.append(m.remittances, m.foreign_aid)),
        (abroad, m.institutions + government, rate * np.append(b.to_abroad, b.government_abroad)),
        (government, m.institutions, b.government_share * v.income),
        (investment, m.institutions + government, np.append(v.saving, cpi * v.real_government_saving)),
        (investment, abroad, rate * v.real_foreign_saving),
    ]
    for tax, (collectors, payers) in tax_payers(roles).items():
        collectors, split = (
            (collectors, getattr(b, f"{tax}_split").copy()) if collectors else ((tax,), np.zeros((1, len(payers))))
        )
        # A tax that was zero goes to the first account that could collect it.
        split[0] += ~split.any(0)
        paid = split * values[f"{tax}_revenue"][None]
        blocks += [(collectors, payers, paid), (government, collectors, paid.sum(1) * ~np.isin(collectors, government))]
    return assemble(m.accounts, blocks, unit=m.about.unit, names=dict(m.about.names))
