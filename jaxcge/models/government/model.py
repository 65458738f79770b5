"""A closed economy with taxes and a government, after chapter 14 of Takeda's introduction to applied general
equilibrium.
"""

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
    Conditions,
    Free,
    Parameter,
    Positive,
    Unknown,
    Variable,
    axis,
    parameter,
)
from jaxcge.modelling.model import Values
from jaxcge.models.common import choose_closure
from jaxcge.models.government.calibration import calibrate, counterfactual_sam
from jaxcge.models.idle import CalibratedModel, Reach, choice_among

_CHAPTER_NAMES = {"A-1": "fixed", "A-2": "adjusts"}
_VARIABLES = {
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


class Government(CalibratedModel):
    """Consumption, factor and production taxes and a lump sum pay for government consumption."""

    vetted: ClassVar = True
    variables: ClassVar = _VARIABLES
    closures: ClassVar = {"government": ("fixed", "adjusts")}
    unvalued: ClassVar = {
        "government_consumption": 'closure = { government = "fixed" } (A-1), or read ev_with_public_consumption'
    }
    headline: ClassVar = ("utility_percent_change", "government_consumption_percent_change", "lump_sum")

    goods: tuple[str, ...] = axis()
    factors: tuple[str, ...] = axis()
    accounts: tuple[str, ...] = eqx.field(static=True)
    numeraire: str = eqx.field(static=True)
    government_closure: str = eqx.field(static=True)
    largest_factor: int = eqx.field(static=True)

    production_elasticity: Array = parameter("goods", kind="elasticity", doc="Substitution among goods and value added")
    value_added_elasticity: Array = parameter("goods", kind="elasticity", doc="Substitution between factors")
    consumption_elasticity: Array = parameter(kind="elasticity", doc="Substitution between goods in utility")
    productivity: Array = parameter("goods", admits=POSITIVE, doc="Divides every input coefficient of a sector")
    consumption_tax: Array = parameter("goods", kind="tax", doc="Rate on household purchases")
    factor_tax: Array = parameter("factors", "goods", kind="tax", doc="Rate on each factor's use in each sector")
    production_tax: Array = parameter("goods", kind="tax", admits=TAX_ON_GROSS, doc="Share of sales at market prices")
    endowment: Array = parameter("factors", kind="amount", admits=POSITIVE, doc="Supply of each factor")
    government_consumption: Array = parameter(kind="amount", admits=POSITIVE, doc="Real government consumption")
    lump_sum: Array = parameter(kind="amount", doc="In units of the government's bundle")
    price_level: Array = parameter(admits=POSITIVE, doc="The value of the numeraire")

    production: CES
    value_added: CES
    basket: CES
    base_output: Array
    base_intermediates: Array
    base_factor_use: Array
    base_consumption: Array
    base_government: Array

    @classmethod
    def from_sam(
        cls,
        sam: Any,
        *,
        roles: Mapping[str, Any] | None = None,
        closure: Mapping[str, str] | str | None = None,
        numeraire: str = "cpi",
        balance: bool = False,
        **parameters: Any,
    ) -> Self:
        """Calibrate to a SAM with labels such as "Sector.AGR". Government is "fixed" (A-1) or "adjusts" (A-2)."""
        given = {"government": closure} if isinstance(closure, str) else closure or {}
        chosen = choose_closure(
            cls.closures, {option: _CHAPTER_NAMES.get(choice, choice) for option, choice in given.items()}
        )
        return cls(**calibrate(sam, roles, chosen["government"], numeraire, balance)).set(**parameters)

    @property
    def _adjusting(self) -> str:
        return "lump_sum" if self.government_closure == "fixed" else "government_consumption"

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return {name: spec for name, spec in super().parameters.items() if name != self._adjusting}

    @property
    def _base_spending(self) -> Array:
        return self.base_consumption @ (1 + self.calibration["consumption_tax"])

    def reach(self) -> dict[str, Reach]:
        return {
            "production_elasticity": choice_among(self.production.share),
            "value_added_elasticity": choice_among(self.value_added.share),
            "consumption_elasticity": choice_among(self.basket.share),
            "consumption_tax": Reach(self.base_consumption),
            "factor_tax": Reach(self.base_factor_use),
        }

    def unknowns(self) -> dict[str, Unknown]:
        size = self._base_spending
        return {
            "price": Positive("goods", equation="goods_market"),
            "activity": Positive("goods", equation="zero_profit"),
            "factor_price": Positive("factors", equation="factor_market"),
            "utility": Positive(benchmark=size, equation="household_budget"),
            self._adjusting: Free(benchmark=self._read(self._adjusting), scale=size, equation="government_budget"),
        }

    def equations(self, x: SimpleNamespace) -> Conditions:
        base, public_size = self.calibration, self.base_government.sum()
        lump_sum, public = (
            getattr(x if name == self._adjusting else self, name) for name in ("lump_sum", "government_consumption")
        )

        factor_cost = x.factor_price[:, None] * (1 + self.factor_tax) / (1 + base["factor_tax"])
        value_added_price, factor_use = self.value_added.demand(factor_cost, elasticity=self.value_added_elasticity)
        input_prices = jnp.vstack(
            [jnp.broadcast_to(x.price[:, None], self.base_intermediates.shape), value_added_price]
        )
        cost, use = self.production.demand(input_prices, elasticity=self.production_elasticity)
        inputs = use * (x.activity / self.productivity)[None]
        intermediates, factor_demand = (
            self.base_intermediates * inputs[:-1],
            self.base_factor_use * factor_use * inputs[-1:],
        )
        output = self.base_output * x.activity

        consumer_price = x.price * (1 + self.consumption_tax)
        utility_price, use = self.basket.demand(
            consumer_price / (1 + base["consumption_tax"]), elasticity=self.consumption_elasticity
        )
        consumption = self.base_consumption * use * x.utility / self._base_spending
        government_price, government = (
            x.price @ self.base_government / public_size,
            self.base_government * public / public_size,
        )

        consumption_tax, production_tax = (
            (self.consumption_tax * x.price) @ consumption,
            (self.production_tax * x.price) @ output,
        )
        factor_tax = x.factor_price * (self.factor_tax * factor_demand).sum(1)
        revenue, income = consumption_tax + production_tax + factor_tax.sum(), x.factor_price @ self.endowment
        factor_excess = factor_demand.sum(1) / self.endowment - 1
        numeraire = self._numeraire(x, utility_price) / self.price_level - 1
        residuals = {
            "goods_market": (intermediates.sum(1) + consumption + government) / output - 1,
            "zero_profit": cost
            * (1 - base["production_tax"])
            / (self.productivity * x.price * (1 - self.production_tax))
            - 1,
            "factor_market": jnp.where(np.arange(len(self.factors)) == self.largest_factor, numeraire, factor_excess),
            "household_budget": (income - government_price * lump_sum) / (utility_price * x.utility) - 1,
            "government_budget": (revenue + government_price * (lump_sum - public)) / income,
        }
        total = self._base_spending + public_size
        logs = self._base_spending * jnp.log(x.utility / self._base_spending) + public_size * jnp.log(
            public / public_size
        )
        report = {
            "utility_price": utility_price,
            "welfare_index": total * jnp.exp(logs / total),
            "government_consumption": public,
            "government_price": government_price,
            "lump_sum": lump_sum,
            "real_lump_sum": government_price * lump_sum / utility_price,
            "consumer_price": consumer_price,
            "output": output,
            "consumption": consumption,
            "government_demand": government,
            "factor_demand": factor_demand,
            "intermediate_demand": intermediates,
            "household_income": income,
            "tax_revenue": revenue,
            "real_tax_revenue": revenue / utility_price,
            "consumption_tax_revenue": consumption_tax,
            "factor_tax_revenue": factor_tax,
            "production_tax_revenue": production_tax,
            "nominal_gdp": utility_price * x.utility + government_price * public,
            "real_gdp": consumption @ (1 + base["consumption_tax"]) + public,
        }
        return Conditions(
            residuals, factor_excess[self.largest_factor], report, {"government consumption": public / total}
        )

    def _numeraire(self, x: SimpleNamespace, utility_price: Array) -> Array:
        if self.numeraire in self.factors:
            return x.factor_price[self.factors.index(self.numeraire)]
        return x.price[self.goods.index(self.numeraire)] if self.numeraire in self.goods else utility_price

    def welfare(self, now: Values, base: Values) -> Values:
        share = self._base_spending / (self._base_spending + self.base_government.sum())
        price = base["utility_price"] ** share * base["government_price"] ** (1 - share)
        return super().welfare(now, base) | {
            "ev_with_public_consumption": (now["welfare_index"] - base["welfare_index"]) * price
        }

    def to_sam(self, values: Values) -> Any:
        return counterfactual_sam(self, values)
