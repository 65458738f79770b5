"""The constant-elasticity function in calibrated share form, for substitution and for transformation."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.modelling.labels import is_traced
from jaxcge.numerics.elementary import VANISHED, exp_and_ratio, log_ratio

# At elasticity 0 an input may be free. Logs then see this price, and the index is made exact by a linear term.
_NEARLY_FREE = 1e-8
# A price further below zero than this has no index, unless the elasticity is 0.
_ROUNDED_ZERO = 1e10 * VANISHED
_LARGEST_IDLE_LOG_POWER = 100.0


class CES(eqx.Module):
    """The constant-elasticity function in calibrated share form, for the equations of your own model.

    One object holds a nest, or an array of them, such as one for each sector. Make it with `calibrate`. Prices and
    demands are relative to the benchmark, where all are 1. Every elasticity works, Leontief's 0 and Cobb-Douglas's 1
    included, and a negative one gives a constant elasticity of transformation (CET).

    An empty nest has price 1. An input with no share has the demand, and gives the derivatives, of a share just above
    zero. A price of zero counts as 1e-60, so that an idle activity demands nothing of a free input.

    Attributes:
        share: Benchmark value shares, with the inputs on the first axis and the nests on the others.

    Example:
        ```python
        value_added = cge.CES.calibrate(60.0, 40.0)  # paid to labour and to capital
        cost, (labour, capital) = value_added.demand(1.1, 1.0, elasticity=0.8)  # the wage is up by 10%
        ```
    """

    share: Array

    @classmethod
    def calibrate(cls, *values: Any) -> "CES":
        """The nests whose shares are those of the benchmark.

        Args:
            *values: What is paid for the inputs, with taxes: one argument for each input, or one array with the inputs
                on its first axis.
        """
        xp: Any = jnp if is_traced(values) else np
        stacked = xp.asarray(values[0], float) if len(values) == 1 else xp.stack(xp.broadcast_arrays(*values))
        total = stacked.sum(0, keepdims=True)
        return cls(jnp.asarray(stacked / xp.where(total == 0, 1.0, total)))

    def price(self, *prices: Any, elasticity: Any) -> Array:
        """The price index: the least cost of a unit of the aggregate, relative to the benchmark.

        Args:
            *prices: As for `demand`.
            elasticity: Of substitution: one number, or one for each nest.
        """
        return self.demand(*prices, elasticity=elasticity)[0]

    def demand(self, *prices: Any, elasticity: Any) -> tuple[Array, Any]:
        """The price index, and each input's use per unit of the aggregate, both relative to the benchmark.

        Args:
            *prices: Relative to the benchmark, with taxes. Give one for each input to get a tuple of demands, or one
                array with the inputs on its first axis to get an array.
            elasticity: Of substitution: one number, or one for each nest.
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
        """The revenue index, and each output per unit of activity, both relative to the benchmark. This is the CET.

        Args:
            *prices: What the seller gets for the outputs, in either form that `demand` takes.
            elasticity: Of transformation, as a positive number.
        """
        return self.demand(*prices, elasticity=-elasticity)


def _floor(is_fixed: Any) -> Array:
    return jnp.where(is_fixed, _NEARLY_FREE, VANISHED)


def _stand_in(used: Array) -> Array:
    """For a price that is not finite, which matters only if its input has a share."""
    return jnp.where(used, jnp.nan, 1.0)


def _anywhere(used: Array, shape: tuple[int, ...]) -> Array:
    """Whether any of the nests that share an entry of an array of this shape uses it."""
    return used.any([k for k in range(1, used.ndim) if shape[k] == 1], keepdims=True)


def _many(share: Array, given: Array, elasticity: Any) -> tuple[Array, Array]:
    used = share != 0
    empty = ~used.any(0)
    given = jnp.where(jnp.isfinite(given), given, _stand_in(_anywhere(used, given.shape)))
    # An elasticity written into the equations as a literal needs no general formula.
    literal = elasticity if isinstance(elasticity, int | float) else None
    if literal == 0:
        return jnp.where(empty, 1.0, _weighted(share, given)), jnp.ones_like(share)
    elasticity = jnp.reshape(elasticity, (1,) * (share.ndim - 1 - jnp.ndim(elasticity)) + jnp.shape(elasticity))
    # Logs and powers are taken before broadcasting, since nests often share their prices and their elasticity.
    is_shared = given.size < share.size
    floor = VANISHED if is_shared or literal is not None else _floor(elasticity[None] == 0)
    price = jnp.maximum(given, floor)
    # Not `given - price`, which a fused multiply-add leaves a rounding error short of zero.
    log_price, shortfall = jnp.log(price), _weighted(share, jnp.minimum(given - floor, 0.0))
    is_defined = jnp.abs(shortfall) <= _ROUNDED_ZERO
    if literal == 1:
        index = jnp.where(is_defined, jnp.exp(_weighted(share, log_price)), jnp.nan)
        return index, jnp.where(empty, 1.0, index[None] / price)
    exponent = 1 - elasticity
    # Any centre gives the same index.
    centre = jax.lax.stop_gradient(_usual(log_price) if is_shared else _dominant(log_price, used, exponent))
    gap = log_price - centre[None]
    log_power = exponent[None] * gap
    power, ratio = exp_and_ratio(_capped(log_power, _anywhere(used, log_power.shape)))
    spread = _weighted(share, gap * ratio)
    total = _weighted(share, power) + empty
    index = jnp.where(empty, 1.0, jnp.exp(centre + spread * log_ratio(exponent * spread, total)))
    demand = (power / price) * (index / total)[None]
    return jnp.where(is_defined | (exponent == 1), index + shortfall, jnp.nan), jnp.where(empty, 1.0, demand)


def _usual(log_price: Array) -> Array:
    """A centre that keeps the powers near 1, and that nests can share."""
    return jnp.where(jnp.abs(log_price) < -math.log(_NEARLY_FREE), log_price, 0.0).mean(0)


def _dominant(log_price: Array, used: Array, exponent: Array) -> Array:
    """The centre at which no power of an input in use exceeds 1, however far apart the prices are."""
    sign = jnp.where(exponent < 0, -1.0, 1.0)
    return jnp.where(
        used.any(0), sign * jnp.where(used, sign[None] * log_price, -jnp.inf).max(0, initial=-jnp.inf), 0.0
    )


def _capped(log_power: Array, used: Array) -> Array:
    """The power of an input with no share must stay finite, so that zero times it is zero."""
    return jnp.minimum(log_power, jnp.where(used, jnp.inf, _LARGEST_IDLE_LOG_POWER))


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
    filled, both = (share != 0).any(0), weight != 0
    major = jnp.where(filled, jnp.where(swap, second, first), 1.0)
    minor = jnp.where(swap, first, second)
    minor = jnp.where(jnp.abs(minor) < jnp.where(filled, jnp.inf, 0.0), minor, _stand_in(both))
    is_fixed = elasticity == 0
    floor = _floor(is_fixed)
    bottom = jnp.maximum(major, floor)
    relative = jnp.maximum(minor, floor) / bottom
    shortfall = weight * jnp.minimum(minor, floor) + (1 - weight) * jnp.minimum(major, floor) - floor

    exponent, gap = 1 - elasticity, jnp.log(relative)
    power, ratio = exp_and_ratio(_capped(exponent * gap, both))
    spread = weight * gap * ratio
    rise = exponent * spread
    total = 1 + rise
    markup = jnp.exp(spread * log_ratio(rise, total))
    is_defined = is_fixed | (jnp.abs(shortfall) <= jnp.where(both, _ROUNDED_ZERO, jnp.inf))
    major_demand = markup / total
    minor_demand = major_demand * power / relative
    demands = (jnp.where(swap, minor_demand, major_demand), jnp.where(swap, major_demand, minor_demand))
    return jnp.where(is_defined, bottom * markup + shortfall, jnp.nan), demands
