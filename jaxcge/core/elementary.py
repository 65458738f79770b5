"""Ratios that are smooth through zero, in value and in every derivative."""

import math

import jax.numpy as jnp
from jax import Array

_SERIES_BELOW = 0.02


def _polynomial(coefficients: list[float], x: Array) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def exp(x: Array) -> Array:
    return jnp.exp(x)


def log(x: Array) -> Array:
    return jnp.log(x)


def exp_and_ratio(x: Array) -> tuple[Array, Array]:
    """exp(x), and (exp(x) - 1) / x."""
    small = jnp.abs(x) < _SERIES_BELOW
    power = exp(x)
    series = _polynomial([1 / math.factorial(k + 1) for k in range(8)], x)
    return power, jnp.where(small, series, (power - 1) / jnp.where(small, 1.0, x))


def log_ratio(x: Array) -> Array:
    """log(1 + x) / x."""
    small = jnp.abs(x) < _SERIES_BELOW
    series = _polynomial([(-1) ** k / (k + 1) for k in range(10)], x)
    return jnp.where(small, series, log(1 + x) / jnp.where(small, 1.0, x))
