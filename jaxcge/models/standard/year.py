"""The standard model as one year of a path, with saving by a rule or by a household that looks ahead."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.dynamics.capital import Accumulating, Options, accumulating, capital_variables, noted
from jaxcge.dynamics.rules import Lifetime
from jaxcge.errors import InputError
from jaxcge.modelling.declarations import POSITIVE, Conditions, Free, Parameter, Positive, Unknown, parameter
from jaxcge.modelling.model import Values
from jaxcge.models.standard.equations import budgets, markets, non_negative, prices, production, trade
from jaxcge.models.standard.model import Standard
from jaxcge.models.standard.results import VARIABLES, report


class StandardYear(Accumulating, Standard):
    vetted: ClassVar = True
    variables: ClassVar = VARIABLES | capital_variables()
    unvalued: ClassVar = {"real_government": 'closure = { government = "fixed" }'}
    gdp_target: ClassVar = ("real_gdp", "value_added_productivity")
    growing_spending: ClassVar = ("government_level", "investment_level", "foreign_saving")

    #: For each user of capital, the place of its factor and, if capital is tied, of its sector.
    cells: tuple[tuple[int, ...], ...] = eqx.field(static=True, kw_only=True)
    value_added_productivity: Array = parameter("goods", admits=POSITIVE, default=1.0, doc="Saves every factor")
    government_level: Array = parameter(admits=POSITIVE, default=1.0, doc="Real government demand, as an index")
    investment_level: Array = parameter(admits=POSITIVE, default=1.0, doc="Real investment, as an index")

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        adjusts = [
            f"{part}_level" for part in ("government", "investment") if getattr(self, f"{part}_closure") != "fixed"
        ]
        return {name: spec for name, spec in super().parameters.items() if name not in adjusts}

    @property
    def is_tied(self) -> bool:
        return len(self.cells[0]) > 1

    @property
    def _factor_of_user(self) -> np.ndarray:
        return np.eye(len(self.factors))[[cell[0] for cell in self.cells]]

    @property
    def accumulating_entries(self) -> dict[str, Any]:
        return {"endowment": self._factor_of_user.any(0)}

    def unknowns(self) -> dict[str, Unknown]:
        return super().unknowns() | (
            {"premium": Positive("capital_users", equation="capital_market")} if self.is_tied else {}
        )

    def _static(self, x: SimpleNamespace) -> Standard:
        """This year's economy, as the static equations see it."""
        of_user = self._factor_of_user
        growth = jnp.where(of_user.any(0), self.capital @ of_user / self.calibration["endowment"], 1.0)
        return self.with_fields(
            endowment=self.endowment * growth,
            factor_coefficients=self.factor_coefficients / self.value_added_productivity[None],
            base_government=self.base_government * self.government_level,
            base_investment=self.base_investment * self.investment_level,
        )

    def equations(self, x: SimpleNamespace) -> Conditions:
        m, of_user, premium = self._static(x), self._factor_of_user, jnp.ones((len(self.factors), len(self.goods)))
        # Tied capital earns its factor's mean price times a premium, and that mean makes the market's value clear.
        if self.is_tied:
            places = tuple(np.array(self.cells).T)
            premium = premium.at[places].set(x.premium, unique_indices=True)
        price = prices(m, x)
        made = production(m, SimpleNamespace(**vars(x) | {"factor_price": x.factor_price[:, None] * premium}), price)
        budget = budgets(m, x, price, made)
        traded = trade(m, x, price, made, budget)
        residuals, walras = markets(
            m, x, price, made._replace(factor_demand=made.factor_demand * premium), budget, traded
        )
        rent, services = of_user @ x.factor_price, of_user @ (self.endowment / self.calibration["endowment"])
        if self.is_tied:
            residuals["capital_market"] = made.factor_demand[places] / (self.capital * services) - 1
            rent = rent * x.premium
        # Investment in fixed shares of value is a Cobb-Douglas good.
        index = jnp.exp(self.base_investment @ jnp.log(price.composite) / self.base_investment.sum())
        formation = budget.investment.sum() if self.investment_closure == "fixed" else budget.invested / index
        results = report(m, x, price, made, budget, traded) | self.capital_report(rent * services, formation)
        results["value_added"] *= self.value_added_productivity
        results["value_added_price"] /= self.value_added_productivity
        return Conditions(residuals, walras, results, non_negative(m, budget, traded))


class ForesightYear(StandardYear):
    """The household saves until a unit of capital costs as much utility as it expects the unit to bring."""

    vetted: ClassVar = True

    base_utility: Array = eqx.field(kw_only=True)
    intertemporal_elasticity: Array = parameter(kind="elasticity", admits=POSITIVE, default=0.5, doc="Of consumption")
    capital_value: Array = parameter(admits=POSITIVE, default=1.0, doc="The utility that a unit of new capital brings")

    def unknowns(self) -> dict[str, Unknown]:
        return super().unknowns() | {"saving_rate": Free(benchmark=self.household_saving_rate, equation="euler")}

    def _static(self, x: SimpleNamespace) -> Standard:
        return super()._static(x).with_fields(household_saving_rate=x.saving_rate, investment_closure="shares")

    def _worth(self, now: SimpleNamespace) -> tuple[Array, Array]:
        """The utility of one more unit of money, and the price of capital."""
        marginal = (now.utility / self.base_utility) ** (-1 / self.intertemporal_elasticity) / now.utility_price
        return marginal, now.nominal_investment / now.capital_formation

    def equations(self, x: SimpleNamespace) -> Conditions:
        found = super().equations(x)
        marginal, price = self._worth(SimpleNamespace(**found.report))
        euler = jnp.log(marginal * price / self.capital_value)
        return Conditions({**found.residuals, "euler": euler}, found.walras, found.report, found.non_negative)

    def lifetime(self) -> Lifetime:
        """The discount factor is the one at which the data are on a balanced path."""
        curvature = 1 / self.intertemporal_elasticity
        growth = self.rental * self.base_formation / self.base_stock.sum() - self.depreciation
        return Lifetime((1 + growth) ** curvature / (1 + self.rental - self.depreciation), curvature, growth)

    def anticipated(self, now: SimpleNamespace) -> Values:
        marginal, price = self._worth(now)
        returned = self.rental * now.rent[0] + (1 - self.depreciation) * price
        return {"capital_value": self.lifetime().discount_factor * marginal * returned}

    def steady_ratios(self, now: SimpleNamespace) -> Values:
        return {"capital_value": now.capital_formation / now.real_gdp}


def year_of(model: Standard, trend: float, given: Mapping[str, Any]) -> StandardYear:
    options, looks_ahead = Options.of(given, ["foresight", "intertemporal_elasticity"]), given.get("foresight", False)
    kinds, notes = options.kinds(model.factors, dict(model.about.names))
    income = np.asarray(model.factor_coefficients) * np.asarray(model.base_output)[None]
    if options.capital_rule == "mobile":
        cells: list[tuple[int, ...]] = [(k,) for k in kinds]
        users, capital = [model.factors[k] for k in kinds], np.asarray(model.calibration["endowment"])[kinds]
    else:
        cells = [(k, int(j)) for k in kinds for j in np.flatnonzero(income[k])]
        users = [f"{model.factors[k]}:" * (len(kinds) > 1) + model.goods[j] for k, j in cells]
        capital = income[tuple(np.array(cells).T)]
    fields: dict[str, Any] = {"cells": tuple(cells), "capital_users": tuple(users), "capital": capital}
    fields |= {
        "base_formation": model.base_investment.sum(),
        "government_level": jnp.ones(()),
        "investment_level": jnp.ones(()),
    }
    net_exports = np.sum(model.base_exports) - np.sum(model.base_imports)
    gdp = float(income.sum() + np.asarray(model.calibration["production_tax"]) @ np.asarray(model.base_output))
    gdp += float(np.asarray(model.calibration["tariff"]) @ np.asarray(model.base_imports))
    if not isinstance(looks_ahead, bool) or ("intertemporal_elasticity" in given and not looks_ahead):
        raise InputError("foresight must be true or false, and intertemporal_elasticity needs it to be true.")
    if looks_ahead and (options.capital_rule != "mobile" or len(kinds) > 1 or model.investment_closure == "fixed"):
        raise InputError(
            'Foresight needs one kind of capital, capital_rule = "mobile", and investment that follows saving: '
            'closure = { investment = "shares" }.'
        )
    if looks_ahead and not capital.sum() > fields["base_formation"]:
        raise InputError(
            f"Lifetime utility is infinite: the data invest {float(fields['base_formation']):,.6g}, and capital earns "
            f"only {capital.sum():,.6g}, so its net return is below its growth whatever the size of the stock. Leave "
            "foresight out, or correct the SAM if some of capital's income is counted elsewhere."
        )
    if looks_ahead:
        fields["base_utility"] = gdp - model.base_government.sum() - model.base_investment.sum() - net_exports
        fields["intertemporal_elasticity"] = given.get("intertemporal_elasticity", 0.5)
    year = accumulating(ForesightYear if looks_ahead else StandardYear, model, options, trend, gdp, **fields)
    return noted(year, *notes)
