"""What can be learnt of a computation while JAX traces it."""

import contextlib
import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

ADDRESS = re.compile(r"0x[0-9a-fA-F]+|at \S+:\d+")


def is_traced(tree: Any) -> bool:
    """Whether it holds a placeholder of `jit`, `vmap` or `grad`, and not only numbers."""
    return any(issubclass(kind, jax.core.Tracer) for kind in set(map(type, jax.tree.leaves(tree))))


def is_compiling() -> bool:
    """Whether the caller is itself being traced for `jit`, when even a sum of constants is a placeholder."""
    try:
        from jax._src.core import trace_state_clean

        if trace_state_clean():
            return False
    except ImportError:
        pass
    return is_traced(jax.numpy.zeros(()) + 0)


def is_transforming(tree: Any) -> bool:
    """Whether it is traced, or is used inside a function that is being compiled."""
    return is_compiling() or is_traced(tree)


def untransformed() -> contextlib.AbstractContextManager[Any]:
    """For work on plain numbers inside `grad`, which then need not look at every operation."""
    return getattr(jax.core, "eval_context", contextlib.nullcontext)()


def _operations(item: Any) -> Iterator[Any]:
    """Every operation of a traced program, with those of the programs inside it."""
    if isinstance(item, tuple | list):
        for part in item:
            yield from _operations(part)
    for operation in getattr(item, "eqns", ()):
        yield operation
        yield from _operations(list(operation.params.values()))


def array_bytes(function: Callable[..., Any], *arguments: Any) -> list[int]:
    """The size of each array that `function` computes, without computing any."""
    made = (out.aval for operation in _operations(jax.make_jaxpr(function)(*arguments)) for out in operation.outvars)
    return [0, *(8 * getattr(array, "size", 0) for array in made)]


def digest_of(function: Callable[..., Any], *arguments: Any) -> str:
    """Of every operation in `function` and every table that it reads. It holds for one version of JAX only."""
    # A new function each time, since JAX would remember the program of one that it has seen.
    program = jax.make_jaxpr(lambda *arguments: function(*arguments))(*arguments)
    digest, constants = hashlib.sha256(ADDRESS.sub("", str(program.jaxpr)).encode()), list(program.consts)
    # The text leaves out arrays, and may round numbers.
    for operation in _operations(program):
        constants += [variable.val for variable in operation.invars if hasattr(variable, "val")]
        inner = (value if isinstance(value, tuple | list) else [value] for value in operation.params.values())
        constants += [constant for values in inner for value in values for constant in getattr(value, "consts", ())]
    for constant in constants:
        digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest()
