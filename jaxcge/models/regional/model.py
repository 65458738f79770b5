"""Regions that trade with each other and with the world, after Takeda and Ban's model of Japan."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
import pandas as pd
from jax import Array

from jaxcge.accounts.regional_table import read_regional_table
from jaxcge.errors import InputError, require_known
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
from jaxcge.models.common import choose_closure
from jaxcge.models.idle import CalibratedModel, Reach
from jaxcge.models.regional.calibration import Adjustments, calibrate
from jaxcge.models.regional.doubts import cause_of_failure, reach
from jaxcge.models.regional.equations import households, markets, prices, production, tax_revenue, trade
from jaxcge.models.regional.results import VARIABLES, report

_OWNERSHIP = {"origin": "origin", "workplace": "workplace", "2008": "origin", "2010": "workplace"}


class Regional(CalibratedModel):
    """Regions of one country that trade with each other and with the world, after Takeda and Ban's model of Japan.

    Buyers choose between imports and domestic goods, and then among regions. Factors differ by their region of origin,
    land stays in its sector, and a central government shares out its revenue. Make one with `from_table`, and print it
    to see its parameters.

    Example:
        ```python
        model = cge.Regional.from_table("regions_demo", land_share={"farm": 0.5})
        open_farming = model.set(tariff={"farm/*": 0})
        ```
    """

    vetted: ClassVar = True
    variables: ClassVar = VARIABLES
    closures: ClassVar = {"transfers": ("shares", "equal_gains"), "factors": ("mobile", "sluggish")}
    ev_by_agent: ClassVar = "regional_ev"
    charted: ClassVar = ("national_output",)
    headline: ClassVar = ("regional_ev", "real_gdp_percent_change")

    goods: tuple[str, ...] = axis()
    regions: tuple[str, ...] = axis()
    factors: tuple[str, ...] = axis()
    land_uses: tuple[str, ...] = axis()
    export_only: tuple[str, ...] = axis()
    numeraire: str = eqx.field(static=True)
    ownership: str = eqx.field(static=True)
    transfers_closure: str = eqx.field(static=True)
    factors_closure: str = eqx.field(static=True)

    armington: Array = parameter("goods", kind="elasticity", doc="Substitution between domestic goods and imports")
    interregional: Array = parameter("goods", kind="elasticity", doc="Substitution between regions' goods")
    cet: Array = parameter("goods", kind="elasticity", doc="Transformation between domestic sales and exports")
    value_added_elasticity: Array = parameter("goods", kind="elasticity", doc="Between labour, capital and land")
    origin_elasticity: Array = parameter("factors", kind="elasticity", doc="Between a factor's regions of origin")
    mobility: Array = parameter("factors", kind="elasticity", doc="Of a sluggish factor between sectors")
    productivity: Array = parameter("goods", "regions", admits=POSITIVE, doc="Divides every input coefficient")
    tariff: Array = parameter("goods", "regions", kind="tax", doc="Rate on imports")
    import_tax: Array = parameter("goods", "regions", kind="tax", doc="Commodity tax on imports, beside the tariff")
    production_tax: Array = parameter("goods", "regions", kind="tax", admits=TAX_ON_GROSS, doc="Share of revenue")
    income_tax: Array = parameter("factors", kind="tax", admits=TAX_ON_GROSS, doc="Share of factor income")
    endowment: Array = parameter("factors", "regions", kind="amount", admits=POSITIVE, doc="By the owner's region")
    world_import_price: Array = parameter("goods", admits=POSITIVE, doc="In foreign currency")
    world_export_price: Array = parameter("goods", admits=POSITIVE, doc="In foreign currency: the terms of trade")
    trade_efficiency: Array = parameter("goods", admits=POSITIVE, doc="What arrives of a unit imported or exported")
    trade_surplus: Array = parameter(kind="amount", doc="In foreign currency")
    extra_transfer: Array = parameter("regions", kind="amount", doc="Paid before the rest of revenue is shared")
    price_level: Array = parameter(admits=POSITIVE, doc="The value of the numeraire")

    value_added: CES
    origins: CES
    pools: CES
    placement: CES
    sales: CES
    sourcing: CES
    composite: CES
    basket: CES
    public_basket: CES
    preferences: CES
    population: Array | None
    transfer_shares: Array
    base_transfers: Array
    base_intermediates: Array
    #: By origin, factor, sector and region.
    base_factors: Array
    base_factor_use: Array
    base_land: Array
    base_output: Array
    #: By origin, good and region.
    base_domestic: Array
    base_exports: Array
    base_imports: Array
    base_composite: Array
    base_consumption: Array
    base_investment: Array
    base_government: Array

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame | str | Path,
        *,
        closure: Mapping[str, str] | None = None,
        ownership: str | int = "origin",
        land_share: Any = None,
        income_tax_revenue: Any = None,
        tariff_targets: Any = None,
        population: Any = None,
        **parameters: Any,
    ) -> Self:
        """Calibrate the model to an interregional input-output table.

        Args:
            table: What `read_regional_table` gives, or any source that it takes.
            closure: "transfers" to regions keep their benchmark "shares" (the default), or give "equal_gains" per head.
                "factors" are "mobile" between sectors (the default), or "sluggish".
            ownership: Whether factors belong to their "origin", as in the paper's version of 2008, or to their
                "workplace", as in that of 2010. The year will do too.
            land_share: By sector, the share of own-region capital that is land.
            income_tax_revenue: By factor, for the whole country. It sets the rates of `income_tax`.
            tariff_targets: By good, a national tariff rate at which to split imports with tariff anew.
            population: By region. It gives the result `ev_per_head`, and "equal_gains" needs it.
            **parameters: Values of parameters, as for `set`. Give the elasticities here.
        """
        require_known(str(ownership), _OWNERSHIP, "ownership")
        chosen, ownership = choose_closure(cls.closures, closure), _OWNERSHIP[str(ownership)]
        if chosen["transfers"] == "equal_gains" and population is None:
            raise InputError("Equal gains per head need the population of each region. Give it as population.")
        adjustments = Adjustments(land_share, income_tax_revenue, tariff_targets, population)
        return cls(
            **calibrate(read_regional_table(table), adjustments, ownership),
            numeraire="exchange_rate",
            ownership=ownership,
            transfers_closure=chosen["transfers"],
            factors_closure=chosen["factors"],
        ).set(**parameters)

    def reach(self) -> dict[str, Reach]:
        return reach(self)

    def unknowns(self) -> dict[str, Unknown]:
        size = self.calibration["endowment"].sum()
        unknowns: dict[str, Unknown] = {
            "home_price": Positive("goods", "regions", equation="home_market"),
            "activity": Positive("goods", "regions", equation="zero_profit"),
            "export_activity": Bounded("export_only", equation="export_zero_profit"),
            "factor_price": Positive("factors", "regions", equation="factor_market"),
            "land_rent": Positive("land_uses", equation="land_market"),
        }
        if self.factors_closure == "sluggish":
            unknowns["value_added_price"] = Positive("goods", "regions", equation="value_added_cost")
            unknowns["pool"] = Positive("factors", "regions", equation="pool_zero_profit")
        if self.transfers_closure == "shares":
            unknowns["shared_revenue"] = Free(
                benchmark=self.base_transfers.sum(), scale=size, equation="central_budget"
            )
        else:
            unknowns["national_gain"] = Free(scale=size, equation="central_budget")
        return unknowns

    def equations(self, x: SimpleNamespace) -> Conditions:
        price = prices(self, x)
        made = production(self, x, price)
        private = households(self, x, price.composite)
        traded = trade(self, price, made, private)
        taxes = tax_revenue(self, x, price, made, traded)
        conditions = markets(self, x, price, made, private, traded, taxes)
        return replace(conditions, report=report(self, x, price, made, private, traded, taxes))

    def explain_failure(self, reached: float, last: Values) -> str:
        return cause_of_failure(self)

    def welfare(self, now: Values, base: Values) -> Values:
        found = super().welfare(now, base)
        return found if self.population is None else found | {"ev_per_head": found["regional_ev"] / self.population}
