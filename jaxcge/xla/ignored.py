"""Reverse derivatives of a function that computes NaN in entries which it then drops.

Forward mode drops their tangents too. Reverse mode sends zero back through them, and zero times NaN spoils the rest.
"""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array


def despite_dropped_entries(function: Callable[[Any], Array], tree: Any) -> Array:
    """function(tree), with a derivative in which only the entries that it returns can be undefined."""

    @eqx.filter_custom_jvp
    def guarded(tree: Any) -> Array:
        return function(tree)

    @guarded.def_jvp
    def tangent(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Array, Array]:
        structure: Any
        leaves, structure = jax.tree.flatten(primals[0])
        moving = {k: leaf for k, leaf in enumerate(structure.flatten_up_to(tangents[0])) if leaf is not None}

        def of_moving(values: dict[int, Array]) -> Array:
            return function(structure.unflatten([values.get(k, leaf) for k, leaf in enumerate(leaves)]))

        value, linear = jax.linearize(of_moving, {k: leaves[k] for k in moving})
        closed = jax.make_jaxpr(linear)(moving)
        try:
            (change,) = _run(closed, list(moving.values()), [True] * len(moving))
        except (AttributeError, KeyError, TypeError):
            # JAX has changed the parts of a traced program. A NaN may then spoil a derivative, but not hide in it.
            change = linear(moving)
        # A slope that is undefined on the way to an entry that is kept must stay so.
        is_defined = jnp.isfinite(linear({k: jnp.ones_like(leaves[k], float) for k in moving}))
        return value, change * jnp.where(is_defined, 1.0, jnp.nan)

    return guarded(tree)


def _run(closed: Any, arguments: Sequence[Any], are_tangents: Sequence[bool]) -> list[Any]:
    """A linear map, with zero for each undefined slope."""
    jaxpr = closed.jaxpr
    held = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))
    tangents = {var for var, is_tangent in zip(jaxpr.invars, are_tangents, strict=True) if is_tangent}

    def read(var: Any) -> Any:
        return var.val if hasattr(var, "val") else held[var]

    for equation in jaxpr.eqns:
        primitive, inputs = equation.primitive, [read(var) for var in equation.invars]
        linear = [not hasattr(var, "val") and var in tangents for var in equation.invars]
        if any(linear):
            tangents.update(equation.outvars)
        if primitive.name == "jit":
            results = _run(equation.params["jaxpr"], inputs, linear)
        elif primitive.name == "div" and linear[0]:
            results = [inputs[0] * _defined(1 / jnp.asarray(inputs[1]))]
        else:
            if primitive.name in ("mul", "dot_general") and any(linear):
                inputs = [value if moves else _defined(value) for value, moves in zip(inputs, linear, strict=True)]
            result = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
            results = result if primitive.multiple_results else [result]
        held.update(zip(equation.outvars, results, strict=True))
    return [read(var) for var in jaxpr.outvars]


def _defined(slope: Any) -> Array:
    return jnp.where(jnp.isfinite(slope), slope, 0)
