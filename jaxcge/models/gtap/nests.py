"""A CES index in logs, for arrays of millions of flows whose prices never reach zero.

Its derivative is written out, as the mean of the changes in prices weighted by current shares. That is GEMPACK's
linear form, and far less to compile and to store than the derivative of each step of the formula.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcge.numerics.elementary import exp_and_ratio, log_ratio


def shares(values: Array, axis: Any = 0) -> Array:
    """An empty nest gets equal shares, so that its price still moves with the price level."""
    values = jnp.where((values != 0).any(axis, keepdims=True), values, 1.0)
    return values / values.sum(axis, keepdims=True)


def nest(values: Array, log_price: Array, elasticity: Any, axis: int = 0) -> tuple[Array, Array]:
    """The log of the price index, and of each member's use for a unit of the whole. A negative elasticity is a CET."""
    log_price = jnp.broadcast_to(log_price, values.shape)
    elasticity = jnp.expand_dims(jnp.broadcast_to(elasticity, values.sum(axis).shape), axis)
    index = _index(axis, shares(values, axis), log_price, 1.0 - elasticity)
    return index.squeeze(axis), elasticity * (index - log_price)


def _formula(axis: int, share: Array, log_price: Array, exponent: Array) -> Array:
    """Smooth through an elasticity of 1. Any centre gives the same index, and this one keeps the powers near 1."""
    centre = jax.lax.stop_gradient((share * log_price).sum(axis, keepdims=True))
    gap = jnp.where(share != 0, log_price - centre, 0.0)
    spread = (share * gap * exp_and_ratio(exponent * gap)[1]).sum(axis, keepdims=True)
    return centre + spread * log_ratio(exponent * spread, 1 + exponent * spread)


_index = jax.custom_jvp(_formula, nondiff_argnums=(0,))


@functools.partial(_index.defjvp, symbolic_zeros=True)
def _change(axis: int, primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    share, log_price, exponent = primals
    index = _index(axis, *primals)
    if not all(isinstance(tangents[k], SymbolicZero) for k in (0, 2)):
        filled = [jnp.zeros(t.shape) if isinstance(t, SymbolicZero) else t for t in tangents]
        return index, jax.jvp(functools.partial(_formula, axis), primals, tuple(filled))[1]
    current = share * jnp.exp(jnp.where(share != 0, exponent * (log_price - index), 0.0))
    return index, (current * tangents[1]).sum(axis, keepdims=True)
