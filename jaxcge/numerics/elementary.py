"""Elementary functions: ratios that are smooth through zero in every derivative."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcge.xla.vectorised import polynomial

#: Stands for zero where a log or a power is taken. Its fifth power is still a float, as derivatives need.
VANISHED = 1e-60
_SERIES_BELOW = 0.02


def exp_and_ratio(x: Array) -> tuple[Array, Array]:
    """exp(x), and (exp(x) - 1) / x."""
    small = jnp.abs(x) < _SERIES_BELOW
    power = jnp.exp(x)
    series = polynomial([1 / math.factorial(k + 1) for k in range(8)], x)
    return power, jnp.where(small, series, (power - 1) / jnp.where(small, 1.0, x))


def log_ratio(x: Array, one_more: Array) -> Array:
    """log(1 + x) / x, given also 1 + x, which the caller may know to more digits."""
    small = jnp.abs(x) < _SERIES_BELOW
    series = polynomial([(-1) ** k / (k + 1) for k in range(10)], x)
    return jnp.where(small, series, jnp.log(one_more) / jnp.where(small, 1.0, x))


def divide(top: Any, bottom: Any) -> Array:
    """0 where the bottom is 0, with no NaN in any derivative."""
    return jnp.where(bottom == 0, 0.0, top / jnp.where(bottom == 0, 1.0, bottom))
