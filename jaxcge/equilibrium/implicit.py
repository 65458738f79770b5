"""Derivatives of an equilibrium, of any order, by the implicit function theorem."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.equilibrium.system import System
from jaxcge.numerics.anderson import anderson

_DERIVATIVE_TOLERANCE = 1e-9


@eqx.filter_custom_jvp
def differentiable_root(system: System, z: Array, inverse: Array | None = None) -> Array:
    """`z` itself, a root found by any means, with the derivative that keeps it a root.

    Given the `inverse` of a nearby Jacobian, the derivative is found by iteration and no Jacobian is formed.
    """
    return z


@differentiable_root.def_jvp
def _tangent(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    system = primals[0]
    z = differentiable_root(*primals)
    _, push = eqx.filter_jvp(lambda moved: moved.regime_residual(z), (system,), (tangents[0],))
    if push is None:
        return z, jnp.zeros_like(z)
    if len(primals) > 2 and primals[2] is not None:
        return z, -_solve_by_iteration(system, z, primals[2], push)
    # Higher derivatives go through `product`, so the whole Jacobian is never differentiated.
    fixed, at = jax.lax.stop_gradient((system, z))
    linear, product = fixed.linearised(fixed.regime_residual, at), jax.linearize(system.regime_residual, z)[1]
    # Where the equilibrium is not locally unique there is no derivative, and NaN says so.
    flag = jnp.where(linear.standing().is_regular, -1.0, jnp.nan)
    change = jax.lax.custom_linear_solve(
        product,
        push,
        solve=lambda _, right: linear.solve(right),
        transpose_solve=lambda _, right: linear.solve(right, transposed=True),
    )
    # A parameter that enters only idle equations is reached by no NaN above, and must be flagged all the same.
    return z, flag * change + 0 * flag * sum(jnp.sum(leaf) for leaf in jax.tree.leaves(tangents[0]))


def _solve_by_iteration(system: System, z: Array, inverse: Array, push: Array) -> Array:
    def solver(preconditioner: Array) -> Any:
        def solve(product: Any, right: Array) -> Array:
            size = jnp.max(jnp.abs(right))
            unit = right / jnp.where(size > 0, size, 1.0)
            end = anderson(lambda v: product(v) - unit, preconditioner @ unit, preconditioner, _DERIVATIVE_TOLERANCE)
            return jnp.where(end.met, end.z * size, jnp.nan)

        return solve

    _, product = jax.linearize(system.regime_residual, z)
    return jax.lax.custom_linear_solve(product, push, solve=solver(inverse), transpose_solve=solver(inverse.T))
