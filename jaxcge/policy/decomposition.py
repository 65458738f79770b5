"""Each shock's contribution to a result: its gradient, integrated along the straight path from the base."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxcge.equilibrium.chain import Base, Link, Placement, attempt, chain_of, solve_chain, without_benchmark
from jaxcge.equilibrium.implicit import differentiable_root
from jaxcge.equilibrium.outputs import Names, Outputs
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.system import System
from jaxcge.errors import InputError, SolveError, require_known
from jaxcge.modelling.labels import entry_name, joined
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled

_ADDS_UP_WITHIN = 1e-8


class _Path(eqx.Module):
    """The model when each shock has gone the share `x` of its way. The swaps' targets are the last shocks."""

    start: Model
    placement: Placement
    target_changes: tuple[Any, ...]
    base: Values

    def at(self, x: Any) -> Model:
        shares = x[len(x) - len(self.target_changes) :]
        swaps = [
            eqx.tree_at(lambda s: s.target, swap, swap.target + share * change)
            for swap, change, share in zip(self.start.swaps, self.target_changes, shares, strict=True)
        ]
        return self.placement.apply((self.start,), x)[0].with_fields(swaps=tuple(swaps))


@compiled(static=("outputs",), keeps=False)
def _slopes(path: _Path, x: Array, z: Array, outputs: Outputs) -> Array:
    def picked(x: Array) -> Array:
        system = System.build(path.at(x), path.base)
        return outputs.pick(system.evaluate(differentiable_root(system, z)).values, system.base)

    return (jax.jacrev if len(outputs.entries) <= len(x) else jax.jacfwd)(picked)(x)


def decompose(model: Model, of: Names = "ev", *, base: Base = None, by: str = "parameter") -> pd.DataFrame:
    """Split the change in a result among the shocks that caused it, so that the parts add up.

    Each part is the result's derivative in that shock, integrated while all the shocks grow together in a straight line
    from the base. So no order of the shocks is chosen. These are GEMPACK's subtotals.

    Args:
        model: The economy, with the scenario's changes made.
        of: The results: a name, entries of one as in `"output[BRD]"`, or a list of those.
        base: The model that the shocks start from. By default, the benchmark.
        by: "parameter" takes each changed parameter as one shock, and "label" each changed entry.

    Returns:
        One row for each shock and one column for each result. A swap's target is a shock too, if it moves.
            `attrs["warnings"]` has what to know before quoting them.

    Raises:
        SolveError: If some point on the way has no equilibrium or no derivative, or the equilibrium jumps.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed", "investment": "fixed"})
        cge.decompose(model.set(tariff=0), "ev", by="label")
        ```
    """
    from scipy.integrate import quad_vec

    require_known(by, ["parameter", "label"], "way to group shocks")
    chain, outputs = without_benchmark(chain_of(model, base)), Outputs.of(model, of)
    end = solve_chain(chain)[-1]
    path, names = _path(chain, end, by)
    point = None

    def solved(share: float) -> dict[str, Any]:
        nonlocal point
        outcome = attempt(path.at(np.full(len(names), share)), path.base, point).outcome
        if not outcome["converged"]:
            raise SolveError(f"There is no equilibrium {share:.1%} of the way along the shock, so it cannot be split.")
        point = np.asarray(outcome["point"])
        return outcome

    before, opening, after = (
        outputs.pick(values, end.base, np) for values in (end.base, solved(0)["values"], end.values)
    )
    if not np.isfinite([before, opening, after]).all():
        raise InputError("A percent change from zero is undefined, so it cannot be split. Ask for the change.")
    # The solver leaves noise in proportion to a result's level, however small its change.
    level = np.array([100.0 if name.endswith("_percent_change") else _level(end, name) for name, _ in outputs.entries])
    size = np.maximum(np.abs(after - before), 1e-5 * level)

    def slopes(share: float) -> np.ndarray:
        found = np.asarray(_slopes(path, np.full(len(names), share), solved(share)["point"], outputs=outputs))
        if not np.isfinite(found).all():
            raise SolveError(f"The equilibrium {share:.1%} of the way along the shock has no derivative.")
        return found.T / size

    parts = quad_vec(slopes, 0, 1, epsabs=1e-9, epsrel=0, norm="max", limit=300, quadrature="gk15")[0] * size
    if (gap := np.abs((parts.sum(0) + opening - after) / size).max()) > _ADDS_UP_WITHIN:
        raise SolveError(f"The contributions miss the total by {gap:.2g} of it: the equilibrium jumps along the path.")
    table = pd.DataFrame(parts + 0.0, index=pd.Index(names, name="shock"), columns=outputs.names)
    unmoved = [name for name, change in zip(names[::-1], path.target_changes[::-1], strict=False) if not np.any(change)]
    table = table.drop(unmoved)
    if (np.abs(opening - before) > _ADDS_UP_WITHIN * size).any():
        table.loc["change of closure"] = opening - before
    table.attrs["warnings"] = end.warnings if outputs.reports_welfare else end.doubts
    return table


def _level(result: Result, name: str) -> float:
    name = name.removesuffix("_change")
    name = "utility" if name in ("ev", "cv", result.model.ev_by_agent) else name
    return float(np.abs(result.values[name]).max()) or 1.0


def _path(chain: Sequence[Model], end: Result, by: str) -> tuple[_Path, list[str]]:
    model = chain[-1].bare()
    unshocked = [name for name, spec in model.parameters.items() if spec.kind != "elasticity"]
    start = model.with_values({name: model.calibration[name] for name in unshocked})
    if len(chain) > 1:
        start = model.with_values({name: chain[-2].value_of(name) for name in model.parameters})
    targets = [swap.pick(end.base) for swap in model.swaps]
    changes = tuple(
        0 * old if swap.target is None else swap.target - old for swap, old in zip(model.swaps, targets, strict=True)
    )
    swaps = [
        eqx.tree_at(lambda s: s.target, swap, old, is_leaf=lambda v: v is None)
        for swap, old in zip(model.swaps, targets, strict=True)
    ]
    start, names, links = start.with_fields(swaps=tuple(swaps)), [], []  # type: ignore[var-annotated]
    for name in model.parameters:
        labels = joined(model.axes_of(name))
        moved = np.flatnonzero(np.ravel(start.value_of(name)) != np.ravel(model.value_of(name)))
        start, model = _finite(start, model, name, moved, end.base), _finite(model, start, name, moved, end.base)
        change = np.ravel(model.value_of(name))[moved] - np.ravel(start.value_of(name))[moved]
        if moved.size:
            links.append(Link(0, name, moved, len(names) + np.arange(moved.size) * (by == "label"), change, True))
            names += [entry_name(name, labels[i]) for i in moved] if by == "label" else [name]
    if not names and not model.swaps:
        raise InputError("The scenario changes nothing from its base, so there is nothing to split.")
    names += [f"target of {swap.hold}, met by {swap.name}" for swap in model.swaps]
    return _Path(start, Placement.of((start,), links), changes, end.base), names


def _finite(model: Model, other: Model, name: str, moved: np.ndarray, base: Values) -> Model:
    """No line leads to a limit that is absent, so it is put where it would just begin to bind."""

    def point(value: np.ndarray) -> np.ndarray:
        trial = model.with_values({name: value.reshape(model.value_of(name).shape)})
        return np.asarray(attempt(trial, base).search.z)

    value = np.array(model.value_of(name)).ravel()
    for k in moved[np.isinf(value[moved])]:
        free, binding, slack = point(value), float(np.ravel(other.value_of(name))[k]), np.inf
        value[k] = binding
        while slack - binding > 1e-9 * binding:
            binding, slack = (
                (binding, value[k]) if np.allclose(point(value), free, rtol=0, atol=1e-11) else (value[k], slack)
            )
            value[k] = 2 * binding + 1 if np.isinf(slack) else (binding + slack) / 2
        value[k] = slack
    return model.with_values({name: value.reshape(model.value_of(name).shape)})
