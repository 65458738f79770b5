"""A small open economy with energy and a cap on emissions, after the ESRI model of Kawasaki and Iijima (2007)."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxcge.accounts.energy_tables import EnergyTables, read_energy_tables
from jaxcge.equilibrium.solve import solve
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.ces import CES
from jaxcge.modelling.declarations import (
    POSITIVE,
    TAX_ON_GROSS,
    Bounded,
    Conditions,
    Positive,
    Range,
    Unknown,
    axis,
    parameter,
)
from jaxcge.modelling.labels import joined
from jaxcge.modelling.model import Values
from jaxcge.models.common import choose_closure, positions
from jaxcge.models.energy.calibration import calibrate
from jaxcge.models.energy.equations import equations
from jaxcge.models.energy.results import VARIABLES
from jaxcge.models.idle import CalibratedModel, Reach, choice_among

_LIMIT = Range(0, math.inf, includes_low=True, includes_high=True)
_SHARE = Range(0, 1, includes_low=True, includes_high=True)


class Energy(CalibratedModel):
    """A small open economy for carbon caps and taxes, after the ESRI model of Kawasaki and Iijima (2007).

    It has joint production, margins, VAT, a nest of capital, labour and energy, leisure, and emissions by fuel and
    user. The permit price is exactly 0 while a cap is slack. Make one with `from_tables`, and print it to see its
    parameters.

    Example:
        ```python
        model = cge.Energy.from_tables("energy_demo")
        capped = model.set(cap=0.9 * model.base_emissions.sum())
        ```
    """

    vetted: ClassVar = True
    variables: ClassVar = VARIABLES
    closures: ClassVar = {"government": ("adjusts", "fixed")}
    unvalued: ClassVar = {
        "real_government": 'closure = { government = "fixed" }',
        "real_investment": "a base with the same growth",
    }
    charted: ClassVar = ("output", "emissions_by_user")
    headline: ClassVar = (
        "permit_price",
        "group_permit_price",
        "emissions",
        "emissions_percent_change",
        "real_gdp_percent_change",
        "utility_percent_change",
    )

    goods: tuple[str, ...] = axis()
    industries: tuple[str, ...] = axis()
    fuels: tuple[str, ...] = axis()
    users: tuple[str, ...] = axis()
    buyers: tuple[str, ...] = axis()
    groups: tuple[str, ...] = axis()
    joint_products: tuple[str, ...] = axis()
    sole_products: tuple[str, ...] = axis()
    needed_industries: tuple[str, ...] = axis()
    optional_industries: tuple[str, ...] = axis()
    numeraire: str = eqx.field(static=True)
    government_closure: str = eqx.field(static=True)
    conventions: str = eqx.field(static=True)

    armington: Array = parameter("goods", kind="elasticity", doc="Substitution between home goods and imports")
    cet: Array = parameter("goods", kind="elasticity", doc="Transformation between home sales and exports")
    value_added_elasticity: Array = parameter("industries", kind="elasticity", doc="Between labour and capital")
    kle_elasticity: Array = parameter("industries", kind="elasticity", doc="Between value added and energy")
    energy_elasticity: Array = parameter("industries", kind="elasticity", doc="Between fuels")
    leisure_elasticity: Array = parameter(kind="elasticity", doc="Between consumption and leisure")
    consumption_elasticity: Array = parameter(kind="elasticity", doc="Between goods in consumption")
    growth: Array = parameter(admits=POSITIVE, doc="Factor on time, capital and investment: 1.2 is 20% more")
    productivity: Array = parameter("industries", admits=POSITIVE, doc="Divides every input coefficient")
    energy_efficiency: Array = parameter("fuels", "users", admits=POSITIVE, doc="Service from a unit of fuel")
    cap: Array = parameter(admits=_LIMIT, doc="Economy-wide limit on covered emissions")
    cap_coverage: Array = parameter("users", admits=_SHARE, doc="Share of emissions under the cap: 0 is exempt")
    group_cap: Array = parameter("groups", admits=_LIMIT, doc="Limit on each group's emissions")
    carbon_tax: Array = parameter("users", kind="tax", admits=Range(), doc="In numeraire units per emission unit")
    government_carbon_share: Array = parameter(admits=_SHARE, doc="Share of carbon revenue that the government keeps")
    labor_tax: Array = parameter(kind="tax", doc="Rate on the net wage")
    capital_tax: Array = parameter(kind="tax", doc="Rate on the net rental")
    production_tax: Array = parameter("industries", kind="tax", admits=TAX_ON_GROSS, doc="Share of revenue")
    tariff: Array = parameter("goods", kind="tax", doc="Rate on imports")
    vat: Array = parameter("goods", "buyers", kind="tax", doc="Rate on each buyer's purchases, carbon cost included")
    world_import_price: Array = parameter("goods", admits=POSITIVE, doc="In foreign currency")
    world_export_price: Array = parameter("goods", admits=POSITIVE, doc="In foreign currency")
    stock_decrease: Array = parameter("goods", kind="amount", doc="Goods that the household sells from stocks")
    deficit: Array = parameter(kind="amount", doc="In units of government demand")
    trade_surplus: Array = parameter(kind="amount", doc="In foreign currency")
    price_level: Array = parameter(admits=POSITIVE, doc="The value of the numeraire")

    value_added: CES
    energy: CES
    kle: CES
    sales: CES
    sourcing: CES
    consumption: CES
    investment: CES
    government: CES
    preferences: CES
    make: Array
    #: Margins on each good (rows) by the good that supplies them (columns).
    margins: Array
    group_members: Array
    emission_rates: Array
    base_purchases: Array
    base_factors: Array
    base_leisure: Array
    base_home: Array
    base_sales: Array
    base_exports: Array
    base_imports: Array
    base_composite: Array

    @classmethod
    def from_tables(
        cls,
        tables: EnergyTables | str | Path,
        *,
        closure: Mapping[str, str] | None = None,
        conventions: str = "sound",
        groups: Mapping[str, Any] | None = None,
        leisure: float = 0.5,
        **parameters: Any,
    ) -> Self:
        """Calibrate the model to its tables of use, make, VAT and emissions.

        Args:
            tables: What `read_energy_tables` gives, or any source that it takes.
            closure: The choice for "government". Under "adjusts", the default, its spending follows its revenue. Under
                "fixed", a lump sum adjusts.
            conventions: "sound", or "paper" to replicate the paper. There, investment is counted as growing but buys no
                more goods, and GDP is defined otherwise.
            groups: The users under each `group_cap`, as in `{"heavy": ["ELEC", "STEEL"]}`.
            leisure: The ratio of leisure to time worked, in the benchmark.
            **parameters: Values of parameters, as for `set`. Give the elasticities here.
        """
        require_known(conventions, ["sound", "paper"], "conventions")
        if not isinstance(leisure, int | float) or not 0 <= leisure < math.inf:
            raise InputError(f"leisure is a ratio to time worked, so a number of 0 or more; got {leisure!r}.")
        if not isinstance(groups or {}, Mapping):
            raise InputError('groups must map names to lists of users, as in { power = ["ELE"] }.')
        chosen = choose_closure(cls.closures, closure)["government"]
        fields = calibrate(
            tables if isinstance(tables, EnergyTables) else read_energy_tables(tables), groups or {}, leisure
        )
        return cls(**fields, numeraire="wage", government_closure=chosen, conventions=conventions).set(**parameters)

    @property
    def _base_fuel(self) -> Array:
        return self.base_purchases[np.array([self.goods.index(name) for name in self.fuels]), : len(self.users)]

    @property
    def base_emissions(self) -> Array:
        return (self.emission_rates * self._base_fuel).sum(0)

    def reach(self) -> dict[str, Reach]:
        purchases, emits = np.asarray(self.base_purchases), np.asarray(self.emission_rates).any(0)
        clean = "the data gives no emissions there"
        return {
            "armington": choice_among(self.sourcing.share),
            "cet": choice_among(self.sales.share),
            "value_added_elasticity": choice_among(self.value_added.share),
            "kle_elasticity": choice_among(self.kle.share),
            "energy_elasticity": choice_among(self.energy.share),
            "leisure_elasticity": choice_among(self.preferences.share),
            "energy_efficiency": Reach(purchases[positions(self.goods, self.fuels), : len(self.users)]),
            "government_carbon_share": Reach(
                self.government_closure != "fixed",
                'with government = "fixed" the lump sum hands all revenue back. Use government = "adjusts"',
            ),
            "vat": Reach(purchases),
            **dict.fromkeys(["carbon_tax", "cap_coverage"], Reach(emits, clean)),
            "group_cap": Reach(np.asarray(self.group_members) @ emits, clean),
            **dict.fromkeys(["tariff", "world_import_price"], Reach(self.base_imports)),
            "world_export_price": Reach(self.base_exports),
        }

    def unknowns(self) -> dict[str, Unknown]:
        # A carbon price of this size doubles the cost of burning fuel.
        scale = (self._base_fuel * (self.emission_rates > 0)).sum() / self.base_emissions.sum()
        unknowns: dict[str, Unknown] = {
            "sole_price": Positive("sole_products", equation="home_market"),
            # Only a good that is made along with another can be in surplus, and so free.
            "joint_price": Bounded("joint_products", equation="joint_market"),
            "activity": Positive("needed_industries", equation="zero_profit"),
            "optional_activity": Bounded("optional_industries", equation="optional_zero_profit"),
            "rental": Positive(equation="capital_market"),
            "exchange_rate": Positive(equation="balance_of_payments"),
            "welfare": Positive(equation="household_budget"),
            "permit_price": Bounded(benchmark=0.0, scale=scale, equation="cap"),
            "group_permit_price": Bounded("groups", benchmark=0.0, scale=scale, equation="group_cap"),
        }
        return unknowns | (
            {} if self.government_closure == "fixed" else {"government": Positive(equation="government_budget")}
        )

    def equations(self, x: SimpleNamespace) -> Conditions:
        return equations(self, x)

    def continuation_start(self) -> Values:
        """A cap tightens from where it is just slack."""
        start = super().continuation_start()
        slack = {"cap": self.base_emissions.sum(), "group_cap": self.group_members @ self.base_emissions}
        return start | {name: jnp.maximum(self.value_of(name), 1.001 * emitted) for name, emitted in slack.items()}

    def explain_failure(self, reached: float, last: Values) -> str:
        to_come = (1 - reached) * self.price_level * (self.carbon_tax - self.calibration["carbon_tax"])
        paid_to_burn = np.ravel((to_come[None] < 0) & (last["fuel_price"] + self.emission_rates * to_come[None] < 0))
        if cells := listing(np.array(joined((self.fuels, self.users)))[paid_to_burn]):
            return f"A negative carbon_tax takes the price of a fuel below 0, for {cells}. Subsidise it less."
        caps = [("the cap", self.cap, last["covered_emissions"], last["permit_price"])]
        caps += zip(
            (f"the cap on {name}" for name in self.groups),
            self.group_cap,
            last["group_emissions"],
            last["group_permit_price"],
            strict=True,
        )
        return " ".join(
            f"No permit price was found that meets {name} of {float(cap):.6g}: emissions came down only to "
            f"{float(emitted):.6g}, at a price of {float(price):.4g}. Raise the cap, or the elasticities of energy."
            for name, cap, emitted, price in caps
            if emitted > cap and price > 0
        )

    def abatement_curve(self, caps: Sequence[float] | None = None) -> pd.DataFrame:
        """The marginal abatement cost and EV at each of several caps, against this model with no cap.

        Args:
            caps: The limits on covered emissions. By default, 21 that take 0% to 40% off them.

        Returns:
            One row for each cap, with the columns cap, abatement, emissions, permit_price (the marginal cost) and ev.
        """
        base = previous = solve(self.set(cap=math.inf))
        rows = []
        for cap in float(base.covered_emissions) * np.linspace(1, 0.6, 21) if caps is None else caps:
            previous = solve(self.set(cap=cap), base=base, start=previous)
            values = {name: float(previous.values[name]) for name in ("emissions", "permit_price", "ev")}
            rows.append({"cap": float(cap), "abatement": float(base.emissions) - values["emissions"], **values})
        curve = pd.DataFrame(rows)
        curve.attrs["warnings"] = previous.warnings
        return curve
