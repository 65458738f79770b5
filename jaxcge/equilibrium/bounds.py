"""The bounds of one block of unknowns, and the ways in which an equation gives way to them."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.layout import Block
from jaxcge.modelling.labels import is_traced
from jaxcge.numerics.elementary import VANISHED

_RESTING_WITHIN = 1e10 * VANISHED
_ROUNDING = 1e-12


class Bound(NamedTuple):
    #: In the units of the solver's vector, and finite even where there is no bound.
    at: Any
    #: Whether each entry has this bound: plain True or False if that is known of all beforehand.
    exists: Any

    @classmethod
    def of(cls, block: Block, given: Any, absent: float) -> "Bound":
        if given is None:
            return cls(0.0, False)
        if not is_traced(given) and np.isfinite(given).all():
            return cls(block.pick(jnp.asarray(given, float) / block.spec.scale), True)
        bound = block.pick(jnp.asarray(given, float))
        return cls(jnp.where(bound == absent, 0.0, bound) / block.pick(block.spec.scale), bound != absent)

    def choose(self, bounded: Array, otherwise: Any) -> Array:
        if isinstance(self.exists, bool):
            return bounded if self.exists else otherwise
        return jnp.where(self.exists, bounded, otherwise)


class Bounds(NamedTuple):
    """Each method takes the block's part of the vector, and of the equations' excess."""

    lower: Bound
    upper: Bound

    @classmethod
    def of(cls, block: Block, lower: Any, upper: Any) -> "Bounds":
        return cls(Bound.of(block, lower, -math.inf), Bound.of(block, upper, math.inf))

    def _if_fixed(self, fixed: Array, otherwise: Array) -> Array:
        """The equation of a fixed entry need not hold, nor even have a value."""
        if self.lower.exists is False or self.upper.exists is False:
            return otherwise
        return jnp.where(self.lower.exists & self.upper.exists & (self.lower.at == self.upper.at), fixed, otherwise)

    def are_ordered(self) -> Array:
        return jnp.all(self.lower.choose(self.upper.choose(self.lower.at <= self.upper.at, True), True))

    def capped(self, z: Array, excess: Array) -> Array:
        """The equation, given way to the upper bound alone."""
        return self.upper.choose(-_fischer_burmeister(self.upper.at - z, -excess), excess)

    def complementarity(self, z: Array, excess: Array) -> Array:
        lower, capped = self.lower, self.capped(z, excess)
        return self._if_fixed(z - lower.at, lower.choose(_fischer_burmeister(z - lower.at, capped), capped))

    def has_room(self, z: Array) -> Array:
        """Whether each entry has a lower bound, and may leave it."""
        return self._if_fixed(jnp.zeros(z.shape, bool), jnp.broadcast_to(self.lower.exists, z.shape))

    def is_resting(self, z: Array) -> Array:
        """Whether each entry is on its lower bound, or as near as the solver goes."""
        return self.has_room(z) & (z - self.lower.at <= _RESTING_WITHIN + _ROUNDING * abs(self.lower.at))

    def regime(self, z: Array, excess: Array, tolerance: float) -> Array:
        lower, upper = self
        capped = jnp.where(upper.choose(upper.at - z <= tolerance - excess, False), 1.0, jnp.zeros_like(z))
        # A price of 1e-30 that clears its market is not on its bound. One at a kink is, since `snap` put it there.
        is_low = self.is_resting(z) | lower.choose(z - lower.at <= excess - tolerance, False)
        # If equal bounds move apart, the entry follows the one that its equation pushes it against.
        return self._if_fixed(jnp.where(excess < -tolerance, 1.0, -1.0), jnp.where(is_low, -1.0, capped))

    def snap(self, z: Array, excess: Array, margin: Any) -> Array:
        lower, upper = self
        z = upper.choose(jnp.where(upper.at - z <= jnp.maximum(-excess, 0.0), upper.at, z), z)
        z = lower.choose(jnp.where(z - lower.at <= jnp.maximum(excess + margin, 0.0), lower.at, z), z)
        return self._if_fixed(lower.at, z)


def _fischer_burmeister(a: Array, b: Array) -> Array:
    """Zero when both are non-negative and one is zero."""
    # The tiny term keeps a derivative at (0, 0); the quotient form avoids cancellation.
    total, norm = a + b, jnp.sqrt(a * a + b * b + 1e-60)
    return jnp.where(total > 0, 2 * a * b / jnp.where(total > 0, total + norm, 1.0), total - norm)
