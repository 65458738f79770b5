"""Find an equilibrium: the whole shock at once or, if Newton stalls, in steps from the benchmark."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.core.newton import newton
from jaxcge.core.system import System

_STEPS_FOR_THE_WHOLE_SHOCK = 60
_STEPS_FOR_A_PART = 20
_SMALLEST_PART = 2.0**-12
_MOST_ATTEMPTS = 100


class Search(NamedTuple):
    #: The equilibrium at `reached`, the share of the shock that was solved.
    z: Array
    reached: Array
    iterations: Array
    attempts: Array
    stride: Array
    #: Where the latest attempt ended, and the share that it tried.
    trial: Array
    tried: Array


def find_root(system: System, start: Array) -> Search:
    """One loop serves the first attempt and all later ones, so that Newton is compiled once."""
    origin = system.origin()
    first = jnp.where(jnp.isnan(start), origin, start)

    def unfinished(state: Search) -> Array:
        return (state.reached < 1) & (state.stride >= _SMALLEST_PART) & (state.attempts < _MOST_ATTEMPTS)

    def attempt(state: Search) -> Search:
        goal = jnp.minimum(1.0, state.reached + state.stride)
        part, opening = system.along(goal), state.attempts == 0
        budget = jnp.where(opening, _STEPS_FOR_THE_WHOLE_SHOCK, _STEPS_FOR_A_PART)
        end = newton(part.residual, jnp.where(opening, first, state.z), system.in_logs(), budget, damp=True)
        z = part.snap(end.z)
        solved, _ = part.verdict(z, part.evaluate(z))
        return Search(
            jnp.where(solved, z, state.z),
            jnp.where(solved, goal, state.reached),
            state.iterations + end.steps,
            state.attempts + 1,
            (goal - state.reached) * jnp.where(solved, 2.0, 0.25),
            end.z,
            goal,
        )

    zero, none = jnp.asarray(0.0), jnp.asarray(0)
    return jax.lax.while_loop(unfinished, attempt, Search(origin, zero, none, none, zero + 1, origin, zero))
