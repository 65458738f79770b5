"""Which results an equilibrium leaves open, where its equations have a continuum of solutions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jax import Array

from jaxcge.equilibrium.branch import regime_matrices
from jaxcge.equilibrium.diagnosis import inspect
from jaxcge.equilibrium.layout import entry_names
from jaxcge.equilibrium.system import System
from jaxcge.errors import listing
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled

_STEP = 1e-6
_NEGLIGIBLE = 1e-10
_MOST_DIRECTIONS = 32


@compiled()
def _matrices(model: Model, base: Values, z: Array) -> tuple[Array, Array, Array]:
    system = System.build(model, base)
    return *regime_matrices(system, z), system.regime(z, system.evaluate(z).excess)


def _null_space(matrix: np.ndarray) -> np.ndarray:
    _, sizes, right = np.linalg.svd(matrix)
    return right[sizes <= _NEGLIGIBLE * max(sizes[0], 1.0)]


def _candidates(held: np.ndarray, released: np.ndarray, regime: np.ndarray) -> Iterator[np.ndarray]:
    """Directions in which the equations do not change: with all bounds held, one left, or all kinks left."""
    for direction in _null_space(held)[:_MOST_DIRECTIONS]:
        yield from (direction, -direction)
    at_kink = np.flatnonzero((held != released).any(1) & (regime != 0))
    if at_kink.size:
        leaving = -np.linalg.pinv(held, rcond=_NEGLIGIBLE)[:, at_kink] * regime[at_kink]
        unresisted = np.abs(np.diagonal(released[at_kink] @ leaving)) < 1e-8
        yield from leaving.T[unresisted][:_MOST_DIRECTIONS]
        for direction in _null_space(released)[:_MOST_DIRECTIONS]:
            yield from (direction, -direction)


def open_entries(model: Model, base: Values, z: Any) -> tuple[list[str], list[str]]:
    """The unknowns and the results that can move while every equation goes on holding."""
    bare, z, one = model.bare(), np.asarray(z), np.asarray(1.0)
    here = inspect(bare, base, z, one)
    weights, results = np.zeros(len(z)), {}  # type: ignore[var-annotated]
    held, released, regime = (np.nan_to_num(np.asarray(part)) for part in _matrices(bare, base, z))
    for direction in _candidates(held, released, regime):
        direction = direction / np.abs(direction).max()
        there = inspect(bare, base, z + _STEP * direction, one)
        if np.abs(there["residual"] - here["residual"]).max() <= 1e-4 * _STEP:
            weights = np.maximum(weights, np.abs(direction))
            results |= dict.fromkeys(_moved(model, here["at"].values, there["at"].values))
    # An open unknown whose own equation adds nothing is the likely cause, so it comes first.
    names, adds_nothing = entry_names(model)[0], np.linalg.norm(_null_space(released.T), axis=0) > 1e-4
    return [names[k] for k in np.argsort(~adds_nothing, kind="stable") if weights[k] > 1e-4], list(results)


def _moved(model: Model, before: Values, after: Values) -> Iterator[str]:
    def size(name: str) -> float:
        return float(np.abs(np.nan_to_num(before[name])).max(initial=0))

    money = max((size(name) for name in before if model.variable(name).is_money), default=0.0)
    for name in before:
        usual = max(size(name), 0.01 * money if model.variable(name).is_money else 0.01)
        if np.abs(np.nan_to_num(after[name] - before[name])).max(initial=0) > 1e-4 * _STEP * usual:
            yield name


def open_warning(model: Model, base: Values, z: Any) -> str:
    """Empty if the equilibrium is determined after all."""
    unknowns, results = open_entries(model, base, z)
    if not results:
        return ""
    welfare = [name for name in ("ev", model.ev_by_agent) if name in results]
    others = [name for name in results if name not in welfare]
    return (
        f"The equilibrium is not determined: {listing(unknowns, 6)} can move while every equation holds. "
        f"So this is one answer among many, which depends on the start, for {listing([*welfare, *others], 6)}. "
        + ("" if welfare or "ev" not in base else "EV is the same for all. ")
        + f"Give {unknowns[0]} a condition that the others do not imply, or hold it fixed."
    )
