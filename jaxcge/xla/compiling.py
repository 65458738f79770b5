"""`jax.jit`, with the compiler settings that suit these programs: hundreds of small loops."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

# A small model is solved in milliseconds, so unless it is solved for many draws, compiling is all that takes time.
_QUICK_TO_COMPILE = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_BALANCED = {"xla_cpu_use_fusion_emitters": False}
# Keeps the barriers by which `across_lanes` says what to store, and keeps each call on one core: loops this short
# lose more by being shared than they gain, and each core has a call of its own.
_QUICK_TO_RUN = {
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_cpu_prefer_vector_width": 512,
}
_SMALL = 30_000
#: Tests name another backend here, to run its code on the CPU. It counts only for code that is yet to be traced.
assumed_backend: str | None = None


def on_cpu() -> bool:
    """The one switch between the code for a CPU and that for an accelerator."""
    return (assumed_backend or jax.default_backend()) == "cpu"


@functools.cache
def _accepted(option: str, value: Any) -> bool:
    """XLA's settings come and go between releases, and none of these changes a result beyond rounding."""
    if jax.default_backend() != "cpu":
        return False
    try:
        jax.jit(lambda: 0, compiler_options={option: value}).lower().compile()
    except Exception:
        return False
    return True


class Compiled:
    """For a function whose first argument holds the model.

    Inside another transformation this is plain `jit`, since only the outermost may carry settings.
    """

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static = function, static
        self._versions: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any, tuned: bool = False, **keywords: Any) -> Any:
        leaves = jax.tree.leaves((arguments, keywords, jnp.zeros(()) + 0))
        options: dict[str, Any] = {}
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            small = sum(getattr(leaf, "size", 1) for leaf in jax.tree.leaves(arguments[0])) < _SMALL
            options = _QUICK_TO_RUN if tuned else _QUICK_TO_COMPILE if small else _BALANCED
        key = tuple(item for item in options.items() if _accepted(*item))
        if key not in self._versions:
            self._versions[key] = jax.jit(
                self._function, static_argnames=self._static, compiler_options=dict(key) or None
            )
        return self._versions[key](*arguments, **keywords)


def compiled(static: tuple[str, ...] = ()) -> Callable[..., Compiled]:
    return lambda function: Compiled(function, static)
