"""Exact derivatives of results with respect to parameters, by name."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxcge.equilibrium.adjoint import first_derivatives
from jaxcge.equilibrium.bases import elasticities
from jaxcge.equilibrium.chain import (
    Base,
    Chain,
    Link,
    Placement,
    at_points,
    attempt_chain,
    bare,
    benchmarks_of,
    chain_of,
    evaluate_chain,
    solve_chain,
    without_benchmark,
)
from jaxcge.equilibrium.memory import dense_fallback
from jaxcge.equilibrium.outputs import Names, Outputs
from jaxcge.equilibrium.result import Result
from jaxcge.errors import InputError, SolveError, listing
from jaxcge.modelling.labels import entry_name, joined, select, split_entry
from jaxcge.modelling.model import Model
from jaxcge.xla.compiling import compiled, on_cpu

# With more results than this, compiling one function for all of them is quicker than a linear solve for each.
_MOST_ONE_BY_ONE = 64
_NUDGE, _JUMP = 1e-9, 1e-2
_LOOPS = (
    "The equations hold a jax.lax.while_loop, which JAX cannot differentiate in reverse. "
    "Give the loop a fixed number of steps, with jax.lax.scan."
)


class Directions(NamedTuple):
    """Parameter entries to differentiate by, as (parameter, label), with their values."""

    entries: list[tuple[str, str]]
    values: np.ndarray
    placement: Placement

    @property
    def names(self) -> list[str]:
        return [entry_name(*entry) for entry in self.entries]


def directions(chain: Chain, wrt: Names) -> Directions:
    """An elasticity moves in the base too; any other parameter moves in the scenario alone."""
    model, entries, links = chain[-1], {}, []  # type: ignore[var-annotated]
    for text in [wrt] if isinstance(wrt, str) else wrt:
        name, pattern = split_entry(text)
        axes = model.axes_of(name)
        labels, current = joined(axes), np.ravel(model.value_of(name))
        chosen = [i for i in select(name, axes, pattern) if (name, labels[i]) not in entries]
        columns = len(entries) + np.arange(len(chosen))
        entries |= {(name, labels[i]): current[i] for i in chosen}
        stages = range(0 if model.parameters[name].kind == "elasticity" else len(chain) - 1, len(chain))
        links += [Link(stage, name, chosen, columns, adds=True) for stage in stages if chosen]
    if not entries:
        raise InputError('Name at least one parameter to differentiate by, such as "tariff".')
    return Directions(list(entries), np.array(list(entries.values())), Placement.of(chain, links))


def differentiate(
    chain: Chain, placement: Placement, count: int, points: Sequence[Any], outputs: Outputs, is_regular: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Derivatives of the outputs in the `count` amounts that `placement` adds, and their values, at known roots."""
    if is_regular and len(outputs.entries) <= _MOST_ONE_BY_ONE and on_cpu():
        for densely in dict.fromkeys([False, any(map(dense_fallback, chain))]):
            chain = tuple(dense_fallback(model) or model for model in chain) if densely else chain
            table, values = first_derivatives(chain, placement, count, points, outputs)
            if np.isfinite(table).all():
                return table, values
    return _all_at_once(chain, placement, count, points, outputs, 1)


def _all_at_once(
    chain: Chain, placement: Placement, count: int, points: Sequence[Any], outputs: Outputs, order: int
) -> tuple[np.ndarray, np.ndarray]:
    try:
        table, values = _compiled(chain, placement, np.zeros(count), points, outputs=outputs, order=order)
    except ValueError as error:
        if "lax.while_loop" not in str(error):
            raise
        raise InputError(_LOOPS) from None
    if not np.isfinite(table).all() and any(map(dense_fallback, chain)):
        dense = tuple(dense_fallback(model) or model for model in chain)
        return _all_at_once(dense, placement, count, points, outputs, order)
    return np.asarray(table), np.asarray(values)


@compiled(static=("outputs", "order"), keeps=False)
def _compiled(
    chain: Chain, placement: Placement, x: Array, points: Sequence[Array], outputs: Outputs, order: int
) -> tuple[Array, Array]:
    benchmarks = benchmarks_of(chain)

    def function(x: Array) -> tuple[Array, Array]:
        solved = evaluate_chain(placement.apply(chain, x), benchmarks, at_points(points))
        picked = outputs.pick(solved.values, solved.base)
        return picked, picked

    mode = jax.jacrev if len(outputs.entries) <= len(x) else jax.jacfwd
    first = mode(function, has_aux=True)
    return (first if order == 1 else jax.jacfwd(first, has_aux=True))(x)


def require_derivative(derivative: np.ndarray, names: Sequence[str], values: np.ndarray) -> None:
    wrong = ~np.isfinite(derivative).reshape(len(names), -1).all(1)
    if wrong.any():
        cause = (
            "the equilibrium is not locally unique there, or a price that the equations divide by is zero. "
            "With no Jacobian formed, GMRES may also have stalled. jaxcge.check(result) says which"
            if np.isfinite(values[wrong]).all()
            else "its value is undefined, as a percent change from zero is"
        )
        raise SolveError(f"{listing(np.array(names)[wrong], 3)} has no derivative: {cause}.")


class _Derivatives(NamedTuple):
    table: np.ndarray
    values: np.ndarray
    outputs: Outputs
    directions: Directions
    result: Result

    def elasticities(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.table * self.directions.values / np.where(self.values == 0, np.nan, self.values)[:, None] + 0.0


def _derivatives(model: Model, of: Names, wrt: Names, base: Base, order: int) -> _Derivatives:
    chain, asked = chain_of(model, base), [split_entry(text)[0] for text in ([wrt] if isinstance(wrt, str) else wrt)]
    chain = without_benchmark(chain, [name for name in elasticities(model) if name in asked])
    outputs, moved = Outputs.of(model, of), directions(chain, wrt)
    results = solve_chain(chain)
    arguments = bare(chain), moved.placement, len(moved.entries), [result.point for result in results], outputs
    is_regular = all(result.isolated for result in results)
    table, values = differentiate(*arguments, is_regular) if order == 1 else _all_at_once(*arguments, order)
    _require_no_jump(chain, moved, results)
    require_derivative(table, outputs.names, values)
    return _Derivatives(table + 0.0, values, outputs, moved, results[-1])


def _require_no_jump(chain: Chain, moved: Directions, results: Sequence[Result]) -> None:
    """A parameter at 0 may be a switch: at any value above, a sector wakes and the equilibrium is another."""
    at_zero = moved.values == 0
    if chain[-1].is_vetted or not at_zero.any():
        return
    last = attempt_chain(bare(moved.placement.apply(chain, _NUDGE * at_zero)))[-1]
    if last.outcome["converged"] and np.abs(last.search.z - results[-1].point).max() > _JUMP:
        raise SolveError(
            f"There is no derivative: the equilibrium jumps as {listing(np.array(moved.names)[at_zero], 3)} leaves 0, "
            "as when a sector is switched on. Differentiate at a value above 0."
        )


def jacobian(model: Model, of: Names, wrt: Names, *, base: Base = None, elasticities: bool = False) -> pd.DataFrame:
    """The exact derivatives of several results with respect to several parameters, at the model's equilibrium.

    An elasticity moves in the base too. Any other parameter moves in the scenario alone.

    Args:
        model: The economy at which to differentiate.
        of: The results: a name, entries of one as in `"output[BRD]"`, or a list of those. A name that ends in `_change`
            or `_percent_change` is measured from the base.
        wrt: The parameters to differentiate by: a name, entries of one as in `"tariff[BRD]"`, or a list of those.
        base: The model that EV and changes are measured against. By default, the benchmark.
        elasticities: Give the percent change of each result per percent of each parameter. That is NaN for a result of
            zero.

    Returns:
        One row for each entry of a result and one column for each entry of a parameter. `attrs["warnings"]` has what to
            know before quoting them.

    Raises:
        SolveError: If there is no equilibrium, or no derivative there.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        cge.jacobian(model, ["ev", "output"], "tariff")
        ```
    """
    found = _derivatives(model, of, wrt, base, 1)
    table = found.elasticities() if elasticities else found.table
    frame = pd.DataFrame(table, index=pd.Index(found.outputs.names, name="of"), columns=found.directions.names)
    frame.attrs["warnings"] = found.result.warnings if found.outputs.reports_welfare else found.result.doubts
    return frame


def gradient_table(model: Model, of: Names, wrt: Names, *, base: Base = None) -> pd.DataFrame:
    """The Jacobian in long form: of, parameter, label, value, elasticity."""
    found = _derivatives(model, of, wrt, base, 1)
    rows = [(name, *entry) for name in found.outputs.names for entry in found.directions.entries]
    table = pd.DataFrame(rows, columns=["of", "parameter", "label"])
    return table.assign(value=found.table.ravel(), elasticity=found.elasticities().ravel())


def gradient(model: Model, of: str, wrt: Names, *, base: Base = None, elasticities: bool = False) -> pd.Series:
    """How one result responds to each of many parameters: its exact derivatives, at the model's equilibrium.

    An elasticity moves in the base too. Any other parameter moves in the scenario alone.

    Args:
        model: The economy at which to differentiate.
        of: One number among the results, such as "ev" or `"output[BRD]"`. For several, use `jacobian`.
        wrt: The parameters to differentiate by: a name, entries of one as in `"tariff[BRD]"`, or a list of those.
        base: The model that EV and changes are measured against. By default, the benchmark.
        elasticities: Give the percent change of the result per percent of each parameter. That is NaN for a result of
            zero.

    Returns:
        The derivative for each entry of a parameter, per unit of it. For a tax rate, a unit is 100 percentage points.
            `attrs["warnings"]` has what to know before quoting them.

    Raises:
        SolveError: If there is no equilibrium, or no derivative there.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        cge.gradient(model, "ev", "tariff")
        ```
    """
    _require_single(model, of)
    return jacobian(model, of, wrt, base=base, elasticities=elasticities).iloc[0]


def hessian(model: Model, of: str, wrt: Names, *, base: Base = None) -> pd.DataFrame:
    """The exact second derivatives of one result, which show how its response curves and how policies interact.

    Args:
        model: The economy at which to differentiate.
        of: One number among the results, such as "ev" or `"output[BRD]"`.
        wrt: The parameters to differentiate by: a name, entries of one as in `"tariff[BRD]"`, or a list of those.
        base: The model that EV and changes are measured against. By default, the benchmark.

    Returns:
        One row and one column for each entry of a parameter.

    Raises:
        SolveError: If there is no equilibrium, or no derivative there.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed", "investment": "fixed"})
        cge.hessian(model, "ev", "tariff")
        ```
    """
    _require_single(model, of)
    found = _derivatives(model, of, wrt, base, 2)
    return pd.DataFrame(found.table[0], index=found.directions.names, columns=found.directions.names)


def _require_single(model: Model, of: str) -> None:
    names = Outputs.of(model, of).names
    if len(names) > 1:
        raise InputError(f'{of} has {len(names)} entries. Name one, as in "{names[0]}", or use jacobian.')
