"""The IFPRI standard model of Lofgren, Harris and Robinson (2002)."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
from jax import Array

from jaxcge.errors import InputError
from jaxcge.modelling.ces import CES
from jaxcge.modelling.declarations import (
    NON_NEGATIVE,
    POSITIVE,
    TAX_ON_GROSS,
    Bounded,
    Conditions,
    Free,
    Parameter,
    Positive,
    Range,
    Unknown,
    axis,
    parameter,
)
from jaxcge.modelling.model import Model, Values
from jaxcge.models.common import WithoutTrade, choose_closure
from jaxcge.models.idle import CalibratedModel, Reach
from jaxcge.models.ifpri.calibration import calibrate
from jaxcge.models.ifpri.closures import CLOSURES
from jaxcge.models.ifpri.doubts import reach
from jaxcge.models.ifpri.equations import equations
from jaxcge.models.ifpri.results import VARIABLES, counterfactual_sam

_DRIVEN = 'closure = { investment = "investment_driven" }'


class Ifpri(CalibratedModel):
    """The IFPRI standard model of Lofgren, Harris and Robinson (2002), for who gains and who loses in one country.

    It is a small open economy with activities and commodities, margins, enterprises and many households. The consumer
    price index is the numeraire. Make one with `from_sam`, and print it to see its parameters.

    Example:
        ```python
        model = cge.Ifpri.from_sam(cge.load_sam("ifpri_demo"), closure={"government": "scaled_taxes"}, armington=3)
        dear_imports = model.scale(world_import_price=1.2)
        ```
    """

    vetted: ClassVar = True
    variables: ClassVar = VARIABLES
    closures: ClassVar = CLOSURES
    unvalued: ClassVar = {
        "real_government": _DRIVEN,
        "real_investment": _DRIVEN,
        "real_foreign_saving": 'closure = { foreign = "exchange_rate" }',
    }
    headline: ClassVar[Any] = WithoutTrade(
        (
            "household_ev",
            *(f"{name}_percent_change" for name in ("real_gdp", "real_exports", "real_imports", "exchange_rate")),
        ),
        "exchange_rate",
        "real_exports",
        "real_imports",
    )
    charted: ClassVar = ("household_consumption", "output", "factor_price")

    activities: tuple[str, ...] = axis()
    commodities: tuple[str, ...] = axis()
    factors: tuple[str, ...] = axis()
    households: tuple[str, ...] = axis()
    #: Households, then enterprises.
    institutions: tuple[str, ...] = axis()
    margins: tuple[str, ...] = axis()
    exporters: tuple[str, ...] = axis()
    mobile_factors: tuple[str, ...] = axis()
    unemployed_factors: tuple[str, ...] = axis()
    specific_factors: tuple[str, ...] = axis()
    accounts: tuple[str, ...] = eqx.field(static=True)
    numeraire: str = eqx.field(static=True)
    is_closed: bool = eqx.field(static=True, default=False, kw_only=True)
    government_closure: str = eqx.field(static=True)
    foreign_closure: str = eqx.field(static=True)
    investment_closure: str = eqx.field(static=True)
    saving_rates_closure: str = eqx.field(static=True)
    factors_closure: str = eqx.field(static=True)

    armington: Array = parameter("commodities", kind="elasticity", doc="Substitution between home goods and imports")
    cet: Array = parameter("commodities", kind="elasticity", doc="Transformation between home sales and exports")
    value_added_elasticity: Array = parameter("activities", kind="elasticity", doc="Substitution between factors")
    production_elasticity: Array = parameter("activities", kind="elasticity", doc="Between value added and materials")
    aggregation_elasticity: Array = parameter(
        "commodities", kind="elasticity", admits=POSITIVE, doc="Between the activities that make it"
    )
    income_elasticity: Array = parameter(
        "commodities", "households", kind="elasticity", doc="Of purchases, before scaling to the budget"
    )
    home_income_elasticity: Array = parameter(
        "activities", "households", kind="elasticity", doc="The same for own produce"
    )
    frisch: Array = parameter(
        "households", kind="elasticity", admits=Range(high=0), doc="Minus spending over its part above subsistence"
    )
    productivity: Array = parameter("activities", admits=POSITIVE, doc="Value added per unit of factors")
    tariff: Array = parameter("commodities", kind="tax", doc="Rate on imports")
    export_tax: Array = parameter("commodities", kind="tax", admits=TAX_ON_GROSS, doc="Share of export receipts")
    sales_tax: Array = parameter("commodities", kind="tax", doc="Rate on supply with margins")
    activity_tax: Array = parameter("activities", kind="tax", admits=TAX_ON_GROSS, doc="Share of revenue")
    factor_tax: Array = parameter("factors", kind="tax", admits=TAX_ON_GROSS, doc="Share of factor income")
    direct_tax: Array = parameter("institutions", kind="tax", admits=TAX_ON_GROSS, doc="Share of income")
    saving_rate: Array = parameter("institutions", doc="Share of disposable income")
    endowment: Array = parameter("factors", kind="amount", admits=POSITIVE, doc="Supply, with any that is unemployed")
    wage_floor: Array = parameter("unemployed_factors", admits=POSITIVE, doc="Least real wage, as an index")
    world_import_price: Array = parameter("commodities", admits=POSITIVE, doc="In foreign currency")
    world_export_price: Array = parameter("commodities", admits=POSITIVE, doc="In foreign currency")
    government_transfer: Array = parameter("institutions", kind="amount", doc="Indexed to consumer prices")
    remittances: Array = parameter("institutions", kind="amount", doc="From abroad, in foreign currency")
    foreign_aid: Array = parameter(kind="amount", doc="To the government, in foreign currency")
    foreign_saving: Array = parameter(kind="amount", doc="In foreign currency")
    real_exchange_rate: Array = parameter(admits=POSITIVE, doc="The exchange rate over the consumer price index")
    government_saving: Array = parameter(kind="amount", doc="Indexed to consumer prices")
    government_level: Array = parameter(admits=POSITIVE, doc="Real government demand, as an index")
    investment_level: Array = parameter(admits=POSITIVE, doc="Real investment, as an index")
    government_volume: Array = parameter(
        "commodities", admits=NON_NEGATIVE, doc="Government demand for each, as an index; times the level"
    )
    investment_volume: Array = parameter(
        "commodities", admits=NON_NEGATIVE, doc="Investment demand for each, as an index; times the level"
    )
    price_level: Array = parameter(admits=POSITIVE, doc="The consumer price index")

    value_added: CES
    production: CES
    aggregate: CES
    sales: CES
    composite: CES
    #: Benchmark flows and shares, by name.
    base: dict[str, Array]

    @classmethod
    def from_sam(
        cls,
        sam: Any,
        *,
        roles: Mapping[str, Any] | None = None,
        closure: Mapping[str, str] | None = None,
        balance: bool = False,
        unemployment: Any = 0.1,
        **parameters: Any,
    ) -> Self:
        """Calibrate the model to a social accounting matrix (SAM).

        Args:
            sam: A square table in which a column pays a row, as `read_sam` gives.
            roles: The accounts of any role that is not found rightly, as in `{"households": ["rural*", "urban*"]}`.
            closure: A choice for any of "government", "foreign", "investment", "saving_rates" and "factors".
                `Ifpri.closures` lists the choices, the default first. A key may also name one factor, or a pattern of
                them, as in `{"flab*": "unemployed"}`.
            balance: Balance a SAM whose gaps are more than rounding, which is otherwise refused.
            unemployment: The share that is idle in the benchmark, of each factor whose closure is "unemployed".
            **parameters: Values of parameters, as for `set`. Give the elasticities here.
        """
        by_factor = (
            {key: choice for key, choice in closure.items() if key not in CLOSURES}
            if isinstance(closure, Mapping)
            else {}
        )
        chosen = choose_closure(
            CLOSURES, {k: v for k, v in closure.items() if k in CLOSURES} if by_factor and closure else closure
        )
        return cls(**calibrate(sam, roles, chosen, by_factor, balance, unemployment)).set(**parameters)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """Without those that the closure determines."""
        adjusts = {
            "foreign_saving": self.foreign_closure == "foreign_saving",
            "real_exchange_rate": self.foreign_closure == "exchange_rate",
            **dict.fromkeys(["foreign_saving", "foreign_aid", "remittances"] * self.is_closed, True),
            "government_saving": self.government_closure == "saving",
            "government_level": self.investment_closure == "balanced",
            "investment_level": self.investment_closure != "investment_driven",
        }
        return {name: spec for name, spec in super().parameters.items() if not adjusts.get(name)}

    def _changed(self, changes: Mapping[str, Any], combine: Callable[[Any, Any], Any]) -> Self:
        for buyer in ("government", "investment"):
            change = changes.get(f"{buyer}_level")
            if isinstance(change, Mapping) and change.keys() & set(self.commodities):
                raise InputError(f'"{buyer}_level" is a single number. For one commodity, change "{buyer}_volume".')
        return super()._changed(changes, combine)

    def reach(self) -> dict[str, Reach]:
        return reach(self)

    def unknowns(self) -> dict[str, Unknown]:
        unknowns: dict[str, Unknown] = {
            "home_price": Positive("commodities", equation="home_market"),
            "level": Positive("activities", equation="zero_profit"),
            # With no home market and no fixed factor, an activity may close.
            "exporter_level": Bounded("exporters", equation="exporter_zero_profit"),
            "margin_price": Positive("margins", equation="margin_cost"),
            "margin_level": Positive("margins", equation="margin_market"),
            "wage": Positive("mobile_factors", equation="factor_market"),
            "real_wage": Bounded("unemployed_factors", lower=self.wage_floor, equation="unemployment"),
            "rent": Positive("specific_factors", equation="specific_market"),
            "income": Positive("institutions", benchmark=self.base["income"]),
        }
        if self.foreign_closure == "exchange_rate":
            unknowns["exchange_rate"] = Positive(equation="balance_of_payments")
        else:
            trade = (self.base["imports"] + self.base["exports"]).sum()
            unknowns["real_foreign_saving"] = Free(
                benchmark=self.foreign_saving, scale=trade, equation="balance_of_payments"
            )
        # Saving equals investment by Walras' law, so the numeraire takes that equation's place.
        if self.investment_closure == "savings_driven":
            unknowns["investment"] = Positive(equation="numeraire")
        else:
            unknowns["saving_adjustment"] = Free(equation="numeraire")
        if self.investment_closure == "balanced":
            unknowns |= {name: Positive(equation=f"{name}_share") for name in ("investment", "government")}
        if self.government_closure != "saving":
            unknowns["tax_adjustment"] = Free(equation="government_budget")
        return unknowns

    def equations(self, x: SimpleNamespace) -> Conditions:
        return equations(self, x)

    def exogenous_flows(self) -> dict[str, Any]:
        """Amounts that are the benchmark's here, and that grow on a path."""
        return {"stock_changes": self.base["stocks"], "subsistence": 1.0}

    def as_year(self, trend: float, **options: Any) -> Model:
        """For `over_time`."""
        from jaxcge.models.ifpri.year import year_of

        return year_of(self, trend, options)

    @property
    def unshown(self) -> tuple[str, ...]:
        return ("exchange_rate",) if self.is_closed else ()

    def to_sam(self, values: Values) -> Any:
        return counterfactual_sam(self, values)
