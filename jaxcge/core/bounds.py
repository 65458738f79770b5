"""The bounds of one block of unknowns, and the ways in which an equation gives way to them."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.core.labels import is_traced
from jaxcge.core.layout import Block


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

    def complementarity(self, z: Array, excess: Array) -> Array:
        lower, upper = self
        capped = upper.choose(-_fischer_burmeister(upper.at - z, -excess), excess)
        return self._if_fixed(z - lower.at, lower.choose(_fischer_burmeister(z - lower.at, capped), capped))

    def regime(self, z: Array, excess: Array, tolerance: float) -> Array:
        lower, upper = self
        capped = jnp.where(upper.choose(upper.at - z <= tolerance - excess, False), 1.0, jnp.zeros_like(z))
        regime = jnp.where(lower.choose(z - lower.at <= tolerance + excess, False), -1.0, capped)
        # If equal bounds move apart, the entry follows the one that its equation pushes it against.
        return self._if_fixed(jnp.where(excess < -tolerance, 1.0, -1.0), regime)

    def snap(self, z: Array, excess: Array) -> Array:
        lower, upper = self
        z = upper.choose(jnp.where(upper.at - z <= jnp.maximum(-excess, 0.0), upper.at, z), z)
        z = lower.choose(jnp.where(z - lower.at <= jnp.maximum(excess, 0.0), lower.at, z), z)
        return self._if_fixed(lower.at, z)


def _fischer_burmeister(a: Array, b: Array) -> Array:
    """Zero when both are non-negative and one is zero."""
    # The tiny term keeps a derivative at (0, 0); the quotient form avoids cancellation.
    total, norm = a + b, jnp.sqrt(a * a + b * b + 1e-60)
    return jnp.where(total > 0, 2 * a * b / jnp.where(total > 0, total + norm, 1.0), total - norm)
