"""The values of all flows at an equilibrium, and the accounts that are drawn from them."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from jaxcge.modelling.model import Values
from jaxcge.models.gtap.equations import FIRMS, INVESTMENT, Economy, by_owner, total_sales
from jaxcge.numerics.elementary import divide

if TYPE_CHECKING:
    from jaxcge.models.gtap.model import Gtap

#: Terms of an index: a sign, the benchmark's values and the current ones, log prices, and the axes to sum.
Terms = Sequence[tuple[int, Array, Array, Any, Any]]


def current_flows(m: "Gtap", x: SimpleNamespace, e: Economy) -> Values:
    """Like `m.flows`: each benchmark value times its price and its quantity."""
    price, shipped, hired = jnp.exp(x.price), e.wanted.trade, e.hired.demand
    home, imported = e.wanted.bought
    capital = jnp.exp(e.invested.price + e.invested.capital)
    ratios = {
        "VDB": price[:, None] * home,
        "VMB": jnp.exp(e.abroad.import_price)[:, None] * imported,
        "VDP": jnp.exp(e.bought.prices[0]) * home,
        "VMP": jnp.exp(e.bought.prices[1]) * imported,
        "EVOS": jnp.exp(e.hired.earned + hired),
        "EVFB": jnp.exp(e.hired.basic + hired),
        "EVFP": jnp.exp(e.hired.paid + hired),
        "MAKS": jnp.exp(e.supplied.net_price + e.supplied.made),
        "MAKB": jnp.exp(e.supplied.basic_price + e.supplied.made),
        "VXSB": price[:, :, None] * shipped,
        "VFOB": e.abroad.fob * shipped,
        "VCIF": e.abroad.cif * shipped,
        "VMSB": e.abroad.landed * shipped,
        "VTWR": jnp.exp(e.abroad.margin_price)[:, None, None, None] * shipped[None] / m.shipping_productivity,
        "VST": price[m.margin_rows] * e.wanted.margin_sales,
        "VDEP": capital,
        "VKB": capital,
    }
    return {name: m.flows[name] * ratio for name, ratio in ratios.items()} | {"SAVE": e.spent.saving}


def income(v: Values) -> Array:
    """What factors are paid, less depreciation, and every tax."""
    on_use = (v["VDP"] - v["VDB"] + v["VMP"] - v["VMB"]).sum((0, 1))
    on_trade = (v["VMSB"] - v["VCIF"]).sum((0, 1)) + (v["VFOB"] - v["VXSB"]).sum((0, 2))
    return v["EVFP"].sum((0, 1)) - v["VDEP"] + on_use + (v["MAKB"] - v["MAKS"]).sum(0) + on_trade


def net_investment(v: Values) -> Array:
    return (v["VDP"] + v["VMP"])[:, INVESTMENT].sum(0) - v["VDEP"]


def trade_balance(v: Values) -> Array:
    return v["VFOB"].sum((0, 2)) + v["VST"].sum(0) - v["VCIF"].sum((0, 1))


def gdp(v: Values) -> Array:
    return (v["VDP"] + v["VMP"])[:, -3:].sum((0, 1)) + trade_balance(v)


def walras(m: "Gtap", x: SimpleNamespace, e: Economy, now: Values) -> Array:
    """World saving less net investment, as a share of income.

    The data's own gaps, of single precision, grow with the flows that they are in. They are taken out, so that the
    check is as sharp as in a model that balances.
    """
    v, leak = m.flows, jnp.zeros(())
    cost = (v["VDP"] + v["VMP"])[:, FIRMS].sum(0) + v["EVFP"].sum(0)
    sales = total_sales(m, v["VDB"], v["VXSB"], v["VST"])
    for gap, ratio in [
        (cost - by_owner(m, v["MAKS"], True), jnp.exp(e.made.cost + x.activity)),
        (by_owner(m, v["MAKB"], False) - sales, jnp.exp(x.price + e.wanted.sales)),
        (v["VMSB"].sum(1) - v["VMB"].sum(1), jnp.exp(e.abroad.import_price + e.wanted.imports)),
        (v["VFOB"] + v["VTWR"].sum(0) - v["VCIF"], e.abroad.cif * e.wanted.trade),
        (v["VST"].sum(1) - v["VTWR"].sum((1, 2, 3)), jnp.exp(e.abroad.margin_price + e.wanted.margins)),
        (e.spent.base_income - income(v), e.spent.income / e.spent.base_income),
    ]:
        leak += (gap * ratio).sum()
    return ((now["SAVE"] - net_investment(now)).sum() - leak) / e.spent.income.sum()


def tornqvist(terms: Terms) -> Array:
    """The log of a price index whose weights are the mean of the benchmark's shares and the current ones."""

    def mean(side: int) -> Array:
        weighted = sum(sign * (values[side] * logs).sum(axes) for sign, *values, logs, axes in terms)
        return divide(weighted, sum(sign * values[side].sum(axes) for sign, *values, _, axes in terms))

    return (mean(0) + mean(1)) / 2


def saving_price(investment_price: Array, *points: tuple[Array, Array]) -> Array:
    """Saving placed abroad buys other regions' capital. `points` have net investment and saving, for the weights."""
    abroad = sum((divide(net, net.sum()) - divide(saving, saving.sum())) @ investment_price for net, saving in points)
    return investment_price + abroad / len(points)
