"""What the GTAP model reports."""

from types import SimpleNamespace
from typing import TYPE_CHECKING

import jax.numpy as jnp

from jaxcge.modelling.declarations import Variable
from jaxcge.modelling.model import Values
from jaxcge.models.gtap.accounts import gdp, net_investment, saving_price, tornqvist, trade_balance
from jaxcge.models.gtap.equations import GOVERNMENT, HOUSEHOLD, INVESTMENT, Economy, by_owner, growth
from jaxcge.models.gtap.nests import shares

if TYPE_CHECKING:
    from jaxcge.models.gtap.model import Gtap

VARIABLES = {
    "real_gdp": Variable("quantity", "regions", doc="GDP over its Törnqvist deflator (qgdp)"),
    "nominal_gdp": Variable("value", "regions", doc="GDP (vgdp)"),
    "terms_of_trade": Variable("number", "regions", doc="Export over import prices, by Törnqvist indexes (tot)"),
    "income": Variable("value", "regions", doc="Regional income, net of depreciation (y)"),
    "utility": Variable("quantity", "regions", doc="Benchmark income times the growth of population and of u"),
    "utility_price": Variable("price", "regions", doc="Income over utility"),
    "people": Variable("number", "regions", doc="Population (pop)"),
    "private_utility": Variable("number", "regions", doc="Utility a head from private spending (up)"),
    "private_spending": Variable("value", "regions", doc="Private spending (yp)"),
    "government_spending": Variable("value", "regions", doc="Government spending (yg)"),
    "saving": Variable("value", "regions", doc="Net saving"),
    "net_investment": Variable("value", "regions", doc="Investment less depreciation"),
    "real_investment": Variable("quantity", "regions", doc="Gross investment (qinv)"),
    "trade_balance": Variable("value", "regions", doc="Exports at FOB prices and margins, less imports at CIF prices"),
    "trade_balance_share": Variable("number", "regions", doc="The trade balance as a share of world income"),
    "tariff_revenue": Variable("value", "regions", doc="Tariff revenue"),
    "consumer_price": Variable("price", "regions", doc="Törnqvist index of private prices (ppriv)"),
    "government_price": Variable("price", "regions", doc="Price of government demand (pgov)"),
    "investment_price": Variable("price", "regions", doc="Price of investment (pinv)"),
    "rate_of_return": Variable("number", "regions", doc="Index of the current net return on capital (rorc)"),
    "output": Variable("quantity", "activities", "regions", doc="Output, before output tax (qo)"),
    "price": Variable("price", "commodities", "regions", doc="Basic price of the domestic commodity (pds)"),
    "import_price": Variable("price", "commodities", "regions", doc="Basic price of imports, with tariffs (pms)"),
    "exports": Variable("quantity", "commodities", "regions", doc="Exports at FOB prices, without margins"),
    "imports": Variable("quantity", "commodities", "regions", doc="Imports at CIF prices"),
    "consumption": Variable("quantity", "commodities", "regions", doc="Private demand (qpa)"),
    "budget_share": Variable("number", "commodities", "regions", doc="Share in private spending"),
    "factor_price": Variable("price", "endowments", "regions", doc="Price of an endowment, after income tax (pe)"),
    "factor_demand": Variable("quantity", "endowments", "activities", "regions", doc="Use of an endowment (qfe)"),
    "trade": Variable("quantity", "commodities", "sources", "destinations", doc="Trade at FOB prices (qxs)"),
}


def utility_weights(m: "Gtap") -> tuple[jnp.ndarray, ...]:
    """Of private spending, government and saving in the regional household's Cobb-Douglas utility."""
    bought = m.flows["VDP"] + m.flows["VMP"]
    private = (bought[:, HOUSEHOLD] * m.expansion).sum(0)
    base = m.flows["DPSM"][None] * shares(jnp.stack([private, bought[:, GOVERNMENT].sum(0), m.flows["SAVE"]]))
    return tuple(base * jnp.stack([m.private_preference, m.government_preference, m.saving_preference]))


def report(m: "Gtap", x: SimpleNamespace, e: Economy, now: Values) -> Values:
    v, spent, people = m.flows, e.spent, growth(m, "population")
    paid = now["VDP"] + now["VMP"]

    def term(sign: int, name: str, log_price: jnp.ndarray, axes: int | tuple[int, ...]) -> tuple:
        return sign, v[name], now[name], log_price, axes

    exports = [term(1, "VFOB", jnp.log(e.abroad.fob), (0, 2)), term(1, "VST", x.price[m.margin_rows], 0)]
    imports = term(-1, "VCIF", jnp.log(e.abroad.cif), (0, 1))
    final = (1, e.bought.values[:, -3:], paid[:, -3:], e.bought.price[:, -3:], (0, 1))
    private = (1, e.bought.values[:, HOUSEHOLD], paid[:, HOUSEHOLD], e.bought.price[:, HOUSEHOLD], 0)
    of_saving = saving_price(e.invested.price, *((net_investment(flows), flows["SAVE"]) for flows in (v, now)))
    # To hold a trade balance, saving may have to change sign. EV needs no log of it, and this index takes its size.
    saved = spent.government + jnp.log(jnp.abs(m.saving_preference) / m.government_preference) - of_saving
    parts = x.private_utility, spent.government - spent.government_price - people, saved - people
    utility = spent.base_income * jnp.exp(
        people + sum(w * part for w, part in zip(utility_weights(m), parts, strict=True))
    )
    return {
        "real_gdp": gdp(now) / jnp.exp(tornqvist([final, *exports, imports])),
        "nominal_gdp": gdp(now),
        "terms_of_trade": jnp.exp(tornqvist(exports) - tornqvist([imports])),
        "income": spent.income,
        "utility": utility,
        "utility_price": spent.income / utility,
        "people": m.population,
        "private_utility": jnp.exp(x.private_utility),
        "private_spending": paid[:, HOUSEHOLD].sum(0),
        "government_spending": paid[:, GOVERNMENT].sum(0),
        "saving": spent.saving,
        "net_investment": net_investment(now),
        "real_investment": e.bought.values[:, INVESTMENT].sum(0) * jnp.exp(x.investment),
        "trade_balance": trade_balance(now),
        "trade_balance_share": trade_balance(now) / spent.income.sum(),
        "tariff_revenue": (now["VMSB"] - now["VCIF"]).sum((0, 1)),
        "consumer_price": jnp.exp(tornqvist([private])),
        "government_price": jnp.exp(spent.government_price),
        "investment_price": jnp.exp(e.invested.price),
        "rate_of_return": e.invested.current_return,
        "output": by_owner(m, v["MAKS"], True) * jnp.exp(x.activity),
        "import_price": jnp.exp(e.abroad.import_price),
        "exports": (v["VFOB"] * e.wanted.trade).sum(2),
        "imports": (v["VCIF"] * e.wanted.trade).sum(1),
        "consumption": e.bought.values[:, HOUSEHOLD] * jnp.exp(spent.consumption),
        "budget_share": spent.budget_share,
        "factor_demand": v["EVOS"] * jnp.exp(e.hired.demand),
        "trade": v["VFOB"] * e.wanted.trade,
    }
