"""From a model of one year to its path."""

import dataclasses
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.dynamics.growth import growth_rates
from jaxcge.dynamics.marching import with_baseline
from jaxcge.dynamics.path import TimePath
from jaxcge.dynamics.rules import FACTOR, Rules, defines, handed_on, rules_of
from jaxcge.equilibrium.solve import require_float64
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.conditions import conditions_at
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled

_MOST_YEARS = 1000


def over_time(
    model: Model,
    years: Sequence[int],
    *,
    gdp_growth: Any = None,
    growth: Any = None,
    grow: Mapping[str, Any] | None = None,
    discount_rate: float = 0.05,
    **options: Any,
) -> TimePath:
    """The path of a model over years, with its baseline solved.

    A rate is a fraction. It is one number, rates by year, or either of those by label. A year's rate is its growth
    from the year before, and holds until the next year that has one.

    Args:
        model: A standard, IFPRI or GTAP model, or one of your own that defines `next_year`.
        years: The first, which is the data's, and the last.
        gdp_growth: The growth of real GDP in the baseline. Productivity is found to meet it, and then frozen.
        growth: The growth of every exogenous amount. If it is left out, amounts of spending grow as `gdp_growth`,
            and factors and population stay as they are.
        grow: By parameter, rates that take the place of `growth`.
        discount_rate: For the present value of EV. With foresight, the household's own is used.
        **options: For a bundled model: `capital` (which factor), `capital_rule` ("mobile", "hosoe", "thurlow" or
            "pep"), `allocation_elasticity`, `depreciation`, and `capital_growth` or `rental`, either of which turns
            capital's income into a stock. For the standard model, also `foresight` and `intertemporal_elasticity`.

    Raises:
        YearError: If the baseline has no equilibrium in some year.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        path = cge.over_time(model, (2020, 2030), growth=0.02, grow={"endowment": {"LAB": 0.015}})
        ```
    """
    require_float64()
    span = _span(years)
    if not isinstance(model, Model) or isinstance(model, TimePath):
        raise InputError(f"over_time needs a model of one year; got {type(model).__name__}.")
    if model.swaps:
        raise InputError("Make the path first, and add closure swaps to it afterwards.")
    if not isinstance(discount_rate, Real) or not -0.5 < float(discount_rate) < 0.5:
        raise InputError(f"discount_rate is a fraction: 0.05 is 5% a year; got {discount_rate!r}.")
    is_national = gdp_growth is not None and model.result_shapes().get("real_gdp") == ()
    year = _year_of(model, _trend(*(("gdp_growth", gdp_growth) if is_national else ("growth", growth)), span), options)
    rules = rules_of(year.bare(), _target_of(year) if gdp_growth is not None else ())
    _require_sound(year, rules)
    values, notes = _values(year, rules, span, gdp_growth, growth, grow or {})
    origin, first_gdp = _opening(year.bare(), rules=rules)
    origin = {name: np.repeat(np.asarray(value)[..., None], len(span), -1) for name, value in origin.items()}
    path = TimePath(
        years=tuple(map(str, span)),
        year=year.bare(),
        rules=rules,
        values=values,
        discount_rate=jnp.asarray(discount_rate, float),
        is_leading=np.asarray(False),
        frozen={name: origin[f"expected_{name}"] for name in rules.expectations}
        | {k: v for k, v in origin.items() if k == FACTOR},
        is_targeted=np.arange(len(span)) > 0,
        is_informed=np.ones(len(span), bool),
        first_gdp=first_gdp,
        steady_before={name: origin[f"steady_{name}"][..., 0] for name in rules.expectations},
        origin=origin,
        about=dataclasses.replace(year.about, notes=(*year.about.notes, *notes)),
    )
    return with_baseline(path)


def _span(years: Any) -> list[int]:
    given = list(years) if isinstance(years, Sequence | np.ndarray) and not isinstance(years, str) else []
    if len(given) >= 2 and all(isinstance(year, Integral) and not isinstance(year, bool) for year in given):
        span = range(given[0], given[-1] + 1)
        if 2 <= len(span) <= _MOST_YEARS and (len(given) == 2 or given == list(span)):
            return list(span)
    raise InputError(
        f"years must be the first year and a later one, such as [2018, 2028], at most {_MOST_YEARS:,} apart; got "
        f"{years!r}. Every year between them is solved."
    )


def _trend(name: str, rates: Any, span: Sequence[int]) -> float:
    """The mean rate over the years."""
    return float(np.expm1(np.log1p(growth_rates(name, (), 0.0 if rates is None else rates, span)[0][1:]).mean()))


def _year_of(model: Any, trend: float, options: Mapping[str, Any]) -> Model:
    if not defines(model, "next_year") and defines(model, "as_year"):
        return model.as_year(trend, **options)
    if not defines(model, "next_year"):
        raise InputError(
            f"{type(model).__name__} has no rule for its stocks. The standard, IFPRI and GTAP models have one. "
            "In a model of your own, define next_year(self, now), which gives next year's value of each stock."
        )
    if options:
        raise InputError(f"{listing(options)} is an option of the bundled models. This one has its own next_year.")
    return model


def _target_of(year: Model) -> tuple[str, ...]:
    result, parameter = getattr(year, "gdp_target", ("real_gdp", "productivity"))
    if result not in year.result_shapes() or parameter not in year.parameters:
        raise InputError(
            f'gdp_growth needs a result "{result}" and a parameter "{parameter}". To use others, name them in the '
            'model\'s class, as in gdp_target = ("output", "technology").'
        )
    return result, parameter


def _require_sound(year: Any, rules: Rules) -> None:
    blanked = year.with_values({name: year.value_of(name) * np.nan for name in (*rules.stocks, *rules.expectations)})
    for name, spec in blanked.unknowns().items():
        if any(side is not None and np.isnan(side).any() for side in (spec.lower, spec.upper)):
            raise InputError(f'A bound of "{name}" depends on a stock. Solve for its share of the stock instead.')
    if not defines(year, "lifetime"):
        return
    if year.result_shapes().get("utility") != () or "utility_price" not in year.result_shapes():
        raise InputError(
            'A model with lifetime must report one "utility", which is its consumption, and "utility_price".'
        )
    if not (taste := year.lifetime()).decay < 1:
        raise InputError(
            f"Lifetime utility is infinite: each year weighs {float(taste.decay):.4f} times the one before, since the "
            "net return on capital does not exceed the rate of growth. Lower the discount factor or the growth."
        )


def _values(
    year: Model, rules: Rules, span: Sequence[int], gdp_growth: Any, growth: Any, grow: Mapping[str, Any]
) -> tuple[Values, list[str]]:
    """Every parameter of the baseline, and notes on how they grow."""
    if not isinstance(grow, Mapping):
        raise InputError("grow needs rates by parameter, as in grow.endowment = 0.015. For one rate, use growth.")
    for name in grow:
        require_known(name, rules.yearly, "parameter that can grow:")
    spending = [name for name in getattr(year, "growing_spending", ()) if name in rules.yearly]
    amounts = [name for name, spec in rules.inputs if spec.kind == "amount" and name in rules.yearly]
    amounts = list(dict.fromkeys([*amounts, *spending, *getattr(year, "growing_supplies", ())]))
    general = (
        dict.fromkeys(spending * (gdp_growth is not None), gdp_growth)
        if growth is None
        else dict.fromkeys(amounts, growth)
    )
    values: dict[str, Any] = {name: year.value_of(name) for name, _ in rules.inputs if name in rules.parameters}
    values |= {f"initial_{name}": year.value_of(name) for name in rules.stocks}
    described: dict[str, list[str]] = {}
    if gdp_growth is not None:
        axes = year.labels_along(rules.parameters["gdp_growth"].axes[:-1])
        values["gdp_growth"], is_given = growth_rates("gdp_growth", axes, gdp_growth, span)
        if not is_given.all():
            raise InputError('gdp_growth needs a rate for every label. Add "*" for the rest.')
        described[_in_words(values["gdp_growth"])] = [f"real GDP (met by {rules.target[1]})"]
    for name in rules.yearly:
        axes, accumulates = year.axes_of(name), getattr(year, "accumulating_entries", {}).get(name, False)
        rates = growth_rates("growth", (), general[name], span)[0] if name in general else np.zeros(len(span))
        if name in grow:
            own, is_given = growth_rates(f"grow.{name}", axes, grow[name], span)
            if not (is_given & ~np.asarray(accumulates)).any():
                raise InputError(f"grow.{name} names only capital, which grows by investment. Leave it out.")
            rates = np.where(is_given[..., None], own, rates)
        rates = np.broadcast_to(rates, (*np.shape(values[name]), len(span))) * ~np.asarray(accumulates)[..., None]
        values[name] = np.asarray(values[name])[..., None] * np.cumprod(1 + rates, -1)
        moving = rates[~np.broadcast_to(accumulates, rates.shape[:-1]) & values[name].any(-1)]
        if moving.size and (name in amounts or name in grow):
            described.setdefault(_in_words(moving), []).append(name)
    text = "; ".join(f"{', '.join(names)}: {rate}" for rate, names in described.items())
    return values, [f"Yearly growth in the baseline. {text[:1].upper()}{text[1:]}."] * bool(text)


def _in_words(rates: Any) -> str:
    ends = (f"{100 * end:z.3g}%" for end in (np.min(rates[..., 1:]), np.max(rates[..., 1:])))
    return " to ".join(dict.fromkeys(ends))


@compiled(static=("rules",))
def _opening(year: Model, rules: Rules) -> tuple[Values, jax.Array]:
    """The unknowns at the year's benchmark, with its links, and its GDP."""
    model, x = year.at_benchmark()
    results = dict(conditions_at(model, vars(x)).report)
    origin, gdp = dict(vars(x)), results[rules.target[0]] if rules.target else jnp.ones(())
    for part, links in zip(("closing", "anticipated", "steady"), handed_on(model, results), strict=True):
        origin |= {f"{part}_{name}": jnp.asarray(value, float) for name, value in links.items()}
    origin |= {f"expected_{name}": model.value_of(name) for name in rules.expectations}
    return origin | ({FACTOR: jnp.ones_like(gdp)} if rules.target else {}), gdp
