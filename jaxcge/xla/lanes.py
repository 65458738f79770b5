"""`vmap` with the batch on the last axis of every array, so that each inner loop fills the CPU's vector units.

`jax.vmap` moves the batch to the front, which leaves inner loops as short as a model's axes: 30 goods, 2 factors.
Operations with no rule here are handed to it one at a time, and a function that prints or calls back to Python is
handed to it whole. So any function that JAX can batch will do.
"""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcge.xla.vectorised import vector_log

try:
    from jax.extend.core import Literal, jaxprs_in_params
    from jax.interpreters.partial_eval import dce_jaxpr
except ImportError:
    dce_jaxpr = None  # type: ignore[assignment]

_ELEMENTWISE = {
    *("abs", "add", "add_any", "div", "max", "min", "mul", "neg", "sign", "square", "sub"),
    *("exp", "expm1", "integer_pow", "log1p", "pow", "rsqrt", "sqrt"),
    *("and", "eq", "ge", "gt", "is_finite", "le", "lt", "ne", "not", "or", "select_n"),
    *("convert_element_type", "copy", "stop_gradient"),
}
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
_FOLDS = {
    "reduce_sum": jnp.add,
    "reduce_max": jnp.maximum,
    "reduce_min": jnp.minimum,
    "reduce_or": jnp.logical_or,
    "reduce_and": jnp.logical_and,
}
# These act outside the arrays or across the lanes, as Equinox's run-time checks and loops do.
_NOT_BY_LANE = ("callback", "unvmap", "nonbatchable")
_COSTS = {
    "log": 30,
    "exp": 30,
    "div": 5,
    "reduce_sum": 5,
    "slice": 0,
    "squeeze": 0,
    "reshape": 0,
    "broadcast_in_dim": 0,
    "stop_gradient": 0,
}
_WORTH_REPEATING = 3


class _Value(NamedTuple):
    array: Any
    batched: bool
    #: Operations for each entry since the last array that was stored.
    cost: int = 0

    def stored(self, above: int) -> "_Value":
        """XLA would compute a value again for each of its uses, and for each entry that it is broadcast to."""
        return _Value(lax.optimization_barrier(self.array), True) if self.batched and self.cost > above else self


def across_lanes(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function` at each row of its arguments, as `jax.vmap` would give it. The result cannot be differentiated."""
    rows = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[1:], array.dtype), arguments)
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*rows)
    try:
        results = _batched_last(closed, jax.tree.leaves(arguments))
    except (AttributeError, KeyError, TypeError):
        # JAX has changed the parts of a traced program.
        results = None
    return (
        jax.vmap(function)(*arguments) if results is None else jax.tree.unflatten(jax.tree.structure(shapes), results)
    )


def _batched_last(closed: Any, arrays: Sequence[Array]) -> list[Array] | None:
    jaxpr, _ = dce_jaxpr(closed.jaxpr, [True] * len(closed.jaxpr.outvars), instantiate=True)
    if jaxpr.effects or _needs_vmap(jaxpr):
        return None
    lanes = _Lanes(len(arrays[0]))
    results = lanes.run(jaxpr, closed.consts, [_Value(jnp.moveaxis(array, 0, -1), True) for array in arrays])
    return [jnp.moveaxis(lanes.full(value), -1, 0) for value in results]


def _needs_vmap(jaxpr: Any) -> bool:
    return any(
        any(word in equation.primitive.name for word in _NOT_BY_LANE)
        or any(map(_needs_vmap, jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )


class _Lanes:
    def __init__(self, count: int) -> None:
        self.count = count

    def full(self, value: _Value, shape: Sequence[int] | None = None) -> Array:
        array = jnp.asarray(value.array if value.batched else jnp.expand_dims(value.array, -1))
        return jnp.broadcast_to(array, (*(array.shape[:-1] if shape is None else shape), self.count))

    def call(self, closed: Any, arguments: Sequence[_Value]) -> list[_Value]:
        return self.run(closed.jaxpr, closed.consts, arguments)

    def run(self, jaxpr: Any, constants: Sequence[Any], arguments: Sequence[_Value]) -> list[_Value]:
        held = {var: _Value(value, False) for var, value in zip(jaxpr.constvars, constants, strict=True)}
        reads = (*(var for equation in jaxpr.eqns for var in equation.invars), *jaxpr.outvars)
        uses = collections.Counter(var for var in reads if not isinstance(var, Literal))

        def write(variables: Sequence[Any], values: Sequence[_Value]) -> None:
            for var, value in zip(variables, values, strict=True):
                held[var] = value.stored(_WORTH_REPEATING) if uses[var] > 1 else value

        def read(var: Any) -> _Value:
            return _Value(var.val, False) if isinstance(var, Literal) else held[var]

        write(jaxpr.invars, arguments)
        for equation in jaxpr.eqns:
            write(equation.outvars, self._apply(equation, [read(var) for var in equation.invars]))
        return [read(var) for var in jaxpr.outvars]

    def _apply(self, equation: Any, inputs: list[_Value]) -> list[_Value]:
        name, options = equation.primitive.name, equation.params
        if name in _CALLS:
            return self.call(options[_CALLS[name]], inputs)
        if not any(value.batched for value in inputs):
            return [_Value(array, False) for array in _bind(equation, *(value.array for value in inputs))]
        if name == "while":
            return self._while(inputs, **options)
        if name == "custom_linear_solve":
            lengths = options["const_lengths"]
            first = lengths.matvec + lengths.vecmat
            return self.call(options["jaxprs"].solve, inputs[first : first + lengths.solve] + inputs[sum(lengths) :])
        if name == "concatenate":
            inputs = [value.stored(_WORTH_REPEATING) for value in inputs]
        else:
            size = equation.outvars[0].aval.size * self.count
            inputs = [value.stored(0) if jnp.size(value.array) < size else value for value in inputs]
        cost = 0 if name == "dot_general" else _COSTS.get(name, 1) + sum(value.cost for value in inputs)
        arrays = self._rule(equation, inputs)
        if arrays is None:
            axes = [-1 if value.batched else None for value in inputs]
            arrays = jax.vmap(functools.partial(_bind, equation), axes, -1)(*(value.array for value in inputs))
        return [_Value(array, True, cost) for array in arrays]

    def _rule(self, equation: Any, inputs: list[_Value]) -> Sequence[Array] | None:
        name, options, shape = equation.primitive.name, equation.params, equation.outvars[0].aval.shape
        first = inputs[0].array
        if name in _ELEMENTWISE:
            return _bind(equation, *(self.full(value, shape) for value in inputs))
        if name == "log" and first.dtype == jnp.float64:
            return [vector_log(first)]
        if name == "broadcast_in_dim":
            return [lax.broadcast_in_dim(first, (*shape, self.count), (*options["broadcast_dimensions"], len(shape)))]
        if name == "reshape" and options["dimensions"] is None:
            return [first.reshape(*shape, self.count)]
        if name == "concatenate":
            return [jnp.concatenate([self.full(value) for value in inputs], options["dimension"])]
        # On integers, "or" and "and" work bit by bit.
        if name in _FOLDS and first.size and (first.dtype == bool or name not in ("reduce_or", "reduce_and")):
            return [_fold(name, first, options["axes"])]
        if name == "dot_general" and _is_plain_product(equation):
            return [_product(inputs, options["dimension_numbers"])]
        return None

    def _while(
        self, inputs: list[_Value], cond_jaxpr: Any, body_jaxpr: Any, cond_nconsts: int, body_nconsts: int
    ) -> list[_Value]:
        for_test, for_body = inputs[:cond_nconsts], inputs[cond_nconsts : cond_nconsts + body_nconsts]

        def going(state: list[Array]) -> Array:
            return self.full(self.call(cond_jaxpr, for_test + [_Value(array, True) for array in state])[0])

        def step(state: list[Array]) -> list[Array]:
            after, active = self.call(body_jaxpr, for_body + [_Value(array, True) for array in state]), going(state)
            return [jnp.where(active, self.full(new), old) for new, old in zip(after, state, strict=True)]

        start = [self.full(value) for value in inputs[cond_nconsts + body_nconsts :]]
        return [_Value(array, True) for array in lax.while_loop(lambda state: going(state).any(), step, start)]


def _bind(equation: Any, *arrays: Any) -> Sequence[Array]:
    result = equation.primitive.bind(*arrays, **equation.primitive.get_bind_params(equation.params))
    return result if equation.primitive.multiple_results else [result]


def _fold(name: str, array: Array, axes: Sequence[int]) -> Array:
    """A reduction as vector operations: XLA's own would walk each lane apart."""
    for axis in sorted(map(int, axes), reverse=True):
        size = array.shape[axis]
        if size > 4 and name == "reduce_sum":
            array = jnp.tensordot(jnp.ones(size, array.dtype), array, (0, axis))
        elif size > 4 and name in ("reduce_or", "reduce_and"):
            wanted = name == "reduce_or"
            array = (_fold("reduce_sum", (array == wanted).astype(float), [axis]) > 0) == wanted
        elif size > 4:
            array = (jnp.max if name == "reduce_max" else jnp.min)(array, axis)
        else:
            array = functools.reduce(_FOLDS[name], [lax.index_in_dim(array, k, axis, False) for k in range(size)])
    return array


def _is_plain_product(equation: Any) -> bool:
    """Whether it is summed in the type of its factors, and to the usual precision."""
    types = {var.aval.dtype for var in (*equation.invars, *equation.outvars)}
    return types in ({jnp.dtype("float32")}, {jnp.dtype("float64")}) and equation.params["precision"] is None


def _product(inputs: list[_Value], numbers: Any) -> Array:
    (left_sum, right_sum), (left_batch, right_batch) = numbers
    ranks = [jnp.ndim(value.array) - value.batched for value in inputs]
    left, right = list(range(ranks[0])), list(range(ranks[0], sum(ranks)))
    for i, j in zip((*left_sum, *left_batch), (*right_sum, *right_batch), strict=True):
        right[j] = left[i]
    summed, lane = [left[i] for i in left_sum], sum(ranks)
    kept = [*dict.fromkeys(k for k in [*(left[i] for i in left_batch), *left, *right] if k not in summed), lane]
    operands = [(value.array, axes + [lane] * value.batched) for value, axes in zip(inputs, (left, right), strict=True)]
    is_wide = any(
        not value.batched and min(jnp.shape(value.array)[1:], default=0) > 8 and rank > 2
        for value, rank in zip(inputs, ranks, strict=True)
    )
    if not all(value.batched for value in inputs) and (is_wide or not left_batch):
        (shared, shared_axes), (own, own_axes) = operands[::-1] if inputs[0].batched else operands
        return jnp.einsum(shared, shared_axes, own, own_axes, kept)
    order = summed + kept

    def aligned(array: Array, axes: list[int]) -> Array:
        moved = jnp.transpose(array, [axes.index(k) for k in order if k in axes])
        return jnp.expand_dims(moved, [place for place, k in enumerate(order) if k not in axes])

    terms = aligned(*operands[0]) * aligned(*operands[1])
    return _fold("reduce_sum", terms, range(len(summed))) if terms.size else terms.sum(range(len(summed)))
