"""Elementary functions: ratios that are smooth through zero in every derivative, and a log that vectorises."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

#: Stands for zero where a log or a power is taken. Its fifth power is still a float, as derivatives need.
VANISHED = 1e-60
_SERIES_BELOW = 0.02
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def _polynomial(coefficients: list[float], x: Array) -> Array:
    """Estrin's scheme, whose products do not wait for each other as Horner's do."""
    terms: list[Any] = coefficients
    while len(terms) > 1:
        terms = [terms[k] + terms[k + 1] * x if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def vector_log(x: Array) -> Array:
    """The log, to two units in the last place, by arithmetic alone: XLA's calls the C library number by number."""
    # Splitting at sqrt(1/2) puts the mantissa within a factor of sqrt(2) of 1.
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = lax.bitcast_convert_type(bits - (power << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    value = power.astype(jnp.int32) * math.log(2) + s * _polynomial([2 / (2 * k + 1) for k in range(10)], s * s)
    return jnp.where((x > 0) & (x < jnp.inf), value, jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan)))


def exp_and_ratio(x: Array) -> tuple[Array, Array]:
    """exp(x), and (exp(x) - 1) / x."""
    small = jnp.abs(x) < _SERIES_BELOW
    power = jnp.exp(x)
    series = _polynomial([1 / math.factorial(k + 1) for k in range(8)], x)
    return power, jnp.where(small, series, (power - 1) / jnp.where(small, 1.0, x))


def log_ratio(x: Array, one_more: Array) -> Array:
    """log(1 + x) / x, given also 1 + x, which the caller may know to more digits."""
    small = jnp.abs(x) < _SERIES_BELOW
    series = _polynomial([(-1) ** k / (k + 1) for k in range(10)], x)
    return jnp.where(small, series, jnp.log(one_more) / jnp.where(small, 1.0, x))
