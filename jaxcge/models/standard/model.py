"""The standard model of Hosoe, Gasawa and Hashimoto: a small open economy with one household."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.ces import CES
from jaxcge.modelling.declarations import (
    POSITIVE,
    TAX_ON_GROSS,
    Bounded,
    Conditions,
    Free,
    Positive,
    Unknown,
    axis,
    parameter,
)
from jaxcge.modelling.model import Values
from jaxcge.models.common import WithoutTrade, choose_closure, divide
from jaxcge.models.idle import CalibratedModel, Reach, choice_among
from jaxcge.models.standard.calibration import calibrate, counterfactual_sam
from jaxcge.models.standard.results import VARIABLES

_FIXED = 'closure = { government = "fixed", investment = "fixed" }'


class Standard(CalibratedModel):
    """One good for each sector, any number of factors, Armington imports and CET exports."""

    vetted: ClassVar = True
    variables: ClassVar[Any] = WithoutTrade(VARIABLES, "exchange_rate")
    closures: ClassVar = {"government": ("shares", "fixed"), "investment": ("shares", "fixed")}
    unvalued: ClassVar = {"real_government": _FIXED, "real_investment": _FIXED}
    headline: ClassVar[Any] = WithoutTrade(
        tuple(
            f"{name}_percent_change"
            for name in ("real_gdp", "real_consumption", "real_exports", "real_imports", "exchange_rate")
        ),
        "exchange_rate",
        "real_exports",
        "real_imports",
    )

    goods: tuple[str, ...] = axis()
    factors: tuple[str, ...] = axis()
    export_only_goods: tuple[str, ...] = axis()
    accounts: tuple[str, ...] = eqx.field(static=True)
    numeraire: str = eqx.field(static=True)
    is_closed: bool = eqx.field(static=True, default=False, kw_only=True)
    government_closure: str = eqx.field(static=True)
    investment_closure: str = eqx.field(static=True)
    largest_factor: int = eqx.field(static=True)

    armington: Array = parameter("goods", kind="elasticity", doc="Substitution between home goods and imports")
    cet: Array = parameter("goods", kind="elasticity", doc="Transformation between home sales and exports")
    value_added_elasticity: Array = parameter("goods", kind="elasticity", doc="Substitution between factors")
    productivity: Array = parameter("goods", admits=POSITIVE, doc="Divides every input coefficient of a sector")
    tariff: Array = parameter("goods", kind="tax", doc="Rate on imports")
    production_tax: Array = parameter("goods", kind="tax", doc="Rate on production cost")
    direct_tax: Array = parameter(kind="tax", admits=TAX_ON_GROSS, doc="Share of factor income")
    endowment: Array = parameter("factors", kind="amount", admits=POSITIVE, doc="Supply of each factor")
    world_import_price: Array = parameter("goods", admits=POSITIVE, doc="In foreign currency")
    world_export_price: Array = parameter("goods", admits=POSITIVE, doc="In foreign currency")
    foreign_saving: Array = parameter(kind="amount", doc="In foreign currency")
    price_level: Array = parameter(admits=POSITIVE, doc="The value of the numeraire")

    input_coefficients: Array
    factor_coefficients: Array
    value_added: CES
    sales: CES
    composite: CES
    basket: CES
    base_output: Array
    base_home: Array
    base_exports: Array
    base_imports: Array
    base_composite: Array
    base_government: Array
    base_investment: Array
    household_saving_rate: Array
    government_saving_rate: Array
    other_government_saving: Array

    @classmethod
    def from_sam(
        cls,
        sam: Any,
        *,
        roles: Mapping[str, Any] | None = None,
        closure: Mapping[str, str] | None = None,
        numeraire: str | None = None,
        balance: bool = False,
        **parameters: Any,
    ) -> Self:
        """Calibrate to a SAM. The numeraire is a factor, a good, "exchange_rate" or "cpi"; by default, the wage."""
        return cls(**calibrate(sam, roles, choose_closure(cls.closures, closure), numeraire, balance)).set(**parameters)

    def reach(self) -> dict[str, Reach]:
        return {
            "armington": choice_among(self.composite.share),
            "cet": choice_among(self.sales.share),
            "value_added_elasticity": choice_among(self.value_added.share),
            **dict.fromkeys(["productivity", "production_tax"], Reach(self.base_output)),
            **dict.fromkeys(["tariff", "world_import_price"], Reach(self.base_imports)),
            "world_export_price": Reach(self.base_exports),
        }

    def unknowns(self) -> dict[str, Unknown]:
        income = self.calibration["endowment"].sum()
        tariffs = self.calibration["tariff"] @ self.base_imports
        return {
            "home_price": Positive("goods", equation="home_market"),
            "activity": Positive("goods", equation="zero_profit"),
            # With no home market to raise its price, a sector may close.
            "export_activity": Bounded("export_only_goods", equation="export_zero_profit"),
            "factor_price": Positive("factors", equation="factor_market"),
            "exchange_rate": Positive(equation="balance_of_payments"),
            "tariff_revenue": Free(benchmark=tariffs, scale=income, equation="tariff_account"),
        }

    def equations(self, x: SimpleNamespace) -> Conditions:
        base = self.calibration
        export_only = np.array([self.goods.index(good) for good in self.export_only_goods], int)
        activity = x.activity.at[export_only].set(x.export_activity) if export_only.size else x.activity
        output = self.base_output * activity

        export_price = x.exchange_rate * self.world_export_price
        import_price = x.exchange_rate * self.world_import_price * (1 + self.tariff) / (1 + base["tariff"])
        price, (home_use, import_use) = self.composite.demand(x.home_price, import_price, elasticity=self.armington)
        revenue, (home_supply, export_supply) = self.sales.supply(x.home_price, export_price, elasticity=self.cet)
        value_added_price, factor_use = self.value_added.demand(x.factor_price, elasticity=self.value_added_elasticity)
        value_added_share = self.factor_coefficients.sum(0)
        cost = (price @ self.input_coefficients + value_added_share * value_added_price) / self.productivity
        inputs = output / self.productivity
        factor_demand = self.factor_coefficients * factor_use * inputs[None]
        consumer_price = self.basket.price(price, elasticity=1)

        production_tax = (self.production_tax * cost) @ output
        budget = self._budgets(x, price, production_tax)
        consumption = self.basket.share * budget["nominal_consumption"] / price
        final_demand = consumption + budget["government_demand"] + budget["investment_demand"]
        demand = self.input_coefficients @ inputs + final_demand
        supply = demand * divide(1.0, self.base_composite)
        imports, exports = self.base_imports * supply * import_use, self.base_exports * activity * export_supply
        import_bill, export_receipts = self.world_import_price * imports, self.world_export_price @ exports
        tariffs = x.exchange_rate * self.tariff @ import_bill

        sold_at_home, trade = self.base_home > 0, self.base_imports.sum() + self.base_exports.sum()
        loss = cost * (1 + self.production_tax) / (revenue * (1 + base["production_tax"])) - 1
        factor_excess = factor_demand.sum(1) / self.endowment - 1
        surplus = export_receipts + self.foreign_saving - import_bill.sum()
        numeraire = self._numeraire(x, price, consumer_price) / self.price_level - 1
        # A flow that the data lacks gets an equation that only pins its unknown.
        residuals = {
            "home_market": jnp.where(
                sold_at_home, supply * home_use / (x.activity * home_supply) - 1, x.home_price / consumer_price - 1
            ),
            "zero_profit": jnp.where(sold_at_home, loss, x.activity - 1),
            "export_zero_profit": loss[export_only],
            "factor_market": jnp.where(np.arange(len(self.factors)) == self.largest_factor, numeraire, factor_excess),
            "balance_of_payments": jnp.where(trade > 0, divide(surplus, trade), x.exchange_rate / consumer_price - 1),
            "tariff_account": (tariffs - x.tariff_revenue) / budget["household_income"],
        }

        report = budget | {
            "utility": budget["nominal_consumption"] / consumer_price,
            "utility_price": consumer_price,
            "price": jnp.where(self.base_composite > 0, price, consumer_price),
            "producer_price": cost,
            "value_added_price": jnp.where(value_added_share > 0, value_added_price, consumer_price),
            "import_price": import_price,
            "export_price": export_price,
            "output": output,
            "home_sales": self.base_home * activity * home_supply,
            "exports": exports,
            "imports": imports,
            "composite_supply": demand,
            "value_added": value_added_share * inputs,
            "consumption": consumption,
            "factor_demand": factor_demand,
            "intermediate_demand": self.input_coefficients * inputs[None],
            "production_tax_revenue": production_tax,
            "tariff_revenue": tariffs,
            "real_tax_revenue": budget["tax_revenue"] / consumer_price,
            "real_lump_sum": budget["lump_sum"] / consumer_price,
            "nominal_exports": x.exchange_rate * export_receipts,
            "nominal_imports": x.exchange_rate * import_bill.sum(),
            "nominal_tariffs": tariffs,
            "nominal_intermediates": price @ (demand - final_demand),
            "real_consumption": consumption.sum(),
            "real_government": budget["government_demand"].sum(),
            "real_investment": budget["investment_demand"].sum(),
            "real_exports": exports.sum(),
            "real_imports": imports.sum(),
            "real_tariffs": base["tariff"] @ imports,
            "real_intermediates": (demand - final_demand).sum(),
        }
        for measure in ("nominal", "real"):
            spending = sum(
                report[f"{measure}_{part}"] for part in ("consumption", "government", "investment", "exports")
            )
            report[f"{measure}_gdp"] = spending - report[f"{measure}_imports"]
            report[f"{measure}_gdp_less_tariffs"] = report[f"{measure}_gdp"] - report[f"{measure}_tariffs"]
        size = budget["household_income"]
        non_negative = {f"{part} spending": budget[f"nominal_{part}"] / size for part in self._spenders}
        return Conditions(residuals, factor_excess[self.largest_factor], report, non_negative | {"supply": supply})

    @property
    def _spenders(self) -> list[str]:
        floating = {"government": self.government_closure, "investment": self.investment_closure}
        return ["consumption", *(name for name, closure in floating.items() if closure != "fixed")]

    def _budgets(self, x: SimpleNamespace, price: Array, production_tax: Array) -> Values:
        income = x.factor_price @ self.endowment
        direct_tax = self.direct_tax * income
        taxes = direct_tax + production_tax + x.tariff_revenue
        other_saving = self.other_government_saving * income / self.calibration["endowment"].sum()
        if self.government_closure == "fixed":
            government = self.base_government
            spending = price @ government
            lump_sum = (spending + other_saving) / (1 - self.government_saving_rate) - taxes
        else:
            spending, lump_sum = (1 - self.government_saving_rate) * taxes, jnp.zeros(())
            government = self.base_government / self.base_government.sum() * spending / price
        government_saving = taxes + lump_sum - spending
        saved_by_others = government_saving + x.exchange_rate * self.foreign_saving
        if self.investment_closure == "fixed":
            investment = self.base_investment
            invested = price @ investment
        else:
            invested = self.household_saving_rate * income + saved_by_others
            investment = self.base_investment / self.base_investment.sum() * invested / price
        return {
            "household_income": income,
            "direct_tax_revenue": direct_tax,
            "tax_revenue": taxes,
            "lump_sum": lump_sum,
            "government_saving": government_saving,
            "household_saving": invested - saved_by_others,
            "government_demand": government,
            "investment_demand": investment,
            "nominal_government": spending,
            "nominal_investment": invested,
            "nominal_consumption": income - direct_tax - lump_sum - (invested - saved_by_others),
        }

    def _numeraire(self, x: SimpleNamespace, price: Array, consumer_price: Array) -> Array:
        if self.numeraire in self.factors:
            return x.factor_price[self.factors.index(self.numeraire)]
        if self.numeraire in self.goods:
            return price[self.goods.index(self.numeraire)]
        return consumer_price if self.numeraire == "cpi" else x.exchange_rate

    def to_sam(self, values: Values) -> Any:
        return counterfactual_sam(self, values)
