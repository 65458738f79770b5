"""Why an economy of blocks has no equilibrium, in its own names."""

from typing import Any

import numpy as np

from jaxcge.blocks import limits, soundness
from jaxcge.blocks.presence import volumes
from jaxcge.blocks.terms import Term
from jaxcge.blocks.trees import Scope
from jaxcge.equilibrium.solve import solve_quietly
from jaxcge.equilibrium.system import TOLERANCE
from jaxcge.errors import JaxcgeError, listing
from jaxcge.modelling.labels import entry_name

_ALL_INCOME = "the sum of incomes"
_NEARLY_FREE = 1e-6


def unmet(requirements: Any, scope: Scope) -> str:
    """A sentence on the first requirement that fails."""
    for title, axes, margin, remedy in requirements:
        if labels := scope.entries(axes, np.asarray(margin) < -TOLERANCE):
            sign = "negative" if "elasticity" in title.split()[:2] else "zero or negative"
            return f"{title[0].upper()}{title[1:]} is {sign}{f', at {listing(labels, 4)}' if axes else ''}. {remedy}"
    return ""


def impossible(model: Any, scope: Scope) -> str:
    level = model.numbers["price_level"] / model.reference["price_level"]
    for item in model.declared:
        bounds = limits.bounds_on(item, model.blocks.limits, scope, level)
        if bounds is not None and (crossed := np.asarray(bounds.room(item.scale)) < -TOLERANCE).any():
            return f"The upper bound on {item.names(crossed, scope)} is below the lower one, so no value meets both."
    return unmet(soundness.requirements(model.blocks, scope), scope)


def unspent_income(model: Any, scope: Scope) -> str:
    found = volumes(model.blocks, scope)
    for item in model.declared:
        name = item.term.name
        if name in found.sources and np.any(idle := (found.sources[name] != 0) & (found.purchases[name] == 0)):
            return (
                f"{item.names(idle, scope)} has an income, but every quantity in its demand is 0. Give them in the "
                "proportions that it would buy: a consumer with no benchmark income may have any."
            )
    return ""


def free_numeraire(model: Any) -> str:
    """Solve again in a unit that cannot become free, and see whether the numeraire has."""
    if model.numeraire == _ALL_INCOME:
        return ""
    start = vars(model.at_benchmark()[1])
    people = [consumer.income for consumer in model.blocks.consumers]
    weight = model.reference["price_level"] / sum(start[income.name].sum() for income in people)
    unit = sum(income.sum() for income in people) * Term("data", None, (), (), (weight,))
    try:
        values = solve_quietly(model.with_fields(unit=unit, numeraire=_ALL_INCOME)).values
    except JaxcgeError:
        return ""
    scope = model.scope({name: values[name] for name in start})
    if scope.full(model.unit, ()) > _NEARLY_FREE * model.numbers["price_level"]:
        return ""
    worth: dict[str, float] = {}
    for item in model.declared:
        if item.term.operation == "commodity":
            is_priced = item.exists & (np.asarray(item.benchmark) > 0)
            markets = np.asarray(values[item.term.name] * item.size)[is_priced]
            names = (entry_name(item.term.name, label) for label in scope.entries(item.term.axes, is_priced))
            worth |= dict(zip(names, markets, strict=True))
    return (
        f"The numeraire, {model.numeraire}, becomes free, so no other price can be stated in it. There is an "
        f"equilibrium with another numeraire: compile with {max(worth, key=worth.__getitem__)}."
    )
