"""Loops and branches that run either in Python on NumPy arrays, or inside compiled code.

An algorithm written with a `Flow` is written once. Python drives it for a plain call, so that only the equations are
compiled. Under `jit`, `vmap` or `grad` the same lines become part of the compiled program.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

State = TypeVar("State")


class Flow(NamedTuple):
    #: `numpy` or `jax.numpy`.
    xp: Any
    #: while_loop(goes_on, step, state)
    while_loop: Callable[..., Any]
    #: cond(condition, first, second) calls one of two functions.
    cond: Callable[..., Any]
    #: choose(condition, first, second) gives one of two values that have the same structure.
    choose: Callable[..., Any]


def _python_loop(goes_on: Callable[[State], Any], step: Callable[[State], State], state: State) -> State:
    # As in compiled code, a trial that overflows gives NaN in silence, and is then rejected.
    with np.errstate(all="ignore"):
        while goes_on(state):
            state = step(state)
    return state


IN_PYTHON = Flow(
    np,
    _python_loop,
    lambda condition, first, second: first() if condition else second(),
    lambda condition, first, second: first if condition else second,
)
COMPILED = Flow(
    jnp,
    jax.lax.while_loop,
    jax.lax.cond,
    lambda condition, first, second: jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second),
)
