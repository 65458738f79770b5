"""Our Newton's method as an optimistix root finder, and the running of anyone's."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix as optx
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcge.errors import require_known
from jaxcge.numerics.flow import COMPILED
from jaxcge.numerics.jacobians import linearised
from jaxcge.numerics.linear import LINEAR_SOLVERS, Linear
from jaxcge.numerics.newton import Iterate, Method

_MOST_STEPS_OF_ANOTHER = 256


class Newton(optx.AbstractRootFinder):
    """Newton's method with a line search, which `solve` uses by default, as an optimistix root finder.

    Give it as the `solver` of `solve` to change its settings, or to `optimistix.root_find` for any square system. A
    trial point where the function is NaN counts as too far. After a failed step comes a damped one, which passes
    through a singular Jacobian. Each attribute may be given as a keyword.

    Attributes:
        rtol: Unused, since the test is on the residual alone. optimistix asks every solver for it.
        atol: A root has every entry of its residual within this.
        norm: Unused, as `rtol` is.
        linear_solver: "dense" factorises the Jacobian. "krylov" never forms it. "auto" chooses by size.
        damps: Whether to try the damped step.

    Example:
        ```python
        import optimistix

        optimistix.root_find(lambda x, _: x**2 - 2, cge.Newton(atol=1e-12), 1.0).value  # 1.41421...
        ```
    """

    rtol: float = 0.0
    atol: float = 1e-10
    norm: Callable[[Any], Array] = optx.max_norm
    linear_solver: str = eqx.field(static=True, default="auto")
    damps: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        require_known(self.linear_solver, LINEAR_SOLVERS, "linear solver")

    def _method(self, fn: Any, y: Any, args: Any, options: dict[str, Any]) -> Method:
        """The options "in_logs" and "groups" are as in `Method` and `estimate_diagonal`."""
        unflatten = ravel_pytree(y)[1]
        groups = options.get("groups") or [jnp.size(leaf) for leaf in jax.tree.leaves(y)]

        def function(z: Array) -> Array:
            residual = ravel_pytree(fn(unflatten(z), args)[0])[0]
            if residual.size != z.size:
                raise ValueError(f"Newton needs one equation for each unknown; got {residual.size} for {z.size}.")
            return residual.astype(z.dtype)

        def linearise(z: Array) -> Linear:
            return linearised(function, z, self.linear_solver, groups, options.get("stages"))

        return Method(COMPILED, function, linearise, self.atol, options.get("in_logs", False), self.damps)

    def init(self, fn: Any, y: Any, args: Any, options: Any, f_struct: Any, aux_struct: Any, tags: Any) -> Iterate:
        return self._method(fn, y, args, options).opening(ravel_pytree(y)[0])

    def step(self, fn: Any, y: Any, args: Any, options: Any, state: Iterate, tags: Any) -> tuple[Any, Iterate, Any]:
        state = self._method(fn, y, args, options).step(state)
        return ravel_pytree(y)[1](state.z), state, fn(y, args)[1]

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: Iterate, tags: Any) -> tuple[Array, Any]:
        ends, is_root = (
            ~self._method(fn, y, args, options).goes_on(state),
            jnp.all(jnp.abs(state.residual) <= self.atol),
        )
        return ends, optx.RESULTS.where(ends & ~is_root, optx.RESULTS.nonlinear_divergence, optx.RESULTS.successful)

    def postprocess(
        self, fn: Any, y: Any, aux: Any, args: Any, options: Any, state: Iterate, tags: Any, result: Any
    ) -> tuple[Any, Any, dict[str, Any]]:
        return y, fn(y, args)[1], {"stalled": state.stalled}


def run(solver: Any, function: Callable[[Array], Array], z: Array, most_steps: Any, **options: Any) -> Iterate:
    """Where `solver` ends, root or not. `most_steps` may be traced, and other solvers heed only whether it is 0."""
    if not isinstance(solver, Newton):
        found: Any = optx.root_find(lambda z, _: function(z), solver, z, max_steps=_MOST_STEPS_OF_ANOTHER, throw=False)
        end, steps = COMPILED.choose(most_steps > 0, (found.value, found.stats["num_steps"]), (z, 0))
        return Iterate(end, function(end), steps.astype(int), jnp.asarray(0), jnp.asarray(False))

    def fn(z: Array, _: None) -> tuple[Array, None]:
        return function(z), None

    def goes_on(state: Iterate) -> Array:
        return (state.steps < most_steps) & ~solver.terminate(fn, state.z, None, options, state, frozenset())[0]

    def step(state: Iterate) -> Iterate:
        return solver.step(fn, state.z, None, options, state, frozenset())[1]

    return jax.lax.while_loop(goes_on, step, solver.init(fn, z, None, options, None, None, frozenset()))


def is_solver(solver: Any) -> bool:
    return isinstance(solver, optx.AbstractRootFinder | optx.AbstractLeastSquaresSolver | optx.AbstractMinimiser)
