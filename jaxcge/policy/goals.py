"""What an optimisation may change, what it must respect, and what it seeks."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxcge.equilibrium.chain import Chain, Link, Placement
from jaxcge.equilibrium.solve import benchmark_values
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.ces import CES
from jaxcge.modelling.labels import entry_name, label_at, select, shape_of, split_entry, spread
from jaxcge.modelling.model import Model, Values
from jaxcge.modelling.swaps import WAYS

T = TypeVar("T")
_INSIDE_AN_OPEN_LIMIT = 1e-6


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


@dataclass(frozen=True)
class Instrument:
    """Entries of a parameter that a search may choose.

    Args:
        parameter: Its name.
        labels: A label or pattern, or a list of them. By default, every entry.
        low: The least value to try.
        high: The greatest.
        how: "each" chooses every entry on its own. "uniform" chooses one value for all, "factor" one multiple of
            their present values, and "shift" one amount to add to them. The limits are then on that one number.
        by: An axis of the parameter, such as "years". Entries are then tied only within each of its labels.

    Example:
        ```python
        cge.Instrument("tariff", low=0, high=1)
        cge.Instrument("tariff", how="factor", by="years", low=0, high=1)
        ```
    """

    parameter: str
    labels: Sequence[str] | str | None = None
    low: float = -math.inf
    high: float = math.inf
    how: str = "each"
    by: str | None = None

    def __post_init__(self) -> None:
        require_known(self.how, WAYS, "way to tie an instrument")
        if not (_is_number(self.low) and _is_number(self.high) and self.low < self.high):
            raise InputError(
                f"The instrument {self.parameter} needs numbers with low < high; got {self.low}, {self.high}."
            )


@dataclass(frozen=True)
class Constraint:
    """Limits that a policy must meet, on every entry of a result, for `optimize` or a `Player`.

    Each limit is a number, or "base" for the entry's value in the base.

    Args:
        result: Its name, or entries of it, as in `"output[BRD]"`.
        at_least: The lower limit.
        at_most: The upper limit.
        equal_to: The one value allowed, in place of those two.

    Example:
        ```python
        same_revenue = cge.Constraint("real_tax_revenue", at_least="base")
        nobody_loses = cge.Constraint("household_ev", at_least=0)
        ```
    """

    result: str
    at_least: float | str | None = None
    at_most: float | str | None = None
    equal_to: float | str | None = None

    def __post_init__(self) -> None:
        limits = self.limits()
        if not limits or ("equal_to" in limits and len(limits) > 1):
            raise InputError(f"The constraint on {self.result} needs at_least, at_most, both, or equal_to alone.")
        for name, limit in limits.items():
            if limit != "base" and not (_is_number(limit) and math.isfinite(limit)):
                raise InputError(f'{name} of {self.result} must be a finite number or "base"; got {limit!r}.')

    def limits(self) -> dict[str, Any]:
        return {name: limit for name, limit in vars(self).items() if name != "result" and limit is not None}


@dataclass(frozen=True)
class SocialWelfare:
    """An objective that cares who gains: the change in Atkinson's equally distributed income, in money.

    Give it as `maximize`, for a model with several households or regions. With the defaults it is total EV.

    Args:
        inequality_aversion: The aversion to unequal spending per head, 0 or more. At 1, a gain of 1% counts the same
            whoever gets it.
        weights: A further weight by household or region. Those that are left out have 1.
        population: By household or region. By default it is the model's own, and if there is none, all are of one size.

    Example:
        ```python
        fair = cge.SocialWelfare(inequality_aversion=1, population={"rural": 30, "urban": 10})
        ```
    """

    inequality_aversion: float = 0.0
    weights: Any = 1.0
    population: Any = None

    def on(self, model: Model) -> "Atkinson":
        shapes = model.result_shapes()
        if model.ev_by_agent not in shapes:
            raise InputError('Social welfare needs several households or regions. This model has one: maximize "ev".')
        if not _is_number(self.inequality_aversion) or not 0 <= self.inequality_aversion < math.inf:
            raise InputError(f"inequality_aversion must be a number, 0 or more; got {self.inequality_aversion!r}.")
        axes = model.result_axes(model.ev_by_agent, shapes[model.ev_by_agent])
        known = getattr(model, "population", None) if self.population is None else self.population
        weights, given = spread("weights", axes, self.weights)
        people, counted = spread("population", axes, 1.0 if known is None else known)
        weights = np.where(given, weights, 1.0)
        if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
            raise InputError("Social welfare needs weights that are 0 or more, and not all 0.")
        if not (counted & np.isfinite(people) & (people > 0)).all():
            raise InputError("population needs a positive number for every household or region.")
        aversion = jnp.asarray(self.inequality_aversion, float)
        return Atkinson(model.ev_by_agent, CES.calibrate(weights * people), jnp.asarray(people), aversion)


class Atkinson(eqx.Module):
    gains: str = eqx.field(static=True)
    mean: CES
    people: Array
    aversion: Array

    def __call__(self, values: Values, base: Values) -> Array:
        spending = base["utility"] * base["utility_price"]
        before, after = (
            self.mean.price(income / self.people, elasticity=self.aversion)
            for income in (spending, spending + values[self.gains])
        )
        return self.people.sum() * (after - before)


def declared(kind: type[T], given: Any) -> list[T]:
    """One or several, each as the class itself, a mapping of its arguments, or its first argument."""
    found = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, Mapping):
            fields = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
            for key in item:
                require_known(key, fields, f"key of {kind.__name__}")
            if fields[0] not in item and kind is not SocialWelfare:
                raise InputError(f'Each {kind.__name__} needs the key "{fields[0]}".')
        found.append(item if isinstance(item, kind) else kind(**item) if isinstance(item, Mapping) else kind(item))  # type: ignore[call-arg]
    return found


class Lever(NamedTuple):
    """One number that the search chooses, and the entries that it moves."""

    name: str
    parameter: str
    positions: list[int]
    start: float
    low: float
    high: float
    #: The size of a large change in it.
    width: float
    #: Its value in the model, which may be outside the limits; whether it is a tax rate; which instrument made it.
    current: float
    is_rate: bool
    instrument: int


def levers(chain: Chain, instruments: Any) -> tuple[list[Lever], Placement]:
    model, found, links = chain[-1], {}, []  # type: ignore[var-annotated]
    taken = {(swap.free, position): "freed by a swap" for swap in model.swaps for position in swap.freed}
    for number, instrument in enumerate(declared(Instrument, instruments)):
        name, pattern = split_entry(instrument.parameter)
        axes, current, how = model.axes_of(name), np.ravel(model.value_of(name)), instrument.how
        chosen = select(name, axes, pattern if instrument.labels is None else instrument.labels)
        for position in chosen:
            if (name, position) in taken:
                entry = entry_name(name, label_at(axes, position))
                raise InputError(f"{entry} is already {taken[name, position]}. Use it once.")
            taken[name, position] = "an instrument"
        for title, group in _groups(model, instrument, name, chosen):
            title += f"_{len(found) + 1}" * (title in found)
            weight = current[group] if how == "factor" else 1.0
            links.append(Link(len(chain) - 1, name, group, len(found), weight, how == "shift"))
            found[title] = _lever(model, instrument, title, name, group, current[group])._replace(instrument=number)
    if not found:
        raise InputError('Name at least one instrument, such as Instrument("tariff", low=-0.5, high=1).')
    return list(found.values()), Placement.of(chain, links)


def _groups(model: Model, instrument: Instrument, name: str, chosen: list[int]) -> list[tuple[str, list[int]]]:
    """The entries that move as one, with a name for each such group."""
    axes, tied = model.axes_of(name), f"{name}_{instrument.how}"
    if instrument.by is not None:
        require_known(instrument.by, model.parameters[name].axes, f"axis of {name}:")
    if instrument.how == "each":
        return [(entry_name(name, label_at(axes, position)), [position]) for position in chosen]
    if instrument.by is None:
        return [(tied, chosen)]
    axis = model.parameters[name].axes.index(instrument.by)
    places = np.unravel_index(chosen, shape_of(axes))[axis]
    return [(entry_name(tied, axes[axis][k]), np.array(chosen)[places == k].tolist()) for k in np.unique(places)]


def require_apart(chosen: Sequence[Lever], inputs: Sequence[Any]) -> None:
    uncertain = {(column.parameter, position) for column in inputs for position in column.positions}
    if both := [lever.name for lever in chosen if uncertain & {(lever.parameter, k) for k in lever.positions}]:
        raise InputError(f"{listing(both)} cannot be both an instrument and uncertain. Make it one of them.")


def entries_of(chosen: Sequence[Lever], **models: Model) -> pd.DataFrame:
    """One row for each entry that a lever moves: parameter, label, its value in each model, and the lever's number."""
    names = dict.fromkeys(lever.parameter for lever in chosen)
    values = {name: np.array([np.ravel(model.value_of(name)) for model in models.values()]) for name in names}
    axes = {name: next(iter(models.values())).axes_of(name) for name in names}
    rows = [
        (lever.parameter, label_at(axes[lever.parameter], i), *values[lever.parameter][:, i], k)
        for k, lever in enumerate(chosen)
        for i in lever.positions
    ]
    return pd.DataFrame(rows, columns=["parameter", "label", *models, "lever"])


def _lever(model: Model, instrument: Instrument, title: str, name: str, group: list[int], current: Any) -> Lever:
    spec = model.parameters[name]
    least = spec.range.low + _INSIDE_AN_OPEN_LIMIT * (not spec.range.includes_low)
    most = spec.range.high - _INSIDE_AN_OPEN_LIMIT * (not spec.range.includes_high)
    start = float(current.mean())
    if instrument.how == "shift":
        start, least, most = 0.0, least - current.min(), most - current.max()
    elif instrument.how == "factor":
        ends = np.sort(np.outer(1 / current[current != 0], [least, most]), axis=1)
        start, least, most = 1.0, ends[:, 0].max(initial=-np.inf), ends[:, 1].min(initial=np.inf)
    low, high = max(instrument.low, least), min(instrument.high, most)
    if low >= high:
        raise InputError(f"The limits of {title} leave nothing to choose: {name} must be {spec.range}.")
    present, start = start, float(np.clip(start, low, high))
    if not math.isfinite(start):
        raise InputError(f"{title} has no limit yet, so the search has nowhere to start. Set it, or give it a high.")
    usual = (
        1.0
        if spec.kind == "tax" or instrument.how == "factor"
        else float(np.abs(current[np.isfinite(current)]).max(initial=abs(start)))
    )
    usual = usual or (0.01 * economy_size(model) if spec.kind == "amount" else 1.0)
    is_rate = instrument.how in ("each", "uniform") and low > -1 and (spec.kind == "tax" or spec.range.low == -1)
    return Lever(title, name, group, start, low, high, min(usual, high - low), present, is_rate, 0)


def economy_size(model: Model) -> float:
    values = benchmark_values(model.bare())
    sizes = [np.abs(value).max(initial=0) for name, value in values.items() if model.variable(name).is_money]
    return float(max(sizes, default=0.0)) or 1.0
