"""Arithmetic that XLA can spread over its vector units."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def polynomial(coefficients: list[float], x: Array) -> Array:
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
    value = power.astype(jnp.int32) * math.log(2) + s * polynomial([2 / (2 * k + 1) for k in range(10)], s * s)
    return jnp.where((x > 0) & (x < jnp.inf), value, jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan)))
