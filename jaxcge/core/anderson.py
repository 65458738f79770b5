"""Anderson acceleration of z <- z - inverse @ F(z), for many problems that share one inverse Jacobian."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_DEPTH = 4
_MOST_STEPS = 40


class Accelerated(NamedTuple):
    z: Array
    #: Whether a residual within the tolerance was seen. `z` is one step past that point.
    met: Array
    going: Array
    evaluations: Array
    step: Array
    correction: Array
    #: Orthonormal changes in the step, each with the matching change in z - step.
    history: tuple[tuple[Array, Array], ...]


def anderson(function: Callable[[Array], Array], z: Array, inverse: Array, tolerance: float) -> Accelerated:
    """Gram-Schmidt on the recent steps takes the place of a least-squares solve, which batches badly.

    Steps need few digits and are in single precision. The point and its residual are in double.
    """
    inverse = inverse.astype(jnp.float32)

    def advance(state: Accelerated) -> Accelerated:
        residual = function(state.z)
        step = inverse @ residual.astype(jnp.float32)
        change = step - state.step
        move = -state.correction - change
        overlaps = [jnp.sum(direction * change) for direction, _ in state.history]
        for overlap, (direction, partner) in zip(overlaps, state.history, strict=True):
            change, move = change - overlap * direction, move - overlap * partner
        square = jnp.sum(change * change)
        weight = jnp.where((state.evaluations > 0) & (square > 0), jax.lax.rsqrt(square), 0.0)
        history = (*state.history, (weight * change, weight * move))
        correction = step + sum(jnp.sum(direction * step) * partner for direction, partner in history)
        evaluations, usable = state.evaluations + 1, jnp.isfinite(square)
        met = usable & jnp.all(jnp.abs(residual) <= tolerance)
        going = usable & ~met & (evaluations < _MOST_STEPS)
        return Accelerated(state.z - correction.astype(float), met, going, evaluations, step, correction, history[1:])

    zero = jnp.zeros(z.shape, jnp.float32)
    start = Accelerated(
        z, jnp.asarray(False), jnp.asarray(True), jnp.asarray(0), zero, zero, ((zero, zero),) * (_DEPTH - 1)
    )
    return jax.lax.while_loop(lambda state: state.going, advance, start)
