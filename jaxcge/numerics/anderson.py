"""Anderson acceleration of z <- z - inverse @ F(z), for many problems that share one inverse Jacobian."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.numerics.linear import generic_vector

_PROBE_RESIDUAL, _PROBE_LEFT = 1e-7, 1e-4
_DEPTH = 4
_MOST_STEPS = 40


class Accelerated(NamedTuple):
    z: Array
    #: Whether a residual within the tolerance was seen. `z` is one step past that point.
    met: Array
    #: Whether every step gave its newest point a positive weight. To reach a root whose Jacobian has a determinant
    #: of the other sign than `inverse` takes a step that does not.
    forwards: Array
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
        whole = jnp.sum(change * change)
        overlaps = [jnp.sum(direction * change) for direction, _ in state.history]
        for overlap, (direction, partner) in zip(overlaps, state.history, strict=True):
            change, move = change - overlap * direction, move - overlap * partner
        square = jnp.sum(change * change)
        weight = jnp.where((state.evaluations > 0) & (square > 0), jax.lax.rsqrt(square), 0.0)
        history = (*state.history, (weight * change, weight * move))
        amounts = [jnp.sum(direction * step) for direction, _ in history]
        correction = step + sum(amount * partner for amount, (_, partner) in zip(amounts, history, strict=True))
        evaluations, usable = state.evaluations + 1, jnp.isfinite(square)
        met = usable & jnp.all(jnp.abs(residual) <= tolerance)
        going = usable & ~met & (evaluations < _MOST_STEPS)
        # A change that the earlier ones already span is rounding, and says nothing.
        forwards = state.forwards & (met | (amounts[-1] * weight < 1) | (square < 1e-9 * whole))
        z = state.z - correction.astype(float)
        return Accelerated(z, met, forwards, going, evaluations, step, correction, history[1:])

    zero = jnp.zeros(z.shape, jnp.float32)
    no, yes = jnp.asarray(False), jnp.asarray(True)
    start = Accelerated(z, no, yes, yes, jnp.asarray(0), zero, zero, ((zero, zero),) * (_DEPTH - 1))
    return jax.lax.while_loop(lambda state: state.going, advance, start)


def shares_side(function: Callable[[Array], Array], z: Array, inverse: Array) -> Array:
    """Whether the Jacobian at `z` is regular, with a determinant of the sign of `inverse`'s, without forming it.

    A generic vector is iterated towards zero. A direction in which the Jacobian is singular would never shrink, and
    one in which it has turned round would shrink only by a step backwards.
    """
    end = anderson(jax.linearize(function, z)[1], jnp.asarray(generic_vector(z.size)), inverse, _PROBE_RESIDUAL)
    return end.met & end.forwards & jnp.all(jnp.abs(end.z) < _PROBE_LEFT)
