"""Derivatives of an equilibrium, of any order, by the implicit function theorem."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import lu_factor, lu_solve

from jaxcge.core.system import System, jacobian

_SINGULAR_ABOVE = 1e11


@eqx.filter_custom_jvp
def differentiable_root(system: System, z: Array) -> Array:
    """`z` itself, a root found by any means, with the derivative that keeps it a root."""
    return z


@differentiable_root.def_jvp
def _tangent(primals: tuple[System, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    system = primals[0]
    z = differentiable_root(*primals)
    _, push = eqx.filter_jvp(lambda moved: moved.regime_residual(z), (system,), (tangents[0],))
    if push is None:
        return z, jnp.zeros_like(z)
    matrix = jacobian(system.regime_residual, z)
    # Where the equilibrium is not locally unique there is no derivative, and NaN says so.
    factors = lu_factor(jax.lax.stop_gradient(matrix))
    flag = jnp.where(_is_regular(jax.lax.stop_gradient(matrix), factors), -1.0, jnp.nan)
    change = jax.lax.custom_linear_solve(
        lambda vector: matrix @ vector,
        push,
        solve=lambda _, right: lu_solve(factors, right),
        transpose_solve=lambda _, right: lu_solve(factors, right, trans=1),
    )
    return z, flag * change


def is_locally_unique(system: System, z: Array) -> Array:
    matrix = jacobian(system.regime_residual, z)
    return _is_regular(matrix, lu_factor(matrix))


def _is_regular(matrix: Array, factors: Any) -> Array:
    """A singular matrix blows up a generic right-hand side. Columns are scaled, since units of unknowns are free."""
    probe = np.random.default_rng(0).uniform(0.5, 1.5, len(matrix))
    return jnp.all(jnp.abs(lu_solve(factors, probe)) * jnp.max(jnp.abs(matrix), axis=0) < _SINGULAR_ABOVE)
