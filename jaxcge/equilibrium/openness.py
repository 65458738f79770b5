"""Which results an equilibrium leaves open, where its equations have a continuum of solutions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcge.equilibrium.benchmark import benchmark_values, kernel_of
from jaxcge.equilibrium.branch import regimes_at
from jaxcge.equilibrium.kernel import Kernel
from jaxcge.equilibrium.layout import entry_names
from jaxcge.equilibrium.memory import dense_fallback
from jaxcge.errors import listing
from jaxcge.modelling.model import Model, Values

_STEP = 1e-6
_MOST_DIRECTIONS = 32
UNTESTED = (
    "The equilibrium may not be determined: GMRES stalled in the test of that. "
    'To find out, solve the model with_linear_solver("dense"), or a smaller version of it.'
)


def _candidates(kernel: Kernel, z: np.ndarray) -> Iterator[np.ndarray]:
    """Directions in which the equations may not change: with all bounds held, all kinks left, or one left."""
    held, released = regimes_at(kernel, z) if kernel.has_bounds else (None, None)
    at_kink = np.flatnonzero(held.regime != released.regime) if held and released else np.zeros(0, int)
    for setting in [held, released][: 1 + bool(at_kink.size)]:
        linear: Any = kernel.linearise(z, setting)
        for direction in linear.null_space()[:_MOST_DIRECTIONS]:
            yield from (direction, -direction)
    for k in at_kink[:_MOST_DIRECTIONS] if held else ():
        regime = held.regime * (np.arange(len(z)) != k)  # type: ignore[union-attr]
        linear = kernel.linearise(z, held.within(regime))  # type: ignore[union-attr]
        for direction in linear.null_space()[:1]:
            yield from (direction, -direction)


def open_entries(model: Model, base: Values, z: Any) -> tuple[list[str], list[str]] | None:
    """The unknowns and the results that can move while every equation goes on holding. None if that is unknown."""
    bare, z = model.bare(), np.asarray(z)
    base = {name: base[name] for name in benchmark_values(bare)}
    kernel = kernel_of(dense_fallback(bare) or bare, base)
    here, weights, results = kernel.read(z), np.zeros(len(z)), {}  # type: ignore[var-annotated]
    for direction in _candidates(kernel, z):
        if not np.isfinite(direction).all():
            return None
        direction = direction / np.abs(direction).max()
        there = kernel.read(z + _STEP * direction)
        if np.abs(there.residual - here.residual).max() <= 1e-4 * _STEP:
            weights = np.maximum(weights, np.abs(direction))
            results |= dict.fromkeys(_moved(model, here.at.values, there.at.values))
    if not results:
        return [], []
    # An open unknown whose own equation adds nothing is the likely cause, so it comes first.
    released: Any = kernel.linearise(z, regimes_at(kernel, z)[1] if kernel.has_bounds else None)
    names, adds_nothing = entry_names(model)[0], np.linalg.norm(released.null_space(True), axis=0) > 1e-4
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
    if (found := open_entries(model, base, z)) is None:
        return UNTESTED
    unknowns, results = found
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
