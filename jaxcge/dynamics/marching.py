"""Solve one year after another: for the baseline, and for a policy that all years at once did not solve."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.dynamics.rules import FACTOR
from jaxcge.dynamics.windows import results_within, sliced
from jaxcge.equilibrium import diagnosis
from jaxcge.equilibrium.benchmark import benchmark_of, kernel_of, with_freed
from jaxcge.equilibrium.layout import stages_of
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.search import search_equilibrium
from jaxcge.equilibrium.solve import solve_quietly, starting_point
from jaxcge.errors import SolveError, YearError
from jaxcge.modelling.model import Values

if TYPE_CHECKING:
    from jaxcge.dynamics.path import TimePath

P = TypeVar("P", bound="TimePath")
# One label for every single year, so that they all share compiled code.
_ANY_YEAR = ("that year",)


class _Solved(NamedTuple):
    point: np.ndarray
    unknowns: Values


def _solved(path: "TimePath", base: Values | None = None, start: Any = None) -> _Solved:
    model = path.bare()
    base = benchmark_of(model).values if base is None else base
    outcome, search = search_equilibrium(model, base, starting_point(model, None) if start is None else start)
    if not outcome["converged"]:
        raise diagnosis.failure(path, base, search)
    return _Solved(search.z, jax.tree.map(np.asarray, kernel_of(model, base).read(search.z).at.unknowns))


def _opened_by(year: P, before: _Solved) -> P:
    return year.with_values(
        {f"initial_{name}": before.unknowns[f"closing_{name}"][..., 0] for name in year.rules.stocks}
    )


def _named(error: SolveError, what: str, path: "TimePath", t: int, kept: Result | None) -> YearError:
    cause = (
        str(error)
        .removeprefix("No equilibrium found. ")
        .replace(f"/{_ANY_YEAR[0]}]", "]")
        .replace(f"[{_ANY_YEAR[0]}]", "")
    )
    earlier = f"The years to {path.years[t - 1]} have one. " if t else ""
    return YearError(
        f"No equilibrium was found for {what} in {path.years[t]}. {earlier}{cause}", int(path.years[t]), kept
    )


def with_baseline(path: P) -> P:
    """`path` comes with the first year's benchmark as its origin in every year."""
    years: list[_Solved] = []
    leading, before = path.leading(), None
    for t in range(len(path.years)):
        year = sliced(leading, t, t + 1, _ANY_YEAR)
        if before is None:
            data = {
                name: np.asarray(path.year.calibration[name]) for name, _ in path.rules.inputs if name in path.values
            }
            data = {name: value.reshape(year.values[name].shape) for name, value in data.items()}
            year = year.with_fields(calibration=year.calibration | data)
        else:
            # Continuation then leads from last year to this one.
            year = _opened_by(year, years[-1]).with_fields(origin=years[-1].unknowns, calibration=before.values)
        try:
            years.append(_solved(year))
        except SolveError as error:
            is_whole = t > 0 and not path.rules.expectations
            kept = solve_quietly(_settled(sliced(path, 0, t), _stacked(years))) if is_whole else None
            failure = _named(error, "the baseline", path, t, kept)
            failure.args = (f"{failure} Or end the path sooner, or let its amounts grow more alike.",)
            raise failure from None
        before = year
    path = _settled(path, _stacked(years))
    # With foresight, that was only a start: each year took the economy to be in its steady state.
    return _settled(path, _solved(path.leading()).unknowns) if path.rules.expectations else path


def _stacked(years: list[_Solved]) -> Values:
    return {name: np.concatenate([year.unknowns[name] for year in years], -1) for name in years[0].unknowns}


def _settled(path: P, origin: Values) -> P:
    origin = jax.tree.map(jnp.asarray, origin)
    frozen = {name: origin[name if name == FACTOR else f"expected_{name}"] for name in path.frozen}
    return path.with_fields(origin=origin, frozen=frozen, calibration=path.values)


def year_by_year(path: "TimePath", base: Values) -> np.ndarray | None:
    """The equilibrium of a path without foresight, as a start. A year that has none raises a YearError."""
    if path.rules.expectations or stages_of(path) is None:
        return None

    def base_of(part: "TimePath", start: int, stop: int) -> Values:
        unused = {name for swap in path.swaps for name in (swap.free, swap.name)}
        unused -= {name for swap in part.swaps for name in (swap.free, swap.name)}
        own = {name: value for name, value in results_within(path, base, start, stop).items() if name not in unused}
        return with_freed(part, part.with_fields(swaps=()), own)

    def joined(part: "TimePath") -> np.ndarray:
        stages = stages_of(part)
        assert stages is not None
        point = np.zeros(stages.size)
        for slots, year in zip(stages.slots, years, strict=True):
            point[np.sort(slots[slots < stages.size])] = year.point
        return point

    years: list[_Solved] = []
    for t in range(len(path.years)):
        year = sliced(path, t, t + 1, _ANY_YEAR)
        try:
            years.append(_solved(_opened_by(year, years[-1]) if t else year, base_of(year, t, t + 1)))
        except SolveError as error:
            kept = None
            if t:
                part = sliced(path, 0, t)
                kept = Result(part, **search_equilibrium(part.bare(), base_of(part, 0, t), joined(part))[0])
            raise _named(error, "the path", path, t, kept) from None
    return joined(path)
