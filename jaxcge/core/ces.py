"""The constant-elasticity function in calibrated share form, for substitution and for transformation."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.core.elementary import exp_and_ratio, log_ratio
from jaxcge.core.labels import is_traced

# Below this price, logs lose the derivative's digits, so a zero elasticity takes the linear form.
_NEARLY_FREE = 1e-5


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
        total = stacked.sum(0)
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


def _many(share: Array, price: Array, elasticity: Any) -> tuple[Array, Array]:
    used = share != 0
    linear = jnp.where(used.any(0), (share * price).sum(0), 1.0)
    # An elasticity written into the equations as a literal needs no general formula.
    literal = elasticity if isinstance(elasticity, int | float) else None
    if literal == 0:
        return linear, jnp.ones_like(share)
    # Logs are taken before broadcasting, since nests often share their prices.
    valid = price > 0
    log_price = jnp.where(used, jnp.log(jnp.where(valid, price, 1.0)), 0.0)
    undefined = (used & ~valid).any(0)
    mean = (share * log_price).sum(0)
    if literal == 1:
        index = jnp.where(undefined, jnp.nan, jnp.exp(mean))
        return index, jnp.where(used, index[None] / jnp.where(valid, price, 1.0), 1.0)

    elasticity = jnp.broadcast_to(elasticity, share.shape[1:])
    exponent, gap = 1 - elasticity, jnp.where(used, log_price - mean[None], 0.0)
    power, ratio = exp_and_ratio(exponent[None] * gap)
    spread = (share * gap * ratio).sum(0)
    index = jnp.exp(mean + spread * log_ratio(exponent * spread))
    demand = power * (index / (1 + exponent * spread))[None] / jnp.where(valid, price, 1.0)
    fixed = (elasticity == 0) & (used & (price < _NEARLY_FREE)).any(0)
    index = jnp.where(fixed, linear, jnp.where(undefined, jnp.nan, index))
    return index, jnp.where(fixed[None] | ~used, 1.0, demand)


def _pair(share: Array, first: Array, second: Array, elasticity: Array) -> tuple[Array, tuple[Array, Array]]:
    """Two inputs need half the logs and powers, measured from the price of the larger one."""
    swap = share[1] > share[0]
    weight = jnp.where(swap, share[0], share[1])
    major = jnp.where((share != 0).any(0), jnp.where(swap, second, first), 1.0)
    minor = jnp.where(weight == 0, major, jnp.where(swap, first, second))
    lowest = jnp.minimum(major, minor)
    fixed = ((elasticity == 0) & (lowest < _NEARLY_FREE)) | (weight == 0)
    valid = (lowest > 0) & ~fixed
    relative = jnp.where(valid, minor, 1.0) / jnp.where(valid, major, 1.0)

    exponent, gap = 1 - elasticity, jnp.log(relative)
    power, ratio = exp_and_ratio(exponent * gap)
    spread = weight * gap * ratio
    markup = jnp.exp(spread * log_ratio(exponent * spread))
    index = jnp.where(fixed, major + weight * (minor - major), jnp.where(valid, major * markup, jnp.nan))
    major_demand = markup / (1 + exponent * spread)
    minor_demand = major_demand * power / relative
    return index, (jnp.where(swap, minor_demand, major_demand), jnp.where(swap, major_demand, minor_demand))
