"""The constant-elasticity function in calibrated share form, for substitution and for transformation."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.core.elementary import exp_and_ratio, log_ratio
from jaxcge.core.labels import is_traced

# At elasticity 0 an input may be free. Logs then see this price, and the index is made exact by a linear term.
_NEARLY_FREE = 1e-8


class CES(eqx.Module):
    """An array of nests. `share` has the inputs on its first axis and the nests on the others.

    Prices and demands are relative to the benchmark, where all are 1. A negative elasticity gives a CET.
    An empty nest has price 1.
    """

    share: Array

    @classmethod
    def calibrate(cls, *values: Any) -> "CES":
        """From benchmark values with taxes: one argument for each input, or one array with inputs first."""
        xp: Any = jnp if is_traced(values) else np
        stacked = xp.asarray(values[0], float) if len(values) == 1 else xp.stack(xp.broadcast_arrays(*values))
        total = stacked.sum(0, keepdims=True)
        return cls(jnp.asarray(stacked / xp.where(total == 0, 1.0, total)))

    def price(self, *prices: Any, elasticity: Any) -> Array:
        return self.demand(*prices, elasticity=elasticity)[0]

    def demand(self, *prices: Any, elasticity: Any) -> tuple[Array, Any]:
        """The price index, and each input's use per unit of the aggregate.

        Give one price for each input to get a tuple of demands, or one array with inputs first to get an array.
        """
        nests = self.share.shape[1:]
        if len(prices) == 1:
            price = jnp.asarray(prices[0], float)
            price = price.reshape(price.shape + (1,) * (self.share.ndim - price.ndim))
            return _many(self.share, price, elasticity)
        if len(prices) != len(self.share):
            raise ValueError(f"This nest has {len(self.share)} inputs; got {len(prices)} prices.")
        spread = [jnp.broadcast_to(jnp.asarray(price, float), nests) for price in prices]
        if len(prices) == 2:
            return _pair(self.share, spread[0], spread[1], jnp.broadcast_to(elasticity, nests))
        index, demands = _many(self.share, jnp.stack(spread), elasticity)
        return index, tuple(demands)

    def supply(self, *prices: Any, elasticity: Any) -> tuple[Array, Any]:
        """The revenue index and each output per unit of activity, at a (positive) elasticity of transformation."""
        return self.demand(*prices, elasticity=-elasticity)


def _lifted(price: Array, elasticity: Array) -> Array:
    return jnp.where((elasticity == 0) & (price < _NEARLY_FREE), _NEARLY_FREE, price)


def _many(share: Array, given: Array, elasticity: Any) -> tuple[Array, Array]:
    used = share != 0
    # An elasticity written into the equations as a literal needs no general formula.
    literal = elasticity if isinstance(elasticity, int | float) else None
    if literal == 0:
        return jnp.where(used.any(0), _weighted(share, given), 1.0), jnp.ones_like(share)
    # Logs and powers are taken before broadcasting, since nests often share their prices and their elasticity.
    price = jnp.where(given <= 0, _NEARLY_FREE, given)
    # Not `given - price`, which a fused multiply-add leaves a rounding error short of zero.
    log_price, shortfall = jnp.log(price), _weighted(share, jnp.where(given <= 0, given - _NEARLY_FREE, 0.0))
    if literal == 1:
        index = jnp.where(shortfall == 0, jnp.exp(_weighted(share, log_price)), jnp.nan)
        return index, jnp.where(used, index[None] / price, 1.0)
    exponent = 1 - jnp.reshape(elasticity, (1,) * (share.ndim - 1 - jnp.ndim(elasticity)) + jnp.shape(elasticity))
    # Any centre gives the same index. This one keeps the powers near 1.
    centre = jax.lax.stop_gradient(log_price.mean(0))
    gap = log_price - centre[None]
    power, ratio = exp_and_ratio(exponent[None] * gap)
    spread, empty = _weighted(share, gap * ratio), ~used.any(0)
    total = _weighted(share, power) + empty
    index = jnp.where(empty, 1.0, jnp.exp(centre + spread * log_ratio(exponent * spread, total)))
    demand = (power / price) * (index / total)[None]
    return jnp.where((shortfall == 0) | (exponent == 1), index + shortfall, jnp.nan), jnp.where(used, demand, 1.0)


def _weighted(share: Array, values: Array) -> Array:
    """The sum over inputs of share times value, as a matrix product along the axes that nests share."""
    own = [0, *(k for k in range(1, share.ndim) if values.shape[k] > 1)]
    if len(own) == share.ndim:
        return (share * values).sum(0)
    every = list(range(share.ndim))
    return jnp.einsum(share, every, values.reshape([values.shape[k] for k in own]), own, every[1:])


def _pair(share: Array, first: Array, second: Array, elasticity: Array) -> tuple[Array, tuple[Array, Array]]:
    """Two inputs need half the logs and powers, measured from the price of the larger one."""
    swap = share[1] > share[0]
    weight = jnp.where(swap, share[0], share[1])
    major = jnp.where((share != 0).any(0), jnp.where(swap, second, first), 1.0)
    minor = jnp.where(swap, first, second)
    alone = weight == 0
    top, bottom = (jnp.where(alone, 1.0, _lifted(price, elasticity)) for price in (minor, major))
    relative = top / bottom

    exponent, gap = 1 - elasticity, jnp.log(relative)
    power, ratio = exp_and_ratio(exponent * gap)
    spread = weight * gap * ratio
    markup = jnp.exp(spread * log_ratio(exponent * spread, 1 + exponent * spread))
    index = jnp.where(bottom > 0, bottom * markup + weight * (minor - top) + (1 - weight) * (major - bottom), jnp.nan)
    major_demand = markup / (1 + exponent * spread)
    minor_demand = major_demand * power / relative
    demands = (jnp.where(swap, minor_demand, major_demand), jnp.where(swap, major_demand, minor_demand))
    return jnp.where(alone, major, index), demands
