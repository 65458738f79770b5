"""The GTAP model's equations, one block of the economy to a function.

`m` is the model. Prices and quantities are logs of ratios to the benchmark, so they read as GEMPACK's percent changes
do, and `x` holds the unknowns in that form. `m.flows` has the benchmark's values by header. The users of commodities
are the activities, then the private household, government and investment.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.model import Values
from jaxcge.models.common import positions
from jaxcge.models.gtap.nests import nest, shares
from jaxcge.numerics.elementary import divide, exp_and_ratio

if TYPE_CHECKING:
    from jaxcge.models.gtap.model import Gtap

FIRMS, HOUSEHOLD, GOVERNMENT, INVESTMENT = slice(-3), -3, -2, -1


def power(m: "Gtap", tax: str) -> Array:
    """1 + the rate, against the benchmark's."""
    return (1 + getattr(m, tax)) / (1 + m.calibration[tax])


def growth(m: "Gtap", name: str) -> Array:
    """The log of a parameter against the benchmark's, and 0 where that is zero."""
    return jnp.log1p(divide(getattr(m, name) - m.calibration[name], m.calibration[name]))


def _log_ratio(now: Array, before: Array) -> Array:
    """Each sum is divided by the same sum at the benchmark, since the data balance only to single precision."""
    return jnp.log(jnp.where(before == 0, 1.0, now) / jnp.where(before == 0, 1.0, before))


class Border(NamedTuple):
    margin_price: Array
    margin_use: Array
    #: These three are ratios, and not their logs.
    fob: Array
    cif: Array
    landed: Array
    import_price: Array
    source_use: Array


def border(m: "Gtap", x: SimpleNamespace) -> Border:
    """An export pays its tax, then margins from a world pool, then a tariff. Imports are a CES of their sources."""
    v = m.flows
    margin_price, margin_use = nest(v["VST"], x.price[positions(m.commodities, m.margins)], m.margin_elasticity, 1)
    fob = jnp.exp(x.price)[:, :, None] * power(m, "export_tax")
    shipping = (v["VTWR"] / m.shipping_productivity * jnp.exp(margin_price)[:, None, None, None]).sum(0)
    whole = v["VFOB"] + v["VTWR"].sum(0)
    cif = jnp.where(whole == 0, 1.0, divide(v["VFOB"], whole)) * fob + shipping * divide(1.0, whole)
    landed = cif * power(m, "tariff")
    import_price, source_use = nest(v["VMSB"], jnp.log(landed / m.import_productivity), m.source_elasticity, 1)
    return Border(margin_price, margin_use, fob, cif, landed, import_price, source_use)


class Purchases(NamedTuple):
    #: By commodity, user and region. The first two are for the domestic good, then the imported one.
    prices: Array
    uses: Array
    price: Array
    values: Array


def purchases(m: "Gtap", x: SimpleNamespace, import_price: Array) -> Purchases:
    """Each user pays its own taxes, and mixes the domestic good with imports (Armington)."""
    prices = jnp.stack(
        [
            x.price[:, None] + jnp.log(power(m, "domestic_use_tax")),
            import_price[:, None] + jnp.log(power(m, "import_use_tax")),
        ]
    )
    values = jnp.stack([m.flows["VDP"], m.flows["VMP"]])
    price, uses = nest(values, prices, m.armington[:, None])
    return Purchases(prices, uses, price, values.sum(0))


class Production(NamedTuple):
    intermediate_price: Array
    #: Of a unit of output, after productivity.
    cost: Array
    intermediates: Array
    value_added: Array
    inputs: Array


def production(m: "Gtap", x: SimpleNamespace, bought: Purchases) -> Production:
    """Output is a CES of value added and of a CES of commodities. Each productivity saves its own input."""
    values, saved = bought.values[:, FIRMS], jnp.log(m.input_productivity)
    price, input_use = nest(values, bought.price[:, FIRMS] - saved, m.intermediate_elasticity)
    of_bundles = jnp.log(jnp.stack([m.intermediate_productivity, m.value_added_productivity]))
    bundles = jnp.stack([values.sum(0), m.flows["EVFP"].sum(0)])
    cost, uses = nest(bundles, jnp.stack([price, x.value_added_price]) - of_bundles, m.production_elasticity)
    intermediates, value_added = (x.activity - jnp.log(m.productivity))[None] + uses - of_bundles
    inputs = intermediates[None] + input_use - saved
    return Production(price, cost - jnp.log(m.productivity), intermediates, value_added, inputs)


class Factors(NamedTuple):
    #: By endowment, activity and region: the price after income tax, before it, and with the tax on use.
    earned: Array
    basic: Array
    paid: Array
    demand: Array
    value_added_price: Array
    #: By endowment and region.
    supply: Array
    gap: Array


def factors(m: "Gtap", x: SimpleNamespace, value_added: Array) -> Factors:
    """A mobile endowment has one price. A sluggish one is shared out by a CET, and a fixed one stays where it is."""
    v, kind = m.flows, np.array(m.mobility)[:, None]
    income_tax, use_tax = jnp.log(power(m, "income_tax")), jnp.log(power(m, "factor_tax"))
    supply, saved = growth(m, "endowment"), jnp.log(m.factor_productivity)
    substitution, transformation = m.value_added_elasticity, jnp.where(kind == "sluggish", m.factor_transformation, 0.0)
    held = supply[:, None] + jnp.where((kind == "fixed")[:, None], jnp.log(m.sector_endowment), 0.0)
    # The price at which an activity's demand for an immobile endowment meets its supply there.
    is_tied = (kind != "mobile")[:, None] & (v["EVOS"] != 0)
    pull = (
        value_added[None]
        - saved
        - held
        + substitution[None] * (x.value_added_price[None] + saved - income_tax - use_tax)
    )
    slope = jnp.where(is_tied, substitution[None] + transformation[:, None], 1.0)
    earned = jnp.where(is_tied, (pull + (transformation * x.factor_price)[:, None]) / slope, x.factor_price[:, None])
    paid = earned + income_tax + use_tax
    demand = value_added[None] - saved - substitution[None] * (paid - saved - x.value_added_price[None])
    employed = _log_ratio((v["EVOS"] * jnp.exp(demand)).sum(1), v["EVOS"].sum(1))
    placed = v["EVOS"] * jnp.where((kind == "fixed")[:, None], m.sector_endowment, 1.0)
    gap = jnp.where(kind == "mobile", supply - employed, x.factor_price - nest(placed, earned, -transformation, 1)[0])
    gap = jnp.where(v["EVOS"].any(1), gap, x.factor_price - jnp.log(m.price_level))
    return Factors(
        earned, earned + income_tax, paid, demand, nest(v["EVFP"], paid - saved, substitution)[0], supply, gap
    )


def cde(m: "Gtap", share: Array, utility: Array, real_price: Array) -> tuple[Array, Array]:
    """The constant difference of elasticities: what is zero at the right utility, and the log change in each share.

    All is measured from an equilibrium with these budget shares, and prices are over spending a head. This form does
    not divide by SUBP, which runs down to 1e-6 in GTAP's data. At 0 it is Cobb-Douglas.
    """
    pressure = m.expansion * utility[None] + real_price
    weight, ratio = exp_and_ratio(m.substitution * pressure)
    change = m.substitution * pressure - jnp.log((share * weight).sum(0))[None]
    return (share * pressure * ratio).sum(0), change


class Spending(NamedTuple):
    utility_gap: Array
    budget_share: Array
    consumption: Array
    #: The elasticity of private spending to private utility, against the benchmark's.
    cost_of_utility: Array
    government_price: Array
    government: Array
    government_demand: Array
    #: These three are values.
    saving: Array
    income: Array
    base_income: Array


def spending(m: "Gtap", x: SimpleNamespace, bought: Purchases) -> Spending:
    """The regional household splits its income by Cobb-Douglas among private spending, government and saving."""
    price, private, public = bought.price[:, HOUSEHOLD], bought.values[:, HOUSEHOLD], bought.values[:, GOVERNMENT]
    share, per_head = shares(private), x.private_spending - growth(m, "population")
    utility_gap, change = cde(m, share, x.private_utility, price - per_head[None])
    budget_share = share * jnp.exp(change)
    cost_of_utility = jnp.log((budget_share * m.expansion).sum(0) / (share * m.expansion).sum(0))
    # A dearer private utility shifts income to the other two uses.
    others = x.private_spending + cost_of_utility - jnp.log(m.private_preference)
    government, saving = (
        others + jnp.log(m.government_preference),
        m.flows["SAVE"] * jnp.exp(others) * m.saving_preference,
    )
    government_price, use = nest(public, bought.price[:, GOVERNMENT], m.government_elasticity)
    return Spending(
        utility_gap,
        budget_share,
        change + x.private_spending[None] - price,
        cost_of_utility,
        government_price,
        government,
        (government - government_price)[None] + use,
        saving,
        private.sum(0) * jnp.exp(x.private_spending) + public.sum(0) * jnp.exp(government) + saving,
        private.sum(0) + public.sum(0) + m.flows["SAVE"],
    )


class Investment(NamedTuple):
    price: Array
    demand: Array
    capital: Array
    closing_capital: Array
    #: These two are ratios, since a net return may change sign.
    current_return: Array
    expected_return: Array
    gap: Array
    has_bank: Array


def investment(m: "Gtap", x: SimpleNamespace, bought: Purchases, hired: Factors) -> Investment:
    """A global bank places world saving: so that expected returns move together, or net investment does."""
    v, values = m.flows, bought.values[:, INVESTMENT]
    price, use = nest(values, bought.price[:, INVESTMENT], m.investment_elasticity)
    is_capital = (np.array(m.endowments) == m.capital)[:, None]
    capital, rental, rent = ((is_capital * a).sum(0) for a in (hired.supply, x.factor_price, v["EVOS"].sum(1)))
    gross, kept = values.sum(0), v["VKB"] - v["VDEP"]
    closing = _log_ratio(kept * jnp.exp(capital) + gross * jnp.exp(x.investment), kept + gross)
    current = 1 + divide(rent, rent - v["VDEP"]) * jnp.expm1(rental - price)
    expected = current * jnp.exp(-m.return_flexibility * (closing - capital))
    if m.investment_closure == "equal_returns":
        gap, has_bank = 1 - expected / jnp.exp(x.bank), gross.any()
    else:
        net = gross * jnp.exp(x.investment) - v["VDEP"] * jnp.exp(capital)
        gap, has_bank = divide(net - (gross - v["VDEP"]) * jnp.exp(x.bank), gross), (gross != v["VDEP"]).any()
    gap = jnp.where(gross == 0, x.investment, gap)
    return Investment(price, x.investment[None] + use, capital, closing, current, expected, gap, has_bank)


class Demand(NamedTuple):
    composite: Array
    #: These three are ratios: of domestic and imported purchases, of each trade flow, and of sales to the margin pool.
    bought: Array
    trade: Array
    margin_sales: Array
    imports: Array
    margins: Array
    sales: Array


def total_sales(m: "Gtap", home: Array, exports: Array, margins: Array) -> Array:
    return home.sum(1) + exports.sum(2) + np.eye(len(m.commodities))[:, positions(m.commodities, m.margins)] @ margins


def demand(m: "Gtap", abroad: Border, bought: Purchases, firms: Array, *final: Array) -> Demand:
    """Purchases become imports, imports become each source's exports, and those call for margins."""
    v, composite = m.flows, jnp.concatenate([firms, jnp.stack(final, 1)], 1)
    amounts = jnp.exp(composite[None] + bought.uses)
    imports = _log_ratio((v["VMB"] * amounts[1]).sum(1), v["VMB"].sum(1))
    trade = jnp.exp(imports[:, None] + abroad.source_use) / m.import_productivity
    margins = _log_ratio((v["VTWR"] / m.shipping_productivity * trade[None]).sum((1, 2, 3)), v["VTWR"].sum((1, 2, 3)))
    margin_sales = jnp.exp(margins[:, None] + abroad.margin_use)
    sold = total_sales(m, v["VDB"] * amounts[0], v["VXSB"] * trade, v["VST"] * margin_sales)
    sales = _log_ratio(sold, total_sales(m, v["VDB"], v["VXSB"], v["VST"]))
    return Demand(composite, amounts, trade, margin_sales, imports, margins, sales)


class Supply(NamedTuple):
    #: These three are by product, a commodity as one activity makes it, and by region.
    basic_price: Array
    net_price: Array
    made: Array
    revenue: Array
    total: Array


def _nest_of_products(owner: np.ndarray, count: int, values: Array, log_price: Array, elasticity: Array) -> Array:
    """The index of each activity's products, or of each commodity's. Few of all pairs exist, so no matrix is formed."""
    sizes = np.bincount(owner, minlength=count)
    slot = np.arange(max(sizes.max(), 1))[:, None]
    members = np.argsort(owner, kind="stable")[np.minimum(np.cumsum(sizes) - sizes + slot, len(owner) - 1)]
    return nest(values[members] * (slot < sizes)[:, :, None], log_price[members], elasticity)[0]


def supply(m: "Gtap", x: SimpleNamespace, cost: Array, sales: Array) -> Supply:
    """An activity splits its output among commodities by a CET. A commodity is a CES of what its makers supply."""
    v, (c, a) = m.flows, np.array(m.products).T
    tax, ease, difference = jnp.log(power(m, "output_tax")[c, a]), m.product_transformation[a], m.maker_difference[c]
    basic = (x.price[c] - difference * (x.activity[a] - sales[c] - ease * (tax + cost[a]))) / (1 + difference * ease)
    revenue = _nest_of_products(a, len(m.activities), v["MAKS"], basic - tax, -m.product_transformation)
    made = x.activity[a] + ease * (basic - tax - revenue[a])
    total = _nest_of_products(c, len(m.commodities), v["MAKB"], made, m.maker_difference)
    return Supply(basic, basic - tax, made, revenue, total)


class Economy(NamedTuple):
    abroad: Border
    bought: Purchases
    made: Production
    hired: Factors
    spent: Spending
    invested: Investment
    wanted: Demand
    supplied: Supply


def economy(m: "Gtap", x: SimpleNamespace) -> Economy:
    abroad = border(m, x)
    bought = purchases(m, x, abroad.import_price)
    made = production(m, x, bought)
    hired = factors(m, x, made.value_added)
    spent, invested = spending(m, x, bought), investment(m, x, bought, hired)
    wanted = demand(m, abroad, bought, made.inputs, spent.consumption, spent.government_demand, invested.demand)
    return Economy(abroad, bought, made, hired, spent, invested, wanted, supply(m, x, made.cost, wanted.sales))


def by_owner(m: "Gtap", values: Any, of_activity: bool) -> Array:
    """Values by product, summed for each activity or for each commodity."""
    count = len(m.activities if of_activity else m.commodities)
    return np.eye(count)[:, np.array(m.products)[:, int(of_activity)]] @ values


def residuals(m: "Gtap", x: SimpleNamespace, e: Economy, earned: Array, numeraire: Array) -> Values:
    """`earned` is each region's income against the benchmark's. A flow that the data lack only pins its unknown."""
    runs, is_made = by_owner(m, m.flows["MAKS"], True) != 0, by_owner(m, m.flows["MAKB"], False) != 0
    # With no investment the bank has no work, and stands instead for the budget that Walras' law makes redundant.
    slack = jnp.where(e.invested.has_bank, 0.0, x.bank)
    return {
        "market": jnp.where(is_made, e.supplied.total - e.wanted.sales, x.price - jnp.log(m.price_level)),
        "zero_profit": jnp.where(runs, e.made.cost - e.supplied.revenue, x.activity),
        "value_added_cost": x.value_added_price - e.hired.value_added_price,
        "factor_market": e.hired.gap,
        "budget": jnp.log(e.spent.income / e.spent.base_income / earned) - slack,
        "private_demand": e.spent.utility_gap,
        "investment_rule": e.invested.gap,
        "numeraire": numeraire - jnp.log(m.price_level),
    }
