"""The standard model of Hosoe, Gasawa and Hashimoto: a small open economy with one household."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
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
from jaxcge.modelling.model import Model, Values
from jaxcge.models.common import WithoutTrade, choose_closure
from jaxcge.models.idle import CalibratedModel, Reach, choice_among
from jaxcge.models.standard.calibration import calibrate, counterfactual_sam
from jaxcge.models.standard.equations import budgets, markets, non_negative, prices, production, trade
from jaxcge.models.standard.results import VARIABLES, report

_FIXED = 'closure = { government = "fixed", investment = "fixed" }'


class Standard(CalibratedModel):
    """The standard model of Hosoe, Gasawa and Hashimoto: a small open economy with one household.

    Each sector makes one good from other goods and any number of factors. Buyers substitute between home goods and
    imports (Armington), and producers shift between home sales and exports (CET). Make one with `from_sam`, and print
    it to see its parameters.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        cge.solve(model.set(tariff=0))["output"]
        ```
    """

    vetted: ClassVar = True
    variables: ClassVar = VARIABLES
    closures: ClassVar = {"government": ("shares", "fixed"), "investment": ("shares", "fixed", "after_tax")}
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
        """Calibrate the model to a social accounting matrix (SAM).

        Args:
            sam: A square table in which a column pays a row, as `read_sam` gives.
            roles: The accounts of any role that is not found rightly, as in `{"household": "families"}`.
            closure: A choice for "government" and for "investment". Under "shares", the default, each spends what it
                gets in fixed value shares. Under "fixed" each buys its benchmark quantities, which EV needs if it is to
                measure efficiency. Investment may also be "after_tax": as "shares", but the household saves a fixed
                share of its income after tax.
            numeraire: A factor, a good, "exchange_rate" or "cpi". By default, the wage.
            balance: Balance a SAM whose gaps are more than rounding, which is otherwise refused.
            **parameters: Values of parameters, as for `set`. The elasticities `armington` and `cet` are 2 by default,
                and `value_added_elasticity` is 1.
        """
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
        price = prices(self, x)
        made = production(self, x, price)
        budget = budgets(self, x, price, made)
        traded = trade(self, x, price, made, budget)
        residuals, walras = markets(self, x, price, made, budget, traded)
        results = report(self, x, price, made, budget, traded)
        return Conditions(residuals, walras, results, non_negative(self, budget, traded))

    @property
    def unshown(self) -> tuple[str, ...]:
        return ("exchange_rate",) if self.is_closed else ()

    def as_year(self, trend: float, **options: Any) -> Model:
        """For `over_time`."""
        from jaxcge.models.standard.year import year_of

        return year_of(self, trend, options)

    def to_sam(self, values: Values) -> Any:
        return counterfactual_sam(self, values)
