"""Parts of a path: a policy that holds in some years only, and a path cut down to some of its years."""

import dataclasses
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.dynamics.equations import gdp_goal
from jaxcge.dynamics.rules import YEARS
from jaxcge.errors import InputError, listing
from jaxcge.modelling.labels import is_traced
from jaxcge.modelling.model import Values
from jaxcge.modelling.swaps import Swap

if TYPE_CHECKING:
    from jaxcge.dynamics.path import TimePath

P = TypeVar("P", bound="TimePath")


def place_of(path: "TimePath", what: str, year: Any, otherwise: int) -> int:
    if year is not None and (not isinstance(year, Integral) or str(year) not in path.years):
        raise InputError(f"{what} must be a year from {path.years[0]} to {path.years[-1]}; got {year!r}.")
    return otherwise if year is None else path.years.index(str(year))


def during(path: P, first: Any, last: Any, phase_in: Any, announced: Any, otherwise: "TimePath | None") -> P:
    count, time = len(path.years), np.arange(len(path.years))
    start, stop = place_of(path, "The first year", first, 0), place_of(path, "The last year", last, count - 1) + 1
    if start >= stop:
        raise InputError(f"The change would end in {last}, before it begins in {first}. Swap the two.")
    if not isinstance(phase_in, Integral) or isinstance(phase_in, bool) or not 1 <= int(phase_in) <= stop - start:
        raise InputError(f"phase_in must be a whole number of years, from 1 to {stop - start}; got {phase_in!r}.")
    share = np.clip((time - start + 1) / int(phase_in), 0, 1) * (time < stop)
    before, kept = (path.calibration, 0) if otherwise is None else (otherwise.values, len(otherwise.swaps))
    if (share < 1).any() and (lasting := _changed(path, before, [f"initial_{name}" for name in path.rules.stocks])):
        raise InputError(f"{listing(lasting)} has no years, so a change in it cannot be timed. Make it apart.")
    values = {
        name: _blend(path, name, before[name], share)
        for name in path.rules.yearly
        if path.values[name] is not before[name]
    }
    swaps = [
        *path.swaps[:kept],
        *filter(None, (swap_within(path, swap, start, stop, count) for swap in path.swaps[kept:])),
    ]
    timed = path.with_values(values).with_fields(swaps=tuple(swaps))
    known = 0 if is_traced(path.is_informed) else int(np.asarray(path.is_informed).argmax())
    if announced is not None:
        if not path.rules.expectations:
            raise InputError("Without foresight nobody acts on an announcement. Leave announced out.")
        if (later := place_of(path, "announced", announced, 0)) < known:
            raise InputError(f"It builds on a policy that is announced in {path.years[known]}. Announce it no earlier.")
        known = later
    if known > start:
        raise InputError(f"The change begins in {path.years[start]}, before it is announced in {path.years[known]}.")
    return timed.with_fields(is_informed=path.is_informed & (time >= known))


def _changed(path: "TimePath", before: Values, names: Sequence[str]) -> list[str]:
    touched = [name for name in names if path.values[name] is not before[name]]
    return [
        name for name in touched if is_traced(path.values[name]) or not np.array_equal(path.values[name], before[name])
    ]


def _blend(path: "TimePath", name: str, old: Any, share: np.ndarray) -> Any:
    new = path.values[name]
    xp: Any = jnp if is_traced((old, new)) else np
    old, new, share = xp.asarray(old), xp.asarray(new), np.broadcast_to(share, np.shape(new))
    between = (share > 0) & (share < 1) & (new != old)
    if xp is np and np.isinf((old * new)[between]).any():
        raise InputError(f'"{name}" has no limit at one end, so it cannot be phased in. Set it year by year.')
    step = xp.where(between, new, 0.0) - xp.where(between, old, 0.0)
    return jnp.asarray(xp.where(share == 1, new, old + share * step))


def swap_within(path: "TimePath", swap: Swap, start: int, stop: int, width: int) -> Swap | None:
    """Its entries in those years, placed on an axis of `width` years: the path's own, or those years alone."""
    count = len(path.years)
    if (start, stop) == (0, count):
        return swap
    held, freed = np.array(swap.held), np.array(swap.freed)
    by_year = path.variable(swap.hold).axes[-1:] == path.parameters[swap.free].axes[-1:] == (YEARS,)
    if not by_year or set(held % count) != set(freed % count):
        raise InputError(
            f'The swap that holds "{swap.hold}" is not year by year, so it cannot be timed. Name its years.'
        )

    def within(places: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
        inside = (places % count >= start) & (places % count < stop)
        moved = places // count * width + places % count - start * (width != count)
        return inside, tuple(moved[inside].tolist())

    inside, kept = within(held)
    target = None if swap.target is None else swap.target[inside]
    return dataclasses.replace(swap, held=kept, freed=within(freed)[1], target=target) if kept else None


def sliced(path: P, start: int, stop: int, labels: Sequence[str] | None = None) -> P:
    """Those years as a path of their own, which opens with the baseline's stocks."""

    def cut(tree: Any) -> Any:
        return jax.tree.map(lambda array: np.asarray(array)[..., start:stop], tree)

    def part(values: Values) -> Values:
        found = values | cut({name: values[name] for name, spec in path.parameters.items() if YEARS in spec.axes})
        if start:
            found |= {
                f"initial_{name}": np.asarray(path.origin[f"closing_{name}"])[..., start - 1]
                for name in path.rules.stocks
            }
        if start and path.rules.target:
            goal = np.asarray(gdp_goal(path.with_values(values)))[..., start] / np.asarray(path.first_gdp)
            found["gdp_growth"] = np.concatenate([goal[..., None] - 1, found["gdp_growth"][..., 1:]], -1)
        return found

    swaps = filter(None, (swap_within(path, swap, start, stop, stop - start) for swap in path.swaps))
    return path.with_fields(
        years=tuple(labels or path.years[start:stop]),
        swaps=tuple(swaps),
        values=part(path.values),
        calibration=part(path.calibration),
        **cut({name: getattr(path, name) for name in ("origin", "frozen", "is_targeted", "is_informed")}),
    )


def results_within(path: "TimePath", results: Values, start: int, stop: int) -> Values:
    """For a base, whose present values are worked out anew."""
    found: Any = {
        n: np.asarray(v)[..., start:stop] if YEARS in path.variable(n).axes else v for n, v in results.items()
    }
    return found | {f"final_{name}": found[f"closing_{name}"][..., -1].sum() for name in path.rules.stocks}
