"""Newton's method with a backtracking line search."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.equilibrium.system import TOLERANCE, jacobian
from jaxcge.numerics.lu import back_solve, factorise

# Aim well below the tolerance: the last step is cheap, and finite differences need the digits.
_AIM = TOLERANCE / 100
_LONGEST_LOG_STEP = 2.0
_SHORTEST_STEP = 1e-4


class Iterate(NamedTuple):
    z: Array
    residual: Array
    steps: Array
    #: Line searches that failed in a row. After one the step is damped; after two the search ends.
    failures: Array


def newton(function: Callable[[Array], Array], z: Array, in_logs: Any, most_steps: Any, damp: bool) -> Iterate:
    """Search for a root. `damp` adds a Levenberg-Marquardt fallback, which passes through singular Jacobians."""

    def unfinished(state: Iterate) -> Array:
        aim = jnp.where(state.failures > 0, TOLERANCE, _AIM)
        going = (state.steps < most_steps) & (state.failures < (2 if damp else 1))
        return going & jnp.all(jnp.isfinite(state.residual)) & jnp.any(jnp.abs(state.residual) > aim)

    def step(state: Iterate) -> Iterate:
        matrix, right = jacobian(function, state.z), -state.residual
        if damp:
            matrix, right = jax.lax.cond(state.failures > 0, _damped, lambda *same: same, matrix, right)
        direction = back_solve(factorise(matrix), right)
        longest = jnp.max(jnp.where(in_logs, jnp.abs(direction), 0.0))
        found, z, residual = _line_search(function, state, direction, jnp.minimum(1.0, _LONGEST_LOG_STEP / longest))
        return Iterate(
            jnp.where(found, z, state.z),
            jnp.where(found, residual, state.residual),
            state.steps + 1,
            jnp.where(found, 0, state.failures + 1),
        )

    return jax.lax.while_loop(unfinished, step, Iterate(z, function(z), jnp.asarray(0), jnp.asarray(0)))


def _damped(matrix: Array, right: Array) -> tuple[Array, Array]:
    damping = jnp.clip(0.1 * jnp.linalg.norm(right), 1e-9, 1.0)
    return matrix.T @ matrix + damping * jnp.eye(len(right)), matrix.T @ right


def _line_search(
    function: Callable[[Array], Array], state: Iterate, direction: Array, length: Array
) -> tuple[Array, Array, Array]:
    merit = jnp.sum(state.residual**2)

    def attempt(trial: tuple[Array, ...]) -> tuple[Array, ...]:
        length = trial[0]
        z = state.z + length * direction
        residual = function(z)
        # NaN fails this comparison, and so counts as too far.
        return length / 2, jnp.sum(residual**2) <= (1 - 1e-4 * length) * merit, z, residual

    start: tuple[Array, ...] = (length, jnp.asarray(False), state.z, state.residual)
    _, found, z, residual = jax.lax.while_loop(lambda t: ~t[1] & (t[0] >= _SHORTEST_STEP), attempt, start)
    return found, z, residual
