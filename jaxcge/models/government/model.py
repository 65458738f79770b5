"""A closed economy with taxes and a government, after chapter 14 of Takeda's introduction to applied general
equilibrium.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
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
    axis,
    parameter,
)
from jaxcge.modelling.model import Values
from jaxcge.models.common import choose_closure
from jaxcge.models.government.calibration import calibrate, counterfactual_sam
from jaxcge.models.government.equations import base_spending, household, markets, production, public_sector
from jaxcge.models.government.results import VARIABLES, report
from jaxcge.models.idle import CalibratedModel, Reach, choice_among

_CHAPTER_NAMES = {"A-1": "fixed", "A-2": "adjusts"}


class Government(CalibratedModel):
    """A closed economy for tax reform, after chapter 14 of Takeda's introduction to applied general equilibrium.

    Taxes on consumption, on factors and on production, and a lump sum, pay for government consumption. Make one with
    `from_sam`, and print it to see its parameters.

    Example:
        ```python
        model = cge.Government.from_sam(cge.load_sam("takeda_government"))
        reform = model.set(factor_tax=0, consumption_tax=0.1)
        ```
    """

    vetted: ClassVar = True
    variables: ClassVar = VARIABLES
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
        """Calibrate the model to a social accounting matrix (SAM).

        Args:
            sam: A square table in which a column pays a row, with labels of two levels, such as "Sector.AGR".
            roles: The accounts of any role whose labels are not the chapter's, as in `{"household": "Agent.FAM"}`.
            closure: The choice for "government". Under "fixed" (the chapter's "A-1"), the default, its consumption is
                fixed and the lump sum adjusts. Under "adjusts" ("A-2"), it is the other way round.
            numeraire: A factor, a good or "cpi".
            balance: Balance a SAM whose gaps are more than rounding, which is otherwise refused.
            **parameters: Values of parameters, as for `set`. All three elasticities are 0.5 by default.
        """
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

    def reach(self) -> dict[str, Reach]:
        return {
            "production_elasticity": choice_among(self.production.share),
            "value_added_elasticity": choice_among(self.value_added.share),
            "consumption_elasticity": choice_among(self.basket.share),
            "consumption_tax": Reach(self.base_consumption),
            "factor_tax": Reach(self.base_factor_use),
        }

    def unknowns(self) -> dict[str, Unknown]:
        size = base_spending(self)
        return {
            "price": Positive("goods", equation="goods_market"),
            "activity": Positive("goods", equation="zero_profit"),
            "factor_price": Positive("factors", equation="factor_market"),
            "utility": Positive(benchmark=size, equation="household_budget"),
            self._adjusting: Free(benchmark=self._read(self._adjusting), scale=size, equation="government_budget"),
        }

    def equations(self, x: SimpleNamespace) -> Conditions:
        made = production(self, x)
        private = household(self, x)
        public = public_sector(self, x, made, private)
        residuals, walras = markets(self, x, made, private, public)
        public_share = public.consumption / (base_spending(self) + public.base_consumption)
        results = report(self, x, made, private, public)
        return Conditions(residuals, walras, results, non_negative={"government consumption": public_share})

    def welfare(self, now: Values, base: Values) -> Values:
        share = base_spending(self) / (base_spending(self) + self.base_government.sum())
        price = base["utility_price"] ** share * base["government_price"] ** (1 - share)
        return super().welfare(now, base) | {
            "ev_with_public_consumption": (now["welfare_index"] - base["welfare_index"]) * price
        }

    def to_sam(self, values: Values) -> Any:
        return counterfactual_sam(self, values)
