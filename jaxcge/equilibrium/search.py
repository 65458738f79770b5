"""One search for an equilibrium: driven by Python for a plain call, and compiled whole under a transformation."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.benchmark import kernel_of, remembered
from jaxcge.equilibrium.branch import footing
from jaxcge.equilibrium.continuation import Search, find_root
from jaxcge.equilibrium.equations import Traced
from jaxcge.equilibrium.implicit import differentiable_root
from jaxcge.equilibrium.kernel import Kernel, StalledError
from jaxcge.equilibrium.memory import dense_fallback
from jaxcge.equilibrium.system import System
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled, on_cpu
from jaxcge.xla.tracing import is_compiling, is_traced, untransformed

#: The fields of a Result.
Outcome = dict[str, Any]


def search_equilibrium(
    model: Model, base: Values, start: Any, solver: Any = None, whole: bool = False
) -> tuple[Outcome, Search]:
    """For a bare model. A start of NaN means the benchmark. `whole` compiles the search, for many hard ones."""
    # An accelerator would wait for Python at every step.
    if whole or solver is not None or not on_cpu() or is_compiling():
        return _compiled_search(model, base, start, solver=solver)
    if not is_traced((model, base, start)):
        return _search_in_python(model, base, start)
    if is_traced(numbers := jax.lax.stop_gradient((model, base, start))):
        return _compiled_search(model, base, start, solver=solver)
    # Under `grad` alone the numbers are at hand, and only the derivative needs compiling.
    with untransformed():
        search = _search_in_python(*numbers)[1]
    return _differentiable(model, base, search), search


def _search_in_python(model: Model, base: Values, start: Any) -> tuple[Outcome, Search]:
    dense = dense_fallback(model)
    try:
        outcome, search = _driven_search(model, kernel_of(model, base, gives_up=dense is not None), start)
        if dense is None or search.reached < 1 or search.footing.is_isolated:
            return outcome, search
    except StalledError:
        assert dense is not None
    return _driven_search(dense, kernel_of(dense, base), start)


def _outcome(model: Model, search: Search, values: Values, base: Values, largest: Any, walras: Any) -> Outcome:
    return {
        "values": values,
        "base": {name: base[name] for name in values},
        "converged": _has_converged(model, search),
        "iterations": search.iterations,
        "residual": largest,
        "walras": walras,
        "reached": search.reached,
        "point": search.z,
        "on_branch": search.is_on_branch,
        "isolated": search.footing.is_isolated,
    }


def _has_converged(model: Model, search: Search) -> Any:
    return (search.reached == 1) & (search.footing.is_regular | (not model.swaps))


def _driven_search(model: Model, kernel: Kernel, start: Any) -> tuple[Outcome, Search]:
    search = find_root(kernel, np.asarray(start), _known_home(model, kernel))
    found = kernel.read(search.z)
    values: dict[str, Any] = found.at.values
    if not _has_converged(model, search):
        values = {name: np.full(value.shape, np.nan) for name, value in values.items()}
    return _outcome(model, search, values, kernel.reference(), found.largest, found.at.walras), search


def _known_home(model: Model, kernel: Kernel) -> Any:
    """The benchmark's side. Without swaps it is the same for every policy, so scenarios share it."""
    if not (kernel.form.has_matrix or kernel.border):
        return np.zeros(())
    if model.swaps:
        return None

    def look() -> Any:
        start, origin = kernel.along(0), kernel.origin()
        return footing(start, origin).side if start.read(origin).is_root else np.zeros(())

    policies = [name for name, spec in model.parameters.items() if spec.kind != "elasticity"]
    return remembered("home", model.with_values({name: model.calibration[name] for name in policies}), look)


@compiled(static=("solver",), keeps=False)
def _compiled_search(model: Model, base: Values, start: Array, solver: Any) -> tuple[Outcome, Search]:
    fixed, start = jax.lax.stop_gradient((System.build(model, base), start))
    search = find_root(Traced(fixed, solver), start)
    return _differentiable(model, base, search), search


@compiled(keeps=False)
def _differentiable(model: Model, base: Values, search: Search) -> Outcome:
    system = System.build(model, base)
    z = differentiable_root(system, search.z)
    at = system.evaluate(z)
    # A product, so that the derivatives of a failed lane are NaN too and never a plausible zero.
    mask = jnp.where(_has_converged(model, search), 1.0, jnp.nan)
    values = {name: value * mask for name, value in at.values.items()}
    largest, walras = jax.lax.stop_gradient((system.verdict(z, at)[1], at.walras))
    return _outcome(model, search, values, system.base | system.own_reference(), largest, walras)
