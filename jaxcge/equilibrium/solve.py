"""From a model to its equilibrium, as an ordinary JAX function."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium import diagnosis
from jaxcge.equilibrium.bases import has_declared_elasticities, implied_base, is_empty_shock
from jaxcge.equilibrium.continuation import Search, find_root
from jaxcge.equilibrium.implicit import differentiable_root
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.system import System
from jaxcge.errors import InputError, require_known
from jaxcge.modelling.labels import is_traced, spread
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled

M = TypeVar("M", bound=Model)
# The Jacobian is dense, and a few copies of one this size fill a laptop.
MOST_UNKNOWNS = 10_000


def require_float64() -> None:
    if not jax.config.read("jax_enable_x64"):
        raise InputError('jaxcge needs 64-bit floats. Turn them back on: jax.config.update("jax_enable_x64", True).')


def solve(
    model: Model, *, base: Model | Result | None = None, start: Result | Mapping[str, Any] | None = None
) -> Result:
    """The equilibrium of `model`, with EV and changes measured against `base` (by default, the benchmark).

    `start` is an earlier result, or guesses by the name of the unknown. Called plainly, a failure raises.
    Under a JAX transformation it gives `converged=False` and NaN, for that lane alone.
    """
    result = solve_quietly(model, base=base, start=start)
    for text in () if is_traced(result.converged) else result.root_doubts:
        warnings.warn(text, stacklevel=2)
    return result


def solve_quietly(model: Model, *, base: Model | Result | None = None, start: Any = None) -> Result:
    """`solve`, for callers that pass the result's warnings on themselves."""
    require_float64()
    if not isinstance(model, Model):
        raise InputError(f"solve needs a model, such as Standard.from_sam(sam); got {type(model).__name__}.")
    if base is not None:
        require_comparable(model, base.model if isinstance(base, Result) else base)
    is_empty = not is_traced((model, base)) and is_empty_shock(model, base.model if isinstance(base, Result) else base)
    if not isinstance(base, Result):
        base = _default_base(model) if base is None else _solve(base, _default_base(base) if base.swaps else None)
    return _solve(model, base, start, is_empty)


def _default_base(model: Model) -> Result | None:
    """None stands for the benchmark."""
    implied = None if has_declared_elasticities(model) else implied_base(model)
    return None if implied is None else _solve(implied, None)


def _solve(model: Model, base: Result | None, start: Any = None, is_empty: bool = False) -> Result:
    first = starting_point(model, start)
    against = benchmark_values(model.bare()) if base is None else base_values(model, base)
    outcome, search = search_equilibrium(model.bare(), against, first)
    if base is not None:
        outcome |= {"on_branch": outcome["on_branch"] & base.on_branch}
    result = Result(model, **outcome, is_empty_shock=np.bool_(is_empty))
    if is_traced((model, against, result.converged)):
        return result
    if not result.converged:
        raise diagnosis.failure(model, against, search)
    if base is None and "ev" in result.values and np.isnan(against["utility"]).any():
        raise InputError(
            "The benchmark is not an equilibrium, so EV has nothing to be measured against. jaxcge.check(model) shows "
            "the equations that fail. If the model is not calibrated on purpose, use jaxcge.rebase(model)."
        )
    return result


def rebase(model: M, *, start: Mapping[str, Any] | None = None) -> M:
    """The same model with its own equilibrium as the benchmark, for one that is not calibrated to data."""
    if model.swaps:
        raise InputError("Rebase the model first, and add its closure swaps afterwards.")
    against = benchmark_values(model.bare())
    outcome, search = search_equilibrium(model.bare(), against, starting_point(model, start))
    if not outcome["converged"]:
        raise diagnosis.failure(model, against, search)
    origin = diagnosis.inspect(model.bare(), against, search.z, search.reached)["at"].unknowns
    first = model.calibration if model.first_calibration is None else model.first_calibration
    return model.with_fields(origin=origin, calibration=model.parameter_values(), first_calibration=first)


def base_values(model: Model, base: Result) -> Values:
    """What a solve of `model` needs of its base: the results, and the parameters that its swaps free."""
    return with_freed(model, base.model, base.values)


def require_comparable(model: Model, base: Model) -> None:
    if type(base) is not type(model) or any(base.axes_of(name) != model.axes_of(name) for name in model.parameters):
        raise InputError("The base must be the same kind of model, with the same labels.")


def with_freed(model: Model, base_model: Model, values: Values) -> Values:
    # What only the base's swaps report is left out, so that all bases of a model share compiled code.
    private = {name for swap in base_model.swaps for name in (swap.free, swap.name)}
    private -= {name for swap in model.swaps for name in (swap.free, swap.name)}
    freed = {swap.free: base_model.value_of(swap.free) for swap in model.swaps}
    return freed | {name: value for name, value in values.items() if name not in private}


def starting_point(model: Model, start: Result | Mapping[str, Any] | None) -> Any:
    system = System(model, {}, {}, (), ())
    if (count := system.in_logs().size) > MOST_UNKNOWNS:
        raise InputError(f"This model has {count:,} unknowns, and the limit is {MOST_UNKNOWNS:,}. Aggregate its data.")
    if start is None:
        # An array like any other start, so that both share compiled code.
        return np.full(system.in_logs().shape, np.nan)
    if isinstance(start, Result):
        if start.point.shape != system.in_logs().shape:
            raise InputError("`start` must be a result of the same model, with the same closure swaps.")
        return start.point
    unknowns, guesses = model.unknowns(), dict(vars(model.at_benchmark()[1]))
    for name, guess in start.items():
        require_known(name, unknowns, "unknown")
        value, given = spread(name, model.labels_along(unknowns[name].axes), guess)
        guesses[name] = jnp.where(given, value, guesses[name])
    return system.encode(guesses)


def benchmark_values(model: Model) -> Values:
    """The benchmark as a base for `model`: NaN unless it is an equilibrium."""
    return with_freed(
        model, model.with_values(model.calibration).with_fields(swaps=()), _benchmark(model.with_fields(swaps=()))
    )


@compiled()
def _benchmark(model: Model) -> Values:
    return System.build(model).base


@compiled()
def search_equilibrium(model: Model, base: Values, start: Array) -> tuple[dict[str, Any], Search]:
    """The fields of a Result, and the search. A start of NaN means the benchmark."""
    system = System.build(model, base)
    fixed, start = jax.lax.stop_gradient((system, start))
    search = find_root(fixed, start)
    converged = search.reached == 1
    if model.swaps:
        converged &= search.standing.side != 0
    z = differentiable_root(system, search.z)
    at = system.evaluate(z)
    # A product, so that the derivatives of a failed lane are NaN too and never a plausible zero.
    mask = jnp.where(converged, 1.0, jnp.nan)
    reference = {swap.name: jnp.asarray(1.0 if swap.how == "factor" else 0.0) for swap in model.swaps}
    reference |= system.base
    for swap in model.swaps:
        if swap.how == "uniform" and swap.name not in system.base:
            reference[swap.name] = swap.anchor(reference[swap.free])[1]
    outcome = {
        "values": {name: value * mask for name, value in at.values.items()},
        "base": {name: reference[name] for name in at.values},
        "converged": converged,
        "iterations": search.iterations,
        "residual": jax.lax.stop_gradient(system.verdict(z, at)[1]),
        "walras": jax.lax.stop_gradient(at.walras),
        "reached": search.reached,
        "point": search.z,
        "on_branch": search.is_on_branch,
        "isolated": search.standing.is_isolated,
    }
    return outcome, search
