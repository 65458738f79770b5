"""The GTAP model as one year of a path. Each region's stock and depreciation are the data's own, VKB and VDEP."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.dynamics.capital import RATES, Options, as_year, capital_variables, next_stock, noted
from jaxcge.errors import InputError
from jaxcge.modelling.declarations import NON_NEGATIVE, Conditions, parameter
from jaxcge.modelling.model import Values
from jaxcge.models.common import ratio
from jaxcge.models.gtap.equations import INVESTMENT
from jaxcge.models.gtap.model import Gtap
from jaxcge.models.gtap.results import VARIABLES
from jaxcge.numerics.elementary import divide


class GtapYear(Gtap):
    vetted: ClassVar = True
    variables: ClassVar = VARIABLES | capital_variables("regions")
    gdp_target: ClassVar = ("real_gdp", "value_added_productivity")
    growing_supplies: ClassVar = ("population",)

    capital_rule: str = eqx.field(static=True, kw_only=True)
    capital_users: tuple[str, ...] = eqx.field(static=True, kw_only=True)
    rental: Array = eqx.field(kw_only=True)
    depreciation: Array = eqx.field(kw_only=True)
    installed_capital: Array = parameter(
        "capital_users", "regions", kind="amount", admits=NON_NEGATIVE, default=1.0, doc="Capital, by benchmark income"
    )
    allocation_elasticity: Array = parameter(kind="elasticity", default=1.0, doc="Of new capital to relative rents")

    @property
    def accumulating_entries(self) -> dict[str, np.ndarray]:
        return {"endowment": np.repeat((np.array(self.endowments) == self.capital)[:, None], len(self.regions), 1)}

    def cost_of_living(self, results: Values) -> Array:
        return results["consumer_price"]

    def equations(self, x: SimpleNamespace) -> Conditions:
        is_capital, base = self.accumulating_entries["endowment"], self.calibration["installed_capital"]
        growth = 1 + divide((self.installed_capital - base).sum(0), base.sum(0))
        m = self.with_fields(endowment=self.endowment * jnp.where(is_capital, growth[None], 1.0))
        if self.capital_rule != "mobile":
            own = jnp.where(base > 0, divide(self.installed_capital, base) / growth[None], 1.0)
            m = m.with_fields(sector_endowment=self.sector_endowment * jnp.where(is_capital[:, None], own[None], 1.0))
        found, hired = m.conditions(x)
        row = self.endowments.index(self.capital)
        rent = x.factor_price[row][None] if self.capital_rule == "mobile" else jnp.exp(hired.earned[row])
        stock, formation = divide(self.installed_capital.sum(0), self.rental), found.report["real_investment"]
        results = {"rent": rent, "capital_stock": stock, "capital_formation": formation}
        return Conditions(found.residuals, found.walras, {**found.report, **results}, found.non_negative)

    def next_year(self, now: SimpleNamespace) -> Values:
        return {"installed_capital": next_stock(self, self.installed_capital, now)}


def year_of(model: Gtap, trend: float, given: Mapping[str, Any]) -> GtapYear:
    options, v = (
        Options.of(given),
        {name: np.asarray(model.flows[name]) for name in ("EVOS", "VKB", "VDEP", "VDP", "VMP")},
    )
    if stray := [key for key in ("capital", "depreciation", "rental") if key in given]:
        raise InputError(f"GTAP's data give the {stray[0]} of each region. Leave {stray[0]} out.")
    row, worn = model.endowments.index(model.capital), ratio(v["VDEP"], v["VKB"])
    income, invested, stock = v["EVOS"][row], (v["VDP"] + v["VMP"])[:, INVESTMENT].sum(0), v["VKB"]
    fields: dict[str, Any] = {"installed_capital": income.sum(0)[None], "capital_users": (model.capital,)}
    if options.capital_rule != "mobile":
        mobility = tuple(
            "fixed" if name == model.capital else kind
            for name, kind in zip(model.endowments, model.mobility, strict=True)
        )
        fields = {"installed_capital": income, "capital_users": model.activities, "mobility": mobility}
    if options.capital_growth is not None:
        # The stock at which each region's net investment is that share of it.
        stock = (invested - v["VDEP"]) / (options.capital_growth or np.nan)
        if not (stock > v["VDEP"]).all():
            raise InputError("No stock gives every region that capital_growth. Leave it out, to use the data's stocks.")
        fields["flows"], worn = model.flows | {"VKB": jnp.asarray(stock)}, v["VDEP"] / stock
    if not (RATES.contains(worn) & (stock > 0)).all():
        raise InputError("A path needs a capital stock VKB above 0, and above VDEP, in every region. Correct the data.")
    rental = income.sum(0) / stock
    fields |= {"rental": jnp.asarray(rental), "depreciation": jnp.asarray(worn)}

    def span(rates: np.ndarray) -> str:
        return f"{100 * rates.min():.3g}% to {100 * rates.max():.3g}%"

    text = f"By region, capital's implied return after tax and depreciation is {span(rental - worn)}, and its stock "
    return noted(
        as_year(GtapYear, model, options, **fields),
        f"{text}grows by {span(invested / stock - worn)} in the first year.",
    )
