"""What a path knows of its model of one year: names and shapes, and no numbers."""

import dataclasses
import functools
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcge.errors import InputError, listing
from jaxcge.modelling.conditions import conditions_at
from jaxcge.modelling.declarations import POSITIVE, Parameter, Range, Variable
from jaxcge.modelling.model import Model, Values

YEARS, FACTOR = "years", "productivity_factor"
GROWTH_RATES = Range(-1)


class Lifetime(NamedTuple):
    """The preferences of a household that looks ahead, for its welfare over all time.

    A model of your own that has foresight returns this from its method `lifetime`.

    Attributes:
        discount_factor: The weight of next year's felicity against this year's.
        curvature: The inverse of the elasticity of substitution between years.
        growth: The rate at which consumption grows after the last year.

    Example:
        ```python
        cge.Lifetime(discount_factor=0.95, curvature=2.0, growth=0.0)
        ```
    """

    discount_factor: Any
    curvature: Any
    growth: Any = 0.0

    @property
    def decay(self) -> Any:
        """The weight of each later year against the one before. Utility is finite only if it is below 1."""
        return self.discount_factor * (1 + self.growth) ** (1 - self.curvature)


@dataclasses.dataclass(frozen=True)
class Rules:
    stocks: tuple[str, ...]
    expectations: tuple[str, ...]
    #: The result that the baseline steers and the parameter that does it, or nothing.
    target: tuple[str, ...]
    #: The year's parameters, and its results as (name, kind, axes, doc).
    inputs: tuple[tuple[str, Parameter], ...]
    results: tuple[tuple[str, str, tuple[str, ...], str], ...]
    #: Labels for the axes of results that declare none.
    made_up_axes: tuple[tuple[str, tuple[str, ...]], ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Rules, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @functools.cached_property
    def yearly(self) -> tuple[str, ...]:
        """The parameters that have a value for each year."""
        links = (*self.stocks, *self.expectations)
        return tuple(name for name, spec in self.inputs if spec.kind != "elasticity" and name not in links)

    @functools.cached_property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for name, spec in self.inputs:
            if name in self.stocks:
                found[f"initial_{name}"] = dataclasses.replace(spec, doc=f"In the first year: {spec.doc or name}")
            elif name not in self.expectations:
                found[name] = dataclasses.replace(spec, axes=(*spec.axes, *[YEARS] * (name in self.yearly)))
        if self.target:
            axes = self.variables[self.target[0]].axes
            # As an elasticity does, it moves the baseline and not the policy.
            found["gdp_growth"] = Parameter(axes, "Of the baseline, from the year before", GROWTH_RATES, "elasticity")
        return found

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        found = {name: Variable(kind, *axes, YEARS, doc=doc) for name, kind, axes, doc in self.results}  # type: ignore[arg-type]
        for name, spec in self.inputs:
            kind: Any = "quantity" if spec.kind == "amount" else "number"
            if name in (*self.stocks, *self.expectations):
                found.setdefault(name, Variable(kind, *spec.axes, YEARS, doc=spec.doc))
            if name in self.stocks:
                found[f"closing_{name}"] = Variable(kind, *spec.axes, YEARS, doc=f"The {name} that a year leaves")
                found[f"final_{name}"] = Variable(kind, doc=f"All the {name} that the last year leaves")
        if self.target:
            doc = f"Multiplies {self.target[1]}, so that the baseline meets gdp_growth"
            found[FACTOR] = Variable("number", *found[self.target[0]].axes, doc=doc)
        return found

    def is_positive(self, name: str) -> bool:
        return dict(self.inputs)[name].range == POSITIVE


def defines(year: Model, method: str) -> bool:
    """A parameter may happen to have the name of one of the methods that a path looks for."""
    return callable(getattr(year, method, None))


def handed_on(year: Model, results: Values) -> tuple[Values, Values, Values]:
    """Next year's stocks, what last year should have expected, and the ratios that are steady at the end."""
    now, hooks = SimpleNamespace(**results), ("next_year", "anticipated", "steady_ratios")
    stocks, expectations, ratios = (dict(getattr(year, hook)(now)) if defines(year, hook) else {} for hook in hooks)
    return stocks, expectations, ratios


def rules_of(year: Model, target: tuple[str, ...]) -> Rules:
    def links(year: Model) -> Any:
        model, x = year.at_benchmark()
        return handed_on(model, dict(conditions_at(model, vars(x)).report))

    stocks, expectations, ratios = jax.eval_shape(links, year)
    for hook, given in [("next_year", stocks), ("anticipated", expectations), ("steady_ratios", ratios)]:
        for name, value in given.items():
            if name not in year.parameters or np.shape(value) != year.value_of(name).shape:
                raise InputError(
                    f'{hook} gives "{name}" with shape {np.shape(value)}, but must give parameters of the model, each '
                    f"in its own shape. The parameters are: {listing(year.parameters, 20)}."
                )
    if set(ratios) != set(expectations):
        raise InputError(
            f"Each expectation needs a terminal condition: anticipated gives {listing(expectations) or 'none'}, and "
            f"steady_ratios {listing(ratios) or 'none'}. For each, give a ratio that the last year leaves as it was."
        )
    results, made_up = [], dict[str, tuple[str, ...]]()
    for name, shape in year.result_shapes().items():
        declared = year.variable(name)
        axes = declared.axes or tuple(f"{name}_{k}" for k in range(len(shape)))
        made_up |= {} if declared.axes else dict(zip(axes, year.result_axes(name, shape), strict=True))
        name = f"yearly_{name}" if name in ("ev", "cv", year.ev_by_agent) else name
        results.append((name, declared.kind, axes, declared.doc))
    inputs = tuple(year.parameters.items())
    return Rules(tuple(stocks), tuple(expectations), target, inputs, tuple(results), tuple(made_up.items()))
