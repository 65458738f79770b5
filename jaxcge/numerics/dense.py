"""A Jacobian that is held as a matrix, and solved by its LU factors."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.numerics.blas import threads_for
from jaxcge.numerics.linear import SINGULAR_ABOVE, Standing, generic_vector
from jaxcge.numerics.lu import back_solve, factorise

_TANGENTS_AT_ONCE = 256
_SOLVES_WORTH_AN_INVERSE = 4


def jacobian(function: Callable[[Array], Any], z: Array, has_aux: bool = False) -> Any:
    """Forward mode, a batch of columns at a time so that memory stays bounded."""
    if z.size <= 2 * _TANGENTS_AT_ONCE:
        return jax.jacfwd(function, has_aux=has_aux)(z)
    _, product, *aux = jax.linearize(function, z, has_aux=has_aux)  # type: ignore[call-overload]
    batches = -(-z.size // _TANGENTS_AT_ONCE)
    tangents = jnp.eye(batches * _TANGENTS_AT_ONCE, z.size).reshape(batches, _TANGENTS_AT_ONCE, z.size)
    matrix = jax.lax.map(jax.vmap(product), tangents).reshape(batches * _TANGENTS_AT_ONCE, -1)[: z.size].T
    return (matrix, *aux) if has_aux else matrix


def _damped(xp: Any, matrix: Any, right: Any) -> tuple[Any, Any]:
    """The Levenberg-Marquardt system."""
    damping = xp.clip(0.1 * xp.linalg.norm(right), 1e-9, 1.0)
    return matrix.T @ matrix + damping * xp.eye(len(right), dtype=matrix.dtype), matrix.T @ right


def _standing(xp: Any, linear: Any, sign: Any) -> Standing:
    """A singular matrix blows up a generic right-hand side. A column of mere rounding errors counts as zero."""
    solution = linear.solve(generic_vector(len(linear.matrix)))
    is_regular = xp.all(xp.abs(solution) * xp.maximum(xp.abs(linear.matrix).max(0), 0.01) < SINGULAR_ABOVE)
    return Standing(xp.where(is_regular, sign, 0.0), is_regular)


class Dense:
    """For compiled code."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = jax.lax.stop_gradient(matrix)
        self._factors = factorise(matrix)

    def solve(self, right: Any, transposed: bool = False) -> Array:
        return back_solve(self._factors, jnp.asarray(right), transposed)

    def newton_step(self, residual: Array, damped: Any, aim: float) -> tuple[Array, bool]:
        if damped is None:
            return self.solve(-residual), True
        matrix, right = jax.lax.cond(
            damped, functools.partial(_damped, jnp), lambda *same: same, self.matrix, -residual
        )
        return back_solve(factorise(matrix), right), True

    def standing(self, border: int = 0) -> Standing:
        triangles, pivots = self._factors
        flips = jnp.sum(pivots != jnp.arange(len(pivots))) + jnp.sum(jnp.diagonal(triangles) < 0)
        return _standing(jnp, self, 1.0 - 2 * (flips % 2))


class DenseInPython:
    def __init__(self, matrix: Any) -> None:
        self.matrix, self._solves = np.asarray(matrix), 0

    @functools.cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self.matrix)

    def solve(self, right: Any, transposed: bool = False) -> np.ndarray:
        self._solves += 1
        try:
            with threads_for(len(self.matrix)):
                # NumPy keeps no factors, and SciPy is slow to import.
                if self._solves > _SOLVES_WORTH_AN_INVERSE:
                    return (self._inverse.T if transposed else self._inverse) @ right
                return np.linalg.solve(self.matrix.T if transposed else self.matrix, right)
        except np.linalg.LinAlgError:
            return np.full(np.shape(right), np.nan)

    def newton_step(self, residual: np.ndarray, damped: Any, aim: float) -> tuple[np.ndarray, bool]:
        matrix, right = _damped(np, self.matrix, -residual) if damped else (self.matrix, -residual)
        return DenseInPython(matrix).solve(right), True

    def standing(self, border: int = 0) -> Standing:
        with np.errstate(all="ignore"), threads_for(len(self.matrix)):
            return _standing(np, self, np.linalg.slogdet(self.matrix)[0])

    def null_space(self, transposed: bool = False) -> np.ndarray:
        """One row for each direction in which the function, or with `transposed` a sum of its entries, is flat."""
        matrix = np.nan_to_num(self.matrix)
        # One huge column would make all the others look like zero.
        scale = np.abs(matrix).max(0, initial=1.0)
        left, sizes, right = np.linalg.svd(matrix / scale)
        is_null = sizes <= max(sizes[0], 1.0) / SINGULAR_ABOVE
        return left.T[is_null] if transposed else right[is_null] / scale
