"""Whether a root is the equilibrium that was meant.

Equations can have several roots: a tax raises the same revenue on both sides of its Laffer curve. The one that is
meant is reached from the benchmark as the shock grows. Along that branch the determinant of the Jacobian keeps its
sign, and past a peak it has the other. That sign is called the root's side here.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.system import TOLERANCE, System, jacobian
from jaxcge.numerics.anderson import anderson
from jaxcge.numerics.lu import Factors, back_solve, factorise

_SINGULAR_ABOVE = 1e11
_PROBE_RESIDUAL, _PROBE_LEFT = 1e-7, 1e-4


class Standing(NamedTuple):
    #: 1 or -1, and 0 where the Jacobian is singular.
    side: Array
    #: Whether there is no other root close by, even if unknowns that only just rest on a bound leave it.
    is_isolated: Array


def standing(system: System, z: Array) -> Standing:
    if not system.has_bounds:
        side = _side(jacobian(system.regime_residual, z))
        return Standing(side, side != 0)
    held, released = regime_matrices(system, z)
    side = _side(held)
    return Standing(side, (side != 0) & (_side(released) != 0))


def kinks(system: System, z: Array, excess: Array) -> Array:
    """The unknowns that rest on a bound though nothing presses them there."""
    return (system.regime(z, excess) != 0) & (jnp.abs(excess) <= 10 * TOLERANCE)


def regime_matrices(system: System, z: Array) -> tuple[Array, Array]:
    """The Jacobian with every unknown that is on a bound held there, and with those at a kink released."""
    excess = system.evaluate(z).excess
    regime = system.regime(z, excess)
    loose = jnp.where(kinks(system, z, excess), 0.0, regime)

    def both(z: Array) -> Array:
        excess = system.evaluate(z).excess
        return jnp.concatenate([system.in_regime(z, excess, regime), system.in_regime(z, excess, loose)])

    matrix = jacobian(both, z)
    return matrix[: z.size], matrix[z.size :]


def is_on_branch(system: System, z: Array) -> Array:
    """Whether `z` is isolated, and on the benchmark's side."""

    def at(progress: Array) -> Standing:
        return standing(system.along(progress), jnp.where(progress == 1, z, system.origin()))

    # A loop, so that the Jacobian is compiled once.
    sides, isolated = jax.lax.map(at, jnp.array([0.0, 1.0]))
    return isolated[1] & (sides[0] * sides[1] >= 0)


def _side(matrix: Array) -> Array:
    factors = factorise(matrix)
    flips = jnp.sum(factors[1] != jnp.arange(len(matrix))) + jnp.sum(jnp.diagonal(factors[0]) < 0)
    return jnp.where(is_regular(matrix, factors), 1.0 - 2 * (flips % 2), 0.0)


def _generic(size: int) -> Array:
    return jnp.asarray(np.random.default_rng(0).uniform(0.5, 1.5, size))


def is_regular(matrix: Array, factors: Factors) -> Array:
    """A singular matrix blows up a generic right-hand side. A column of mere rounding errors counts as zero."""
    solution = back_solve(factors, _generic(len(matrix)))
    return jnp.all(jnp.abs(solution) * jnp.maximum(jnp.abs(matrix).max(0), 0.01) < _SINGULAR_ABOVE)


def shares_side(function: Callable[[Array], Array], z: Array, inverse: Array) -> Array:
    """Whether the Jacobian at `z` is regular and has the side of `inverse`, shown without forming it.

    A generic vector is iterated towards zero. A direction in which the Jacobian is singular would never shrink, and
    one in which it has turned round would shrink only by a step backwards.
    """
    end = anderson(jax.linearize(function, z)[1], _generic(z.size), inverse, _PROBE_RESIDUAL)
    return end.met & end.forwards & jnp.all(jnp.abs(end.z) < _PROBE_LEFT)
