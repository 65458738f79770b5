"""A model's equations, traced once for everything that uses them."""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import jax

from jaxcge.modelling.declarations import About, Conditions
from jaxcge.xla.outside import run_equations, stamp_of

if TYPE_CHECKING:
    from jaxcge.modelling.model import Model, Values


def conditions_at(model: "Model", unknowns: "Values") -> Conditions:
    """The model's equations, whose `report` holds all its results. They are traced once, whatever uses them."""
    about = About(stamp=stamp_of(type(model)))
    return Conditions(*_conditions(model.with_fields(swaps=(), about=about), unknowns))


@jax.jit
def _conditions(model: "Model", unknowns: "Values") -> tuple[Any, ...]:
    if model.first_calibration is not None:
        model = model.with_fields(calibration=model.first_calibration)
    x = SimpleNamespace(**unknowns)
    found = run_equations(model, x)
    return dict(found.residuals), found.walras, model.report(x, found), dict(found.non_negative)
