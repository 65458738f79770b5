"""A JAX function as CasADi expressions, so that the peer gets a model's very equations."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import jax
import numpy as np
from jax.extend.core import Literal
from jax.interpreters.partial_eval import dce_jaxpr


class Symbols(NamedTuple):
    """An array: its entries as a column, in NumPy's order. Arrays of known numbers stay NumPy's."""

    column: ca.SX
    shape: tuple[int, ...]


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "gt", "ge", "eq", "ne")},
    **{name: getattr(ca, name) for name in ("exp", "log", "log1p", "expm1", "sqrt", "sign")},
    **{"div": operator.truediv, "pow": ca.power, "abs": ca.fabs, "max": ca.fmax, "min": ca.fmin},
    **{"and": ca.logic_and, "or": ca.logic_or, "not": ca.logic_not, "square": lambda x: x * x},
    **dict.fromkeys(["convert_element_type", "copy", "stop_gradient"], lambda x: x),
    "select_n": lambda which, first, second: ca.if_else(which, second, first),
}
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
_MOVES = {"broadcast_in_dim", "reshape", "squeeze", "transpose", "slice", "concatenate", "rev", "pad", "split", "stack"}
_MOVES |= {"unstack", "gather", "dynamic_slice", "scatter"}


def translated(function: Callable[..., Any], *arguments: ca.SX) -> list[ca.SX]:
    """For a function from vectors to a tuple of arrays."""
    closed = jax.make_jaxpr(function)(*(np.zeros(argument.numel()) for argument in arguments))
    program, _ = dce_jaxpr(closed.jaxpr, [True] * len(closed.jaxpr.outvars), instantiate=True)
    return [_column(v) for v in _run(program, closed.consts, [Symbols(a, (a.numel(),)) for a in arguments])]


def _run(program: Any, constants: Sequence[Any], arguments: Sequence[Any]) -> list[Any]:
    held = dict(zip([*program.constvars, *program.invars], [*constants, *arguments], strict=True))

    def read(variable: Any) -> Any:
        return variable.val if isinstance(variable, Literal) else held[variable]

    for step in program.eqns:
        held.update(zip(step.outvars, _apply(step, [*map(read, step.invars)]), strict=True))
    return [*map(read, program.outvars)]


def _bind(step: Any, *arrays: Any) -> list[np.ndarray]:
    result = step.primitive.bind(*arrays, **step.primitive.get_bind_params(step.params))
    return [*map(np.asarray, result if step.primitive.multiple_results else [result])]


def _column(value: Any) -> ca.SX:
    return value.column if isinstance(value, Symbols) else ca.SX(ca.DM(np.asarray(value, float).ravel()))


def _places(value: Any) -> np.ndarray:
    shape = value.shape if isinstance(value, Symbols) else np.shape(value)
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def _taken(column: ca.SX, places: np.ndarray) -> ca.SX:
    return column[places.ravel().tolist(), 0] if places.size else ca.SX(0, 1)


def _sums(column: ca.SX, rows: int) -> ca.SX:
    """Of each of `rows` runs of entries."""
    return ca.sum1(ca.reshape(column, -1, rows)).T if column.numel() else ca.SX.zeros(rows)


def _apply(step: Any, inputs: list[Any]) -> list[Any]:
    name, options, shape = step.primitive.name, step.params, step.outvars[0].aval.shape
    if name in _CALLS:
        return _run(options[_CALLS[name]].jaxpr, options[_CALLS[name]].consts, inputs)
    if not any(isinstance(value, Symbols) for value in inputs):
        return _bind(step, *inputs)
    if name in _MOVES:
        return _moved(step, inputs)
    size, first = int(np.prod(shape)), inputs[0]
    if not size:
        return [np.zeros(shape)]
    if name in _ELEMENTWISE:
        column = _ELEMENTWISE[name](*(_taken(_column(v), np.broadcast_to(_places(v), shape)) for v in inputs))
    elif name == "integer_pow":
        column = first.column ** options["y"]
    elif name == "reduce_sum":
        axes = list(options["axes"])
        column = _sums(_taken(first.column, np.moveaxis(_places(first), axes, range(-len(axes), 0))), size)
    elif name == "dot_general":
        column = _sums(_terms(inputs, options["dimension_numbers"]), size)
    elif name == "scatter-add":
        zeros, updates = np.zeros(shape), np.zeros(_places(inputs[2]).shape)
        scatter = jax.jacfwd(lambda added: step.primitive.bind(zeros, inputs[1], added, **options).ravel())
        column = _column(first) + ca.sparsify(ca.DM(np.reshape(scatter(updates), (size, -1)))) @ _column(inputs[2])
    else:
        raise SystemExit(f"The CasADi peer has no rule for {name}.")
    return [Symbols(ca.densify(column), shape)]


def _moved(step: Any, inputs: list[Any]) -> list[Symbols]:
    """The operation itself is run on each entry's place, which shows where each goes."""
    pool, stand_ins, size = [], [], 0
    for value, variable in zip(inputs, step.invars, strict=True):
        if not isinstance(value, Symbols) and np.issubdtype(variable.aval.dtype, np.integer):
            stand_ins.append(value)
            continue
        stand_ins.append((size + _places(value)).astype(float))
        pool.append(_column(value))
        size += pool[-1].numel()
    return [Symbols(_taken(ca.vertcat(*pool), at.astype(int)), at.shape) for at in _bind(step, *stand_ins)]


def _terms(inputs: list[Any], numbers: Any) -> ca.SX:
    """The products of a contraction, with the summed axes last."""
    grids = []
    for value, summed, batch in zip(inputs, *numbers, strict=True):
        places = _places(value)
        own = [axis for axis in range(places.ndim) if axis not in (*summed, *batch)]
        sizes = [np.prod([places.shape[axis] for axis in axes], dtype=int) for axes in (batch, own, summed)]
        grids.append(places.transpose([*batch, *own, *summed]).reshape(sizes))
    left, right = np.broadcast_arrays(grids[0][:, :, None], grids[1][:, None])
    return _taken(_column(inputs[0]), left) * _taken(_column(inputs[1]), right)
