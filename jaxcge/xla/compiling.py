"""`jax.jit`, with the compiler settings that suit these programs: hundreds of small loops."""

import collections
import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxcge.xla import listeners, stored
from jaxcge.xla.tracing import is_transforming

# A small model is solved in milliseconds, so unless it is solved for many draws, compiling is all that takes time.
_QUICK_TO_COMPILE = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
}
# The library that XLA would hand sums to takes twice as long over a large model's as plain loops do.
_BALANCED = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_experimental_ynn_fusion_type": ""}
# Keeps the barriers by which `across_lanes` says what to store, and keeps each call on one core: loops this short
# lose more by being shared than they gain, and each core has a call of its own.
_QUICK_TO_RUN = {
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 3,
    "xla_llvm_disable_expensive_passes": False,
}
# Numbers in a model, below which its code is compiled quickly: in general, and where a solve calls it a few times.
_SMALL, _SMALL_IF_SELDOM = 30_000, 3_000_000
# Seconds that a quickly compiled program may run before faster code repays its compilation, and those of a call that
# no better code would save.
_PATIENCE, _OVERHEAD = 4.0, 0.003
# Compiling with care takes about this many times as long as a first quick call.
_COST_OF_CARE = 5
#: Tests name another backend here, to run its code on the CPU. It counts only for code that is yet to be traced.
assumed_backend: str | None = None


def on_cpu() -> bool:
    """The one switch between the code for a CPU and that for an accelerator."""
    return (assumed_backend or jax.default_backend()) == "cpu"


@functools.cache
def _accepts(*options: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except Exception:
        return False
    return True


def accepted(options: dict[str, Any]) -> dict[str, Any]:
    """XLA's settings come and go between releases, and none of these changes a result beyond rounding."""
    if jax.default_backend() != "cpu":
        return {}
    return options if _accepts(*options.items()) else dict(filter(_accepts, options.items()))


# Threads of a sweep start together, and would each compile the same program.
_COMPILING = threading.RLock()


@contextlib.contextmanager
def _announced() -> Iterator[None]:
    for listener in listeners:
        listener(True)
    try:
        yield
    finally:
        for listener in listeners:
            listener(False)


def kind_of(leaf: Any) -> tuple[Any, Any]:
    array = leaf if hasattr(leaf, "dtype") else np.asarray(leaf)
    return array.shape, array.dtype


def _key(leaves: list[Any], structure: Any, keywords: dict[str, Any], tuned: bool) -> tuple[Any, ...]:
    return structure, tuple(map(kind_of, leaves)), tuple(keywords.items()), tuned, assumed_backend


class Compiled:
    """For a function whose first argument holds the model, and whose keywords are static.

    Inside another transformation this is plain `jit`, since only the outermost may carry settings.
    """

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...], keeps: bool, seldom: bool) -> None:
        functools.update_wrapper(self, function)
        # A stored program is found by its function's name, which says nothing of a closure or of code from elsewhere.
        is_ours = function.__module__.startswith("jaxcge.") and not function.__closure__
        self._function, self._keeps = function, keeps and is_ours
        self._small = _SMALL_IF_SELDOM if seldom else _SMALL
        self._inner = jax.jit(function, static_argnames=static)
        self._programs: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._spent: dict[Any, float] = collections.defaultdict(float)
        self._opening: dict[Any, float] = {}

    def _is_small(self, arguments: Any) -> bool:
        return sum(np.size(leaf) for leaf in jax.tree.leaves(arguments[0])) < self._small

    def is_busy(self, *keywords: Any) -> bool:
        """Whether calls of `often` with these keywords have taken long."""
        return self._spent[keywords] > _PATIENCE

    def often(self, *arguments: Any, **keywords: Any) -> Any:
        """For plain numbers, and keywords that name the program. It is compiled again, with care, if it runs long."""
        name, began, programs = tuple(keywords.values()), time.perf_counter(), len(self._programs)
        tuned = self._spent[name] > max(_PATIENCE, _COST_OF_CARE * self._opening.get(name, 0.0))
        found = jax.block_until_ready(self(*arguments, tuned=tuned, **keywords))
        took = time.perf_counter() - began - _OVERHEAD
        self._opening.setdefault(name, took)
        # A large model's program was compiled with care from the first.
        if took > 0 and len(self._programs) == programs and self._is_small(arguments):
            self._spent[name] += took
        return found

    def bound(self, first: Any, **keywords: Any) -> Callable[..., Any]:
        """For thousands of quick calls with one first argument, and others of unchanging shapes, all plain numbers."""
        first = jax.device_put(first)
        held, found = jax.tree.leaves(first), []  # type: ignore[var-annotated]

        def call(*others: Any) -> Any:
            if not found:
                self(first, *others, **keywords)
                found.append(self._programs[_key(*jax.tree.flatten((first, *others)), keywords, False)])
            return found[0](*held, *jax.tree.leaves(others))

        return call

    def __call__(self, *arguments: Any, tuned: bool = False, **keywords: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        if is_transforming(leaves):
            return self._inner(*arguments, **keywords)
        key = _key(leaves, structure, keywords, tuned)
        if (program := self._programs.get(key)) is not None:
            return program(*leaves)
        with _COMPILING, _announced():
            if key not in self._programs:
                self._programs[key] = self._program(key, arguments, leaves)
            return self._programs[key](*leaves)

    def _program(self, key: tuple[Any, ...], arguments: Any, leaves: list[Any]) -> Callable[..., Any]:
        structure, kinds, keywords, tuned, _ = key
        options = _QUICK_TO_RUN if tuned else _QUICK_TO_COMPILE if self._is_small(arguments) else _BALANCED
        place = stored.place_of(self._function.__module__, self._function.__name__, key) if self._keeps else None

        def flat(*leaves: Any) -> Any:
            return self._function(*jax.tree.unflatten(structure, leaves), **dict(keywords))

        flat.__name__ = self._function.__name__ + "_stored" * (place is not None)

        def jitted() -> Any:
            return jax.jit(flat, compiler_options=accepted(options) or None)

        if place is None:
            return jitted()
        shapes = [jax.ShapeDtypeStruct(*kind) for kind in kinds]
        return stored.program_at(place, lambda: jitted().lower(*shapes).compile())


def compiled(static: tuple[str, ...] = (), keeps: bool = True, seldom: bool = False) -> Callable[..., Compiled]:
    """With `keeps`, the cache may hold the whole program (see `stored`). `seldom` says that a solve makes few calls."""
    return lambda function: Compiled(function, static, keeps, seldom)
