"""The IFPRI model's equations: prices, institutions, production, then markets and the macro balances.

`m` is the model, `b` its benchmark flows, `x` its unknowns, and `e` the blocks of the economy worked out so far.
"""

from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.declarations import Conditions
from jaxcge.modelling.labels import joined
from jaxcge.models.common import filled, kept_positive, positions
from jaxcge.models.ifpri.reporting import report
from jaxcge.numerics.elementary import divide

# The least level that the output aggregate sees, so that an exporter may close.
_LEAST_LEVEL = 1e-12


def _prices(m: Any, b: SimpleNamespace, x: SimpleNamespace, exchange_rate: Array) -> SimpleNamespace:
    """World prices are given. Buyers mix home goods with imports, sellers split their output, and both pay margins."""
    at_home, on_imports, on_exports = jnp.einsum("k,skc->sc", x.margin_price, b.margin_use)
    import_cost = b.imports * exchange_rate * m.world_import_price * (1 + m.tariff) + on_imports
    export_value = b.exports * exchange_rate * m.world_export_price * (1 - m.export_tax) - on_exports

    def index(value: Array, base: Array) -> Array:
        return jnp.where(base > 0, value * divide(1.0, base), m.price_level)

    # Margins are not in proportion to a price, so they can outweigh it.
    bought = jnp.stack([index(b.home * x.home_price + at_home, b.supply[0]), index(import_cost, b.supply[1])])
    buyers_price, buyers_room = kept_positive(bought)
    export_price, export_room = kept_positive(index(export_value, b.exported))
    supply_price, (home_use, import_use) = m.composite.demand(*buyers_price, elasticity=m.armington)
    producer, (home_supply, export_supply) = m.sales.supply(x.home_price, export_price, elasticity=m.cet)
    level = filled(x.level, m.activities, m.exporters, x.exporter_level)
    # A CES of quantities is one of prices at the inverse elasticity, and its demands are then the prices.
    mixed, premium = m.aggregate.demand(jnp.maximum(level, _LEAST_LEVEL), elasticity=1 / m.aggregation_elasticity)
    marketed = b.make.sum(1)
    return SimpleNamespace(
        level=level,
        marketed=jnp.where((b.make > 0).sum(0) > 1, mixed, level @ m.aggregate.share),
        premium=premium,
        producer=producer,
        # An activity that sells nothing has its price as its unknown.
        activity=jnp.where(marketed > 0, (b.make * premium) @ producer * divide(1.0, marketed), level * m.price_level),
        supply=supply_price,
        composite=jnp.where(
            b.composite > 0, supply_price * (1 + m.sales_tax) / (1 + m.calibration["sales_tax"]), m.price_level
        ),
        home_use=home_use,
        import_use=import_use,
        home_supply=home_supply,
        export_supply=export_supply,
        non_negative={
            "the price of home sales and of imports, with tariff and margins,": buyers_room,
            "the price that exporters keep after export_tax and margins": export_room,
        },
    )


def _institutions(m: Any, b: SimpleNamespace, x: SimpleNamespace, exchange_rate: Array) -> SimpleNamespace:
    """Households and enterprises pay direct tax, save and make transfers. The closure says which rates adjust."""
    tax_rate, saving_rate = m.direct_tax, m.saving_rate
    if m.government_closure != "saving":
        tax_rate += x.tax_adjustment * (tax_rate if m.government_closure == "scaled_taxes" else 1.0)
    if m.investment_closure != "savings_driven":
        is_household = np.arange(len(m.institutions)) < len(m.households)
        saving_rate += is_household * x.saving_adjustment * (saving_rate if m.saving_rates_closure == "scaled" else 1.0)
    disposable = x.income * (1 - tax_rate - b.government_share) - exchange_rate * b.to_abroad
    left = (1 - saving_rate) * disposable
    return SimpleNamespace(
        tax_rate=tax_rate,
        disposable=jnp.where(b.disposable > 0, disposable / x.income, 0.0)[: len(m.households)],
        saving=saving_rate * disposable,
        transfers=b.transfer_shares * left[None],
        spending=(left * (1 - b.transfer_shares.sum(0)))[: len(m.households)],
    )


def _households(m: Any, b: SimpleNamespace, p: SimpleNamespace, spending: Array) -> SimpleNamespace:
    """A linear expenditure system over commodities and own produce, calibrated here so that elasticities may vary."""
    base, price = jnp.vstack([b.consumption, b.home_use]), jnp.concatenate([p.composite, p.activity])
    weighted = base * jnp.vstack([m.income_elasticity, m.home_income_elasticity])
    marginal, base_surplus = weighted / weighted.sum(0)[None], -base.sum(0) / m.frisch
    subsistence = (base - marginal * base_surplus[None]) * b.subsistence
    surplus, utility_price = spending - price @ subsistence, jnp.exp(jnp.log(price) @ marginal)
    each = subsistence + marginal * surplus[None] / price[:, None]
    return SimpleNamespace(
        total=subsistence.sum(1) + marginal @ surplus / price,
        each=each,
        shortfall=jnp.where(base > 0, each, 0.0) / base.sum(0)[None],
        surplus=surplus / base_surplus,
        utility=subsistence.sum(0) + surplus / utility_price,
        utility_price=utility_price,
    )


def _production(m: Any, b: SimpleNamespace, x: SimpleNamespace, p: SimpleNamespace, output: Array) -> SimpleNamespace:
    """Each activity combines value added, a CES of the factors, with materials in fixed proportions."""
    wage = filled(jnp.full(len(m.factors), m.price_level), m.factors, m.mobile_factors, x.wage)
    wage = filled(wage, m.factors, m.unemployed_factors, m.price_level * x.real_wage)[:, None]
    cells = joined((m.factors, m.activities))
    if m.specific_factors:
        wage = filled(jnp.broadcast_to(wage, b.factors.shape), cells, m.specific_factors, x.rent)
    value_added_price, factor_use = m.value_added.demand(wage, elasticity=m.value_added_elasticity)
    materials = b.intermediates.sum(0)
    materials_price = jnp.where(materials != 0, p.composite @ b.intermediates * divide(1.0, materials), m.price_level)
    cost, (value_added, material_use) = m.production.demand(
        value_added_price / m.productivity, materials_price, elasticity=m.production_elasticity
    )
    use = factor_use * (value_added * output / m.productivity)[None]
    demand = b.factors * use
    spare = 1 - demand.sum(1) / m.endowment
    return SimpleNamespace(
        wage=wage,
        demand=demand,
        materials=material_use * output,
        residuals={
            "factor_market": spare[positions(m.factors, m.mobile_factors)],
            "unemployment": spare[positions(m.factors, m.unemployed_factors)],
            "specific_market": (use / b.specific_supply - 1).ravel()[positions(cells, m.specific_factors)],
        },
        spare=spare,
        loss=cost * (1 - m.calibration["activity_tax"]) / (p.activity * (1 - m.activity_tax)) - 1,
    )


def _demand(m: Any, b: SimpleNamespace, x: SimpleNamespace, e: SimpleNamespace) -> SimpleNamespace:
    """Each commodity is used by activities, margins, households, government and investment."""
    goods, price = len(m.commodities), e.prices
    government_level = x.government if m.investment_closure == "balanced" else m.government_level
    investment_level = m.investment_level if m.investment_closure == "investment_driven" else x.investment
    government = b.government * m.government_volume * government_level
    investment = b.investment * m.investment_volume * investment_level
    final = e.households.total[:goods] + government + investment + b.stock_changes
    return SimpleNamespace(
        government=government,
        investment=investment,
        final=final,
        total=b.intermediates @ e.firms.materials + b.margin_inputs @ x.margin_level + final,
        absorption=price.composite @ final + price.activity @ e.households.total[goods:],
    )


def _trade(m: Any, b: SimpleNamespace, e: SimpleNamespace) -> SimpleNamespace:
    """`levels` holds home sales, imports and exports, each relative to the benchmark."""
    p, composite = e.prices, e.demand.total * divide(1.0, b.composite)
    levels = jnp.stack([composite * p.home_use, composite * p.import_use, p.marketed * p.export_supply])
    imports, exports = b.imports * levels[1], b.exports * levels[2]
    return SimpleNamespace(
        composite=composite,
        levels=levels,
        imports=imports,
        exports=exports,
        import_bill=m.world_import_price * imports,
        export_receipts=m.world_export_price * exports,
    )


def _incomes(m: Any, b: SimpleNamespace, e: SimpleNamespace) -> SimpleNamespace:
    """Factors pay their owners, the government last among them. Transfers and remittances come on top."""
    wages = (e.firms.wage * e.firms.demand).sum(1)
    earned = wages + e.exchange_rate * b.factors_from_abroad
    paid_out = (1 - m.factor_tax) * earned - e.exchange_rate * b.factors_to_abroad
    owned = b.ownership @ paid_out
    private = owned[:-1] + e.institutions.transfers.sum(1) + m.price_level * m.government_transfer
    private += e.exchange_rate * m.remittances
    return SimpleNamespace(wages=wages, earned=earned, paid_out=paid_out, private=private, public=owned[-1])


def _government(m: Any, b: SimpleNamespace, x: SimpleNamespace, e: SimpleNamespace) -> SimpleNamespace:
    """It saves what taxes, property and aid leave after its purchases and transfers."""
    taxes = {
        "tariff": e.exchange_rate * m.tariff * e.trade.import_bill,
        "export_tax": e.exchange_rate * m.export_tax * e.trade.export_receipts,
        "sales_tax": m.sales_tax * e.prices.supply * b.supply.sum(0) * e.trade.composite,
        "activity_tax": m.activity_tax * e.prices.activity * e.output,
        "factor_tax": m.factor_tax * e.incomes.earned,
        "direct_tax": e.institutions.tax_rate * x.income,
    }
    revenue = sum(tax.sum() for tax in taxes.values())
    receipts = revenue + e.incomes.public + b.government_share @ x.income
    receipts += e.exchange_rate * (m.foreign_aid - b.government_abroad)
    saving = receipts - e.prices.composite @ e.demand.government - m.price_level * m.government_transfer.sum()
    return SimpleNamespace(taxes=taxes, revenue=revenue, saving=saving)


def _markets(m: Any, b: SimpleNamespace, x: SimpleNamespace, e: SimpleNamespace) -> dict[str, Array]:
    """Home sales and margins clear, no activity makes a profit, and each institution gets its income."""
    p, firms, levels, cpi = e.prices, e.firms, e.trade.levels, m.price_level
    traded = b.margin_inputs.sum(0)
    is_exporter = np.isin(m.activities, m.exporters)
    return firms.residuals | {
        "home_market": jnp.where(
            b.home > 0, levels[0] / jnp.where(b.home > 0, p.marketed * p.home_supply, 1.0) - 1, x.home_price / cpi - 1
        ),
        "zero_profit": jnp.where(is_exporter, x.level - 1, firms.loss),
        "exporter_zero_profit": firms.loss[positions(m.activities, m.exporters)],
        "margin_cost": p.composite @ b.margin_inputs / (traded * x.margin_price) - 1,
        "margin_market": jnp.einsum("skc,sc->k", b.margin_use, levels) / (traded * x.margin_level) - 1,
        "income": e.incomes.private / x.income - 1,
    }


def _macro_balances(
    m: Any, b: SimpleNamespace, x: SimpleNamespace, e: SimpleNamespace
) -> tuple[dict[str, Array], Array]:
    """The balances that the closure names, and saving less investment, which Walras' law makes zero."""
    price, cpi, weights, demand = e.prices.composite, m.price_level, b.consumption.sum(1), e.demand
    size = sum(part.sum() for part in (b.consumption, b.home_use, b.government, b.investment, b.stocks))
    inflows = b.factors_from_abroad.sum() + m.remittances.sum() + m.foreign_aid + e.foreign_saving
    outflows = b.factors_to_abroad.sum() + b.to_abroad.sum() + b.government_abroad
    invested = price @ (demand.investment + b.stock_changes)
    residuals = {"numeraire": price @ weights / (cpi * weights.sum()) - 1}
    if m.is_closed:
        residuals["balance_of_payments"] = e.exchange_rate / cpi - 1
    else:
        surplus = (e.trade.export_receipts - e.trade.import_bill).sum() + inflows - outflows
        residuals["balance_of_payments"] = surplus / (b.imports + b.exports).sum()
    if m.government_closure != "saving":
        residuals["government_budget"] = (e.government.saving / cpi - m.government_saving) / size
    if m.investment_closure == "balanced":
        residuals["investment_share"] = invested / demand.absorption - (b.investment + b.stocks).sum() / size
        share = price @ demand.government / demand.absorption - b.government.sum() / size
        residuals["government_share"] = jnp.where(b.government.any(), share, x.government - 1)
    saved = e.institutions.saving.sum() + e.government.saving + e.exchange_rate * e.foreign_saving
    return residuals, (saved - invested) / (cpi * size)


def equations(m: Any, x: SimpleNamespace, specific_supply: Array | None = None) -> Conditions:
    """`specific_supply` is each factor in each activity, against the benchmark. By default it follows the endowment."""
    b, e = SimpleNamespace(**m.base | m.exogenous_flows()), SimpleNamespace()
    b.specific_supply = (
        (m.endowment / m.calibration["endowment"])[:, None] if specific_supply is None else specific_supply
    )
    floats = m.foreign_closure == "exchange_rate"
    e.exchange_rate = x.exchange_rate if floats else m.price_level * m.real_exchange_rate
    e.foreign_saving = m.foreign_saving if floats else x.real_foreign_saving
    e.prices = _prices(m, b, x, e.exchange_rate)
    e.institutions = _institutions(m, b, x, e.exchange_rate)
    e.households = _households(m, b, e.prices, e.institutions.spending)
    e.output = b.make.sum(1) * e.prices.level + e.households.total[len(m.commodities) :]
    e.firms = _production(m, b, x, e.prices, e.output / b.output)
    e.demand = _demand(m, b, x, e)
    e.trade = _trade(m, b, e)
    e.incomes = _incomes(m, b, e)
    e.government = _government(m, b, x, e)
    balances, walras = _macro_balances(m, b, x, e)
    non_negative = e.prices.non_negative | {
        "households' income after direct_tax and transfers": e.institutions.disposable,
        "spending above subsistence": e.households.surplus,
        "consumption": e.households.shortfall,
        "supply": e.trade.composite,
    }
    return Conditions(_markets(m, b, x, e) | balances, walras, report(m, b, x, e), non_negative)
