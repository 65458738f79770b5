"""From a model to its equilibrium, as an ordinary JAX function."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.equilibrium import diagnosis
from jaxcge.equilibrium.bases import has_declared_elasticities, implied_base, is_empty_shock
from jaxcge.equilibrium.benchmark import benchmark_values, kernel_of, with_freed
from jaxcge.equilibrium.form import split
from jaxcge.equilibrium.memory import require_memory
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.search import search_equilibrium
from jaxcge.equilibrium.system import System
from jaxcge.errors import InputError, require_known
from jaxcge.modelling.labels import is_traced, spread
from jaxcge.modelling.model import Model, Values

M = TypeVar("M", bound=Model)


def require_float64() -> None:
    if not jax.config.read("jax_enable_x64"):
        raise InputError('jaxcge needs 64-bit floats. Turn them back on: jax.config.update("jax_enable_x64", True).')


def solve(
    model: Model,
    *,
    base: Model | Result | None = None,
    start: Result | Mapping[str, Any] | None = None,
    solver: Any = None,
) -> Result:
    """Find the equilibrium of a model, and measure it against a base.

    This is an ordinary JAX function, so `jax.jit`, `jax.vmap` and `jax.grad` take it. Under those a failure cannot
    raise: it gives `converged=False` and NaN, for that member of a batch alone. Called plainly, it warns if the
    equilibrium may not be the one that was meant.

    Args:
        model: The economy, with the scenario's changes made.
        base: What EV and changes are measured against: a model or a result. By default, the benchmark.
        start: Where the search begins: an earlier result, or guesses by the name of the unknown. Where there are
            several equilibria, it picks among them. By default, the benchmark.
        solver: Any optimistix root finder or least-squares solver, in place of `Newton`. Whichever finds the point, the
            test of an equilibrium and the derivatives stay the same.

    Raises:
        SolveError: If no equilibrium is found.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        result = cge.solve(model.set(tariff=0))
        print(result["ev"], result["imports"])
        ```
    """
    result = solve_quietly(model, base=base, start=start, solver=solver)
    for text in () if is_traced(result.converged) else result.root_doubts:
        warnings.warn(text, stacklevel=2)
    return result


def solve_quietly(model: Model, *, base: Model | Result | None = None, start: Any = None, solver: Any = None) -> Result:
    """`solve`, for callers that pass the result's warnings on themselves."""
    require_float64()
    if not isinstance(model, Model):
        raise InputError(f"solve needs a model, such as Standard.from_sam(sam); got {type(model).__name__}.")
    if base is not None:
        require_comparable(model, base.model if isinstance(base, Result) else base)
    is_empty = not is_traced((model, base)) and is_empty_shock(model, base.model if isinstance(base, Result) else base)
    if solver is not None:
        model = _for_solver(model, solver)
    if isinstance(base, Model):
        base = _solve(base, _default_base(base) if base.swaps or base.followed else None, solver=solver)
    return _solve(model, _default_base(model) if base is None else base, start, is_empty, solver)


def _for_solver(model: Model, solver: Any) -> Model:
    from jaxcge.numerics.root_finder import Newton, is_solver

    if not is_solver(solver):
        raise InputError(
            f"solver must be an optimistix solver, such as optimistix.Newton(rtol=1e-12, atol=1e-12); got {solver!r}."
        )
    is_chosen = isinstance(solver, Newton) and solver.linear_solver != "auto"
    return model.with_linear_solver(solver.linear_solver) if is_chosen else model


def _default_base(model: Model) -> Result | None:
    """None stands for the benchmark."""
    implied = None if has_declared_elasticities(model) else implied_base(model)
    return None if implied is None else _solve(implied, None)


def _solve(model: Model, base: Result | None, start: Any = None, is_empty: bool = False, solver: Any = None) -> Result:
    first = starting_point(model, start)
    against = benchmark_values(model.bare()) if base is None else base_values(model, base)
    outcome, search = search_equilibrium(model.bare(), against, first, solver)
    has_failed = not is_traced((model, against, outcome["converged"])) and not outcome["converged"]
    if has_failed and (again := model.second_start(against)) is not None:
        outcome, search = search_equilibrium(model.bare(), against, again, solver)
    if base is not None:
        outcome |= {"on_branch": outcome["on_branch"] & base.on_branch}
    result = Result(model, **outcome, is_empty_shock=np.bool_(is_empty))
    if is_traced((model, against, result.converged)):
        return result
    if not result.converged:
        raise diagnosis.failure(model, against, search, solver)
    if base is None and "ev" in result.values and np.isnan(against["utility"]).any():
        raise InputError(
            "The benchmark is not an equilibrium, so EV has nothing to be measured against. jaxcge.check(model) shows "
            "the equations that fail. If the model is not calibrated on purpose, use jaxcge.rebase(model)."
        )
    return result


def rebase(model: M, *, start: Mapping[str, Any] | None = None) -> M:
    """Solve a model, and make that equilibrium its benchmark, which later changes are measured against.

    It is for a model that is not calibrated to data, whose benchmark values are only guesses, and for moving a model's
    benchmark to an updated economy.

    Args:
        model: A model with no swaps. Add those afterwards.
        start: Guesses by the name of the unknown. By default, their declared benchmark values.

    Raises:
        SolveError: If no equilibrium is found.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"))
        grown = cge.rebase(model.scale(endowment=1.2))
        free_trade = grown.set(tariff=0)  # its EV leaves out the gain from growth
        ```
    """
    if model.swaps:
        raise InputError("Rebase the model first, and add its closure swaps afterwards.")
    first, against = starting_point(model, start), benchmark_values(model.bare())
    outcome, search = search_equilibrium(model.bare(), against, first)
    if not outcome["converged"]:
        raise diagnosis.failure(model, against, search)
    origin = kernel_of(model.bare(), against).read(search.z).at.unknowns
    first = model.calibration if model.first_calibration is None else model.first_calibration
    return model.with_fields(origin=origin, calibration=model.parameter_values(), first_calibration=first)


def base_values(model: Model, base: Result) -> Values:
    """What a solve of `model` needs of its base: the results, and the parameters that its swaps free."""
    return with_freed(model, base.model, base.values)


def require_comparable(model: Model, base: Model) -> None:
    if type(base) is not type(model) or any(base.axes_of(name) != model.axes_of(name) for name in model.parameters):
        raise InputError("The base must be the same kind of model, with the same labels.")


def starting_point(model: Model, start: Result | Mapping[str, Any] | None) -> Any:
    form = split(model.bare())[0]
    require_memory(form)
    if start is None:
        # An array like any other start, so that both share compiled code.
        return np.full(form.size, np.nan)
    if isinstance(start, Result):
        if start.point.shape != (form.size,):
            raise InputError("`start` must be a result of the same model, with the same closure swaps.")
        return start.point
    unknowns, guesses = model.unknowns(), dict(vars(model.at_benchmark()[1]))
    for name, guess in start.items():
        require_known(name, unknowns, "unknown")
        value, given = spread(name, model.labels_along(unknowns[name].axes), guess)
        guesses[name] = jnp.where(given, value, guesses[name])
    return System(model, {}, {}, (), ()).encode(guesses)
