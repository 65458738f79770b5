"""Exact derivatives of results with respect to parameters, by name."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxcge.equilibrium.chain import (
    Base,
    Chain,
    Link,
    Placement,
    at_points,
    bare,
    benchmarks_of,
    chain_of,
    evaluate_chain,
    solve_chain,
    without_benchmark,
)
from jaxcge.equilibrium.outputs import Names, Outputs
from jaxcge.equilibrium.result import Result
from jaxcge.errors import InputError, SolveError, listing
from jaxcge.modelling.labels import entry_name, joined, select, split_entry
from jaxcge.modelling.model import Model
from jaxcge.xla.compiling import compiled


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


@compiled(static=("outputs", "order"))
def differentiate(
    chain: Chain, placement: Placement, x: Array, points: Sequence[Array], outputs: Outputs, order: int = 1
) -> tuple[Array, Array]:
    """Derivatives in `x` of the outputs, and their values, at roots already found."""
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
            "jaxcge.check(result) names the unknowns that are left open"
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
    chain = without_benchmark(chain_of(model, base))
    outputs, moved = Outputs.of(model, of), directions(chain, wrt)
    results = solve_chain(chain)
    points, x = [result.point for result in results], np.zeros(len(moved.entries))
    table, values = map(np.asarray, differentiate(bare(chain), moved.placement, x, points, outputs, order))
    require_derivative(table, outputs.names, values)
    return _Derivatives(table + 0.0, values, outputs, moved, results[-1])


def jacobian(model: Model, of: Names, wrt: Names, *, base: Base = None, elasticities: bool = False) -> pd.DataFrame:
    """One row for each result and one column for each parameter entry.

    With `elasticities`, each is the percent change of the result per percent of the parameter: NaN for a zero result.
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
    """The derivative of one result with respect to each parameter entry."""
    _require_single(model, of)
    return jacobian(model, of, wrt, base=base, elasticities=elasticities).iloc[0]


def hessian(model: Model, of: str, wrt: Names, *, base: Base = None) -> pd.DataFrame:
    """The second derivatives of one result."""
    _require_single(model, of)
    found = _derivatives(model, of, wrt, base, 2)
    return pd.DataFrame(found.table[0], index=found.directions.names, columns=found.directions.names)


def _require_single(model: Model, of: str) -> None:
    names = Outputs.of(model, of).names
    if len(names) > 1:
        raise InputError(f'{of} has {len(names)} entries. Name one, as in "{names[0]}", or use jacobian.')
