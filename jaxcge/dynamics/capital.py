"""Capital that wears out and is renewed by investment: what the bundled models share when they are one year of a path.

Capital is counted in the income that it earns at benchmark prices. Its *rental* is that income for each unit of stock.
It is kept by *user*: each kind of capital if it is mobile, and else each sector that uses it.
"""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.declarations import NON_NEGATIVE, Range, Variable, parameter
from jaxcge.modelling.labels import select, spread
from jaxcge.modelling.model import Model, Values
from jaxcge.numerics.elementary import divide

Y = TypeVar("Y", bound=Model)
A = TypeVar("A", bound="Accumulating")
#: Each way to share out new capital, with its usual elasticity.
RULES = {"mobile": 1.0, "hosoe": 1.0, "thurlow": 3.0, "pep": 2.0}
RATES = Range(0, 1, includes_low=True, includes_high=True)
_CAPITAL = re.compile(r"cap|^k$|^k[\W_\d]|資本", re.IGNORECASE)


def capital_variables(*axes: str) -> dict[str, Variable]:
    return {
        "capital_stock": Variable("quantity", *axes, doc="The stock at the start of the year, at benchmark prices"),
        "capital_formation": Variable("quantity", *axes, doc="New capital, which works from the next year"),
        "rent": Variable("price", "capital_users", *axes, doc="What a unit of capital earns, as an index"),
    }


class Options(NamedTuple):
    capital: Any = None
    capital_rule: str = "mobile"
    allocation_elasticity: float | None = None
    depreciation: float | None = None
    capital_growth: float | None = None
    rental: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], others: Sequence[str] = ()) -> "Options":
        for key in given:
            require_known(key, ["years", "gdp_growth", "growth", "grow", "discount_rate", *cls._fields, *others], "key")
        found = cls(**{key: value for key, value in given.items() if key in cls._fields})
        require_known(found.capital_rule, RULES, "capital_rule")
        for key, least in [("depreciation", 0.0), ("capital_growth", -0.5), ("rental", 1e-6)]:
            if (rate := getattr(found, key)) is not None and not (isinstance(rate, Real) and least <= float(rate) <= 1):
                raise InputError(f"{key} is a fraction: 0.05 is 5% a year; got {rate!r}.")
        if found.capital_growth is not None and found.rental is not None:
            raise InputError("Either capital_growth or rental sets the size of the stock. Give one of them.")
        return found

    def kinds(self, factors: Sequence[str], names: Mapping[str, str]) -> tuple[list[int], list[str]]:
        """The places of the factors that are capital, and a note if they were guessed."""
        if self.capital is not None:
            return sorted(select("capital", (tuple(factors),), self.capital)), []
        found = [k for k, name in enumerate(factors) if _CAPITAL.search(name) or _CAPITAL.search(names.get(name, ""))]
        if len(found) != 1:
            example = factors[found[0] if found else -1]
            raise InputError(
                f'Say which of {listing(factors)} is capital, as in capital = "{example}", or list several.'
            )
        return found, [f"{factors[found[0]]} was taken for capital, by its name. To change that, give capital."]


class Accumulating(Model):
    capital_rule: str = eqx.field(static=True, kw_only=True)
    #: Whether the rental is the one at which benchmark investment makes the stock grow at `trend`.
    implies_rental: bool = eqx.field(static=True, kw_only=True)
    capital_users: tuple[str, ...] = eqx.field(static=True, kw_only=True, metadata={"axis": True})
    trend: Array = eqx.field(kw_only=True)
    given_rental: Array = eqx.field(kw_only=True)
    base_formation: Array = eqx.field(kw_only=True)

    capital: Array = parameter(
        "capital_users", kind="amount", admits=NON_NEGATIVE, default=1.0, doc="By benchmark income"
    )
    depreciation: Array = parameter(kind="elasticity", admits=RATES, default=0.05, doc="Of capital, each year")
    allocation_elasticity: Array = parameter(kind="elasticity", default=1.0, doc="Of new capital to relative rents")

    @property
    def base_stock(self) -> Array:
        return self.calibration["capital"]

    @property
    def rental(self) -> Array:
        if not self.implies_rental:
            return self.given_rental
        return (self.trend + self.depreciation) * divide(self.base_stock.sum(0), self.base_formation)

    def capital_report(self, rent: Array, formation: Array) -> Values:
        return {"rent": rent, "capital_formation": formation, "capital_stock": self.capital.sum() / self.rental}

    def next_year(self, now: SimpleNamespace) -> Values:
        return {"capital": next_stock(self, self.capital, now)}


def next_stock(year: Any, stock: Array, now: SimpleNamespace) -> Array:
    """New capital goes where rents are above the mean, in proportion to the capital that is there."""
    relative = now.rent / jnp.where((stock > 0).any(0), divide((stock * now.rent).sum(0), stock.sum(0)), 1.0)[None]
    if year.capital_rule == "thurlow":
        pull = stock * jnp.maximum(1 + year.allocation_elasticity * (relative - 1), 0.0)
    else:
        pull = stock * relative**year.allocation_elasticity
    return (1 - year.depreciation)[None] * stock + pull * divide(year.rental * now.capital_formation, pull.sum(0))[None]


def as_year(cls: type[Y], model: Model, options: Options, **fields: Any) -> Y:
    """`model` as an instance of its subclass `cls`. `fields` has the new ones, and any that change."""
    elasticity = RULES[options.capital_rule] if options.allocation_elasticity is None else options.allocation_elasticity
    fields |= {"capital_rule": options.capital_rule, "allocation_elasticity": elasticity}
    year = object.__new__(cls)
    for field in dataclasses.fields(cls):
        object.__setattr__(year, field.name, fields.get(field.name, getattr(model, field.name, field.default)))
    new = {name: year._read(name) for name in year.parameters if name not in model.parameters}
    if any((np.asarray(value) < 0).any() for name, value in new.items() if year.parameters[name].kind == "amount"):
        raise InputError("Capital earns a negative income somewhere, so it has no stock there. Merge that sector.")
    new = {name: year._checked(name, spread(name, year.axes_of(name), value)[0]) for name, value in new.items()}
    return year.with_values(new).with_fields(calibration=model.calibration | new)


def accumulating(cls: type[A], model: Model, options: Options, trend: float, gdp: float, **fields: Any) -> A:
    """`as_year` for one country, with a note on the return that its calibration implies."""
    trend = trend if options.capital_growth is None else options.capital_growth
    fields |= {"implies_rental": options.rental is None, "trend": jnp.asarray(trend, float)}
    fields |= {"given_rental": jnp.asarray(options.rental or 0.0, float)}
    year = as_year(
        cls, model, options, **fields, depreciation=0.05 if options.depreciation is None else options.depreciation
    )
    rental, worn = float(year.rental), float(year.depreciation)
    if not rental > 0:
        raise InputError(
            "The capital stock is investment over the sum of its growth and depreciation, and one of these is not "
            "above 0. Give capital_growth or depreciation, or give rental."
        )
    stock = float(year.base_stock.sum()) / rental
    text = f"The capital stock is {stock:,.0f}, or {stock / gdp:.3g} times GDP, so the data's investment makes it grow "
    text += (
        f"by {100 * (float(year.base_formation) / stock - worn):z.3f}".rstrip("0").rstrip(".")
        + "% a year. Its implied return "
    )
    return noted(
        year, f"{text}is {100 * rental:.3g}%, and {100 * (rental - worn):.3g}% after depreciation of {100 * worn:.3g}%."
    )


def noted(year: Y, *notes: str) -> Y:
    return year.with_fields(about=dataclasses.replace(year.about, notes=(*year.about.notes, *notes)))
