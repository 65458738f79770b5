"""LU factors and solves that take a batch of matrices one at a time on the CPU.

There, batched LAPACK calls wait on the thread pool that they run in, and two at once can hang (jaxlib 0.10).
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
from jax import Array
from jax.custom_batching import custom_vmap, sequential_vmap

from jaxcge.xla.compiling import on_cpu

Factors = tuple[Array, Array]


def factorise(matrix: Array) -> Factors:
    """Not differentiable."""
    matrix = jax.lax.stop_gradient(matrix)
    return (sequential_vmap(_factorise) if on_cpu() else _factorise)(matrix)


def _factorise(matrix: Array) -> Factors:
    return jax.scipy.linalg.lu_factor(matrix)


def back_solve(factors: Factors, right: Array, transposed: bool = False) -> Array:
    if not on_cpu():
        return jax.scipy.linalg.lu_solve(factors, right, trans=int(transposed))
    return _back_solver(transposed)(factors, right.reshape(len(right), -1)).reshape(right.shape)


@functools.cache
def _back_solver(transposed: bool) -> Any:
    @custom_vmap
    def solve(factors: Factors, columns: Array) -> Array:
        return jax.scipy.linalg.lu_solve(factors, columns, trans=int(transposed))

    @solve.def_vmap
    def batched(size: int, is_batched: Any, factors: Factors, columns: Array) -> tuple[Array, bool]:
        if not any(is_batched[0]):
            return jnp.moveaxis(back_solve(factors, jnp.moveaxis(columns, 0, -1), transposed), -1, 0), True
        full = jax.tree.map(
            lambda has, a: a if has else jnp.broadcast_to(a, (size, *a.shape)), tuple(is_batched), (factors, columns)
        )
        return jax.lax.map(lambda one: solve(*one), full), True

    return solve
