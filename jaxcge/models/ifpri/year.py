"""The IFPRI model as one year of a path, after Thurlow (2004)."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.dynamics.capital import Accumulating, Options, accumulating, capital_variables, noted
from jaxcge.errors import InputError
from jaxcge.modelling.declarations import NON_NEGATIVE, POSITIVE, Conditions, parameter
from jaxcge.modelling.labels import joined
from jaxcge.modelling.model import Values
from jaxcge.models.common import positions
from jaxcge.models.ifpri.equations import equations
from jaxcge.models.ifpri.model import Ifpri
from jaxcge.models.ifpri.results import VARIABLES


def _index(doc: str) -> Any:
    return parameter(admits=NON_NEGATIVE, default=1.0, doc=f"{doc}, as an index")


class IfpriYear(Accumulating, Ifpri):
    vetted: ClassVar = True
    variables: ClassVar = VARIABLES | capital_variables()
    growing_supplies: ClassVar = ("subsistence",)
    growing_spending: ClassVar = (
        *("government_level", "investment_level", "government_transfer", "government_saving", "stock_changes"),
        *("foreign_saving", "foreign_aid", "remittances", "factor_income_from_abroad", "payments_abroad"),
    )

    #: For each user of capital, the place of its factor and, if capital is tied, of its activity.
    cells: tuple[tuple[int, ...], ...] = eqx.field(static=True, kw_only=True)
    stock_changes: Array = _index("Changes in stocks")
    factor_income_from_abroad: Array = _index("In foreign currency")
    payments_abroad: Array = _index("By factors, institutions and the government")
    subsistence: Array = parameter(admits=POSITIVE, default=1.0, doc="Households' least consumption, as an index")

    @property
    def _factor_of_user(self) -> np.ndarray:
        return np.eye(len(self.factors))[[cell[0] for cell in self.cells]]

    @property
    def accumulating_entries(self) -> dict[str, Any]:
        return {"endowment": self._factor_of_user.any(0)}

    def cost_of_living(self, results: Values) -> Array:
        weights = self.base["consumption"].sum(1)
        return results["price"] @ weights / weights.sum()

    def exogenous_flows(self) -> Values:
        paid = {
            name: self.base[name] * self.payments_abroad
            for name in ("factors_to_abroad", "to_abroad", "government_abroad")
        }
        return paid | {
            "stock_changes": self.base["stocks"] * self.stock_changes,
            "factors_from_abroad": self.base["factors_from_abroad"] * self.factor_income_from_abroad,
            "subsistence": self.subsistence,
        }

    def equations(self, x: SimpleNamespace) -> Conditions:
        of_user, endowment, is_tied = self._factor_of_user, self.calibration["endowment"], len(self.cells[0]) > 1
        supply = jnp.where(of_user.any(0), self.capital @ of_user / endowment, 1.0)
        by_activity = jnp.broadcast_to((self.endowment / endowment)[:, None], self.base["factors"].shape)
        if is_tied:
            stocks = jnp.ones(by_activity.shape).at[tuple(np.array(self.cells).T)].set(self.capital / self.base_stock)
            by_activity = by_activity * stocks
        found = equations(self.with_fields(endowment=self.endowment * supply), x, by_activity)
        if is_tied:
            users = [f"{self.factors[k]}/{self.activities[j]}" for k, j in self.cells]
            rent = x.rent[positions(self.specific_factors, users)]
        else:
            rent = of_user @ found.report["factor_price"]
        results = self.capital_report(rent * (of_user @ (self.endowment / endowment)), found.report["real_investment"])
        return Conditions(found.residuals, found.walras, {**found.report, **results}, found.non_negative)


def year_of(model: Ifpri, trend: float, given: Mapping[str, Any]) -> IfpriYear:
    options = Options.of(given)
    kinds, notes = options.kinds(model.factors, dict(model.about.names))
    b, names = SimpleNamespace(**{k: np.asarray(v) for k, v in model.base.items()}), [model.factors[k] for k in kinds]
    if other := [name for name in names if name not in model.mobile_factors]:
        raise InputError(
            f"On a path, capital_rule says whether {other[0]} moves between activities. Make it mobile in the closure, "
            f'as in closure = {{ "{other[0]}" = "mobile" }}, and tie it with capital_rule = "thurlow".'
        )
    fields: dict[str, Any] = {"cells": tuple((k,) for k in kinds), "capital_users": tuple(names)}
    fields |= {"capital": b.factors.sum(1)[kinds], "base_formation": jnp.asarray(b.investment.sum())}
    if options.capital_rule != "mobile":
        cells = [(k, int(j)) for k in kinds for j in np.flatnonzero(b.factors[k])]
        tied = {f"{model.factors[k]}/{model.activities[j]}" for k, j in cells} | set(model.specific_factors)
        has_capital = {model.activities[j] for _, j in cells}
        fields |= {
            "cells": tuple(cells),
            "capital_users": tuple(f"{model.factors[k]}:" * (len(kinds) > 1) + model.activities[j] for k, j in cells),
            "capital": b.factors[tuple(np.array(cells).T)],
            "mobile_factors": tuple(name for name in model.mobile_factors if name not in names),
            "specific_factors": tuple(cell for cell in joined((model.factors, model.activities)) if cell in tied),
            "exporters": tuple(name for name in model.exporters if name not in has_capital),
        }
    spent = sum(part.sum() for part in (b.consumption, b.home_use, b.government, b.investment, b.stocks))
    return noted(
        accumulating(IfpriYear, model, options, trend, spent + b.exports.sum() - b.imports.sum(), **fields), *notes
    )
