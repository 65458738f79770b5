"""A closure swap: hold a result at a target, and free a parameter to meet it."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

WAYS = ("each", "uniform", "factor", "shift")


class Swap(eqx.Module):
    """Entries `held` of the result `hold` stay at `target` (None: their base value), by entries `freed` of `free`."""

    hold: str = eqx.field(static=True)
    held: tuple[int, ...] = eqx.field(static=True)
    free: str = eqx.field(static=True)
    freed: tuple[int, ...] = eqx.field(static=True)
    how: str = eqx.field(static=True)
    name: str = eqx.field(static=True)
    target: Array | None

    def pick(self, values: dict[str, Array]) -> Array:
        return jnp.ravel(values[self.hold])[np.array(self.held)]

    def _mask(self, like: Array) -> np.ndarray:
        return np.isin(np.arange(like.size), self.freed).reshape(like.shape)

    def anchor(self, value: Array) -> tuple[Array, Array]:
        """The parameter and the instrument where the search starts."""
        if self.how == "uniform":
            mean = jnp.ravel(value)[np.array(self.freed)].mean()
            return jnp.where(self._mask(value), mean, value), mean
        return value, jnp.asarray(1.0 if self.how == "factor" else 0.0)

    def movement(self, anchored: Array, change: Array) -> Any:
        """What a change in the instrument adds to the parameter."""
        if self.how == "each":
            return jnp.zeros(anchored.size).at[np.array(self.freed)].set(change).reshape(anchored.shape)
        return jnp.where(self._mask(anchored), anchored if self.how == "factor" else 1.0, 0.0) * change[0]
