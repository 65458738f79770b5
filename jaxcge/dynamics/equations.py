"""The unknowns and equations of a path: those of each year, and the links between years.

The year is the last axis of every array. A link is an unknown of the year that gives it, so that no year's equations
see more of its neighbours than their links.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.dynamics.rules import FACTOR, YEARS, defines, handed_on
from jaxcge.modelling.conditions import conditions_at
from jaxcge.modelling.declarations import Bounded, Conditions, Free, Positive, Unknown
from jaxcge.modelling.labels import shape_of
from jaxcge.modelling.model import Model, Values

if TYPE_CHECKING:
    from jaxcge.dynamics.path import TimePath


def link_names(path: "TimePath") -> tuple[str, ...]:
    looking_ahead = (f"{part}_{name}" for name in path.rules.expectations for part in ("anticipated", "steady"))
    return (*(f"closing_{name}" for name in path.rules.stocks), *looking_ahead)


def by_year(path: "TimePath", function: Any, *arrays: Any) -> Any:
    """`function` of each year's model, with its stocks as in the first year, and of that year's part of `arrays`."""
    constant = {name: path.values[name] for name, spec in path.rules.inputs if name in path.values}
    constant |= {name: path.values[f"initial_{name}"] for name in path.rules.stocks}
    yearly = {name: constant.pop(name) for name in path.rules.yearly}

    def one(_: Array, values: Values, *parts: Any) -> Any:
        return function(path.year.with_values(constant | values), *parts)

    return jax.vmap(one, -1, -1)(path.is_informed, yearly, *arrays)


def _size(value: Array) -> Array:
    """A link's usual size in each year."""
    mean = jnp.abs(value).reshape(-1, value.shape[-1]).mean(0)
    least = jnp.broadcast_to(jnp.where(mean > 0, 1e-6 * mean, 1.0), value.shape)
    return jax.lax.stop_gradient(jnp.maximum(jnp.abs(value), least))


def unknowns(path: "TimePath") -> dict[str, Unknown]:
    own, found, origin = path.year.unknowns(), {}, path.origin

    def limits(year: Model) -> Any:
        shapes = {name: shape_of(year.labels_along(spec.axes)) for name, spec in own.items()}
        sides = {name: (spec.lower, spec.upper) for name, spec in year.unknowns().items()}
        return {n: [None if s is None else jnp.broadcast_to(s, shapes[n]) for s in sides[n]] for n in sides}

    # Only a bound that a parameter sets can differ between years.
    is_set = any(
        isinstance(side, jax.Array) and side.size for spec in own.values() for side in (spec.lower, spec.upper)
    )
    bounds = by_year(path, limits) if is_set else {}
    for name, spec in own.items():
        shape = (*shape_of(path.year.labels_along(spec.axes)), 1)

        def widened(value: Any, shape: tuple[int, ...] = shape) -> Any:
            xp: Any = jnp if isinstance(value, jax.Array) else np
            return value if value is None or not np.ndim(value) else xp.broadcast_to(value, shape[:-1]).reshape(shape)

        options: dict[str, Any] = {"benchmark": origin[name], "equation": spec.equation, "where": widened(spec.where)}
        options |= {} if isinstance(spec, Positive) else {"scale": widened(spec.scale)}
        if isinstance(spec, Bounded):
            for k, (side, value) in enumerate({"lower": spec.lower, "upper": spec.upper}.items()):
                options[side] = bounds[name][k] if isinstance(value, jax.Array) and value.size else widened(value)
        found[name] = type(spec)(*spec.axes, YEARS, **options)
    for link in (*link_names(path), *(f"expected_{name}" for name in path.rules.expectations)):
        part, name = link.split("_", 1)
        axes, start = (*path.year.parameters[name].axes, YEARS), origin[link]
        is_positive = part != "steady" and path.rules.is_positive(name)
        found[link] = (
            Positive(*axes, benchmark=start) if is_positive else Free(*axes, benchmark=start, scale=_size(start))
        )
    if path.rules.target:
        found[FACTOR] = Positive(*path.variable(FACTOR).axes, benchmark=origin[FACTOR], equation="gdp_target")
    return found


def _shifted(values: Array, first: Array) -> Array:
    """Each year's entry is the one of the year before."""
    return jnp.concatenate([first[..., None], values[..., :-1]], -1)


def _each(mask: Any, like: Array) -> Array:
    return jnp.broadcast_to(mask, like.shape)


def equations(path: "TimePath", x: SimpleNamespace) -> Conditions:
    rules, given = path.rules, vars(x)
    links = {name: _shifted(given[f"closing_{name}"], path.values[f"initial_{name}"]) for name in rules.stocks}
    links |= {name: given[f"expected_{name}"] for name in rules.expectations}

    def one_year(year: Any, own: Values, links: Values, factor: Array | None) -> Any:
        if factor is not None:
            steered = year.value_of(rules.target[1])
            links = links | {rules.target[1]: steered * jnp.broadcast_to(factor, steered.shape)}
        found = conditions_at(year := year.with_values(links), own)
        report, floors = dict(found.report), dict(found.non_negative)
        if defines(year, "lifetime"):
            floors["the room for finite utility, the net return on capital less its growth,"] = (
                0.99999 - year.lifetime().decay
            )
        return dict(found.residuals), jnp.asarray(found.walras, float), report, floors, handed_on(year, report)

    own = {name: given[name] for name in path.year.unknowns()}
    residuals, walras, report, floors, (closing, anticipated, ratios) = by_year(
        path, one_year, own, links, given.get(FACTOR)
    )

    def gap(link: str, value: Array) -> Array:
        is_positive = not link.startswith("steady_") and rules.is_positive(link.split("_", 1)[1])
        return jnp.log(given[link] / value) if is_positive else (given[link] - value) / _size(path.origin[link])

    report = links | report
    for name, value in closing.items():
        residuals[f"closing_{name}"] = gap(f"closing_{name}", value)
        report |= {f"closing_{name}": (kept := given[f"closing_{name}"]), f"final_{name}": kept[..., -1].sum()}
        if path.year.parameters[name].range.low >= 0:
            floors[f"the stock of {name}"] = kept / _size(path.origin[f"closing_{name}"])
    for name in rules.expectations:
        residuals |= {
            link: gap(link, value)
            for link, value in [(f"anticipated_{name}", anticipated[name]), (f"steady_{name}", ratios[name])]
        }
        residuals[f"expected_{name}"] = _foresight(path, given, name, gap)
    if rules.target:
        residuals["gdp_target"], report[FACTOR] = _target(path, given[FACTOR], report[rules.target[0]]), given[FACTOR]
    return Conditions(residuals, walras, report, floors)


def _foresight(path: "TimePath", given: Values, name: str, gap: Any) -> Array:
    """A year expects what the next one brings, or before an announcement what the base's brings.

    The last year has no next, and keeps a ratio steady instead (Lau, Pahlke and Rutherford).
    """
    coming, steady = jnp.roll(given[f"anticipated_{name}"], -1, -1), given[f"steady_{name}"]
    is_last = _each(np.arange(len(path.years)) == len(path.years) - 1, coming)
    known = jnp.where(_each(path.is_informed | path.is_leading, coming), coming, path.frozen[name])
    terminal = (steady - _shifted(steady, path.steady_before[name])) / _size(path.origin[f"steady_{name}"])
    return jnp.where(is_last, terminal, gap(f"expected_{name}", jnp.where(is_last, given[f"expected_{name}"], known)))


def gdp_goal(path: "TimePath") -> Array:
    growth = path.values["gdp_growth"]
    steps = jnp.where(_each(path.is_targeted, growth), jnp.log1p(growth), 0.0)
    return path.first_gdp[..., None] * jnp.exp(jnp.cumsum(steps, -1))


def _target(path: "TimePath", factor: Array, gdp: Array) -> Array:
    """The baseline finds the productivity that gives its GDP. A policy takes that productivity as it is."""
    leading = jnp.where(_each(path.is_targeted, gdp), jnp.log(gdp / gdp_goal(path)), jnp.log(factor))
    return jnp.where(path.is_leading, leading, jnp.log(factor / jnp.where(path.is_leading, 1.0, path.frozen[FACTOR])))
