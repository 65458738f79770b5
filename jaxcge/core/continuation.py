"""Find an equilibrium: the whole shock at once or, if Newton stalls, in steps from the benchmark."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.core.branch import Standing, standing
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
    #: How `z` stands, and the side of the benchmark (see `branch`).
    standing: Standing
    home: Array
    #: A root of the whole shock that lies on the other side, or NaN.
    other: Array

    @property
    def is_on_branch(self) -> Array:
        return self.standing.side * self.home >= 0


def find_root(system: System, start: Array) -> Search:
    """One loop serves the look at the benchmark, the first attempt and all later ones, so each is compiled once.

    A root on the other side than the benchmark is taken only if `start` led to it, or if no other is found.
    """
    origin = system.origin()
    first, is_guided = jnp.where(jnp.isnan(start), origin, start), ~jnp.all(jnp.isnan(start))

    def unfinished(state: Search) -> Array:
        return (state.reached < 1) & (state.stride >= _SMALLEST_PART) & (state.attempts < _MOST_ATTEMPTS)

    def attempt(state: Search) -> Search:
        looking, opening = state.attempts < 0, state.attempts == 0
        goal = jnp.where(looking, 0.0, jnp.minimum(1.0, state.reached + state.stride))
        part = system.along(goal)
        budget = jnp.where(looking, 0, jnp.where(opening, _STEPS_FOR_THE_WHOLE_SHOCK, _STEPS_FOR_A_PART))
        end = newton(part.residual, jnp.where(opening, first, state.z), system.in_logs(), budget, damp=True)
        z = part.snap(end.z)
        is_root, stands = part.verdict(z, part.evaluate(z))[0], standing(part, z)
        solved = is_root & ((stands.side * state.home >= 0) | (opening & is_guided))
        return Search(
            jnp.where(solved, z, state.z),
            jnp.where(solved, goal, state.reached),
            state.iterations + end.steps,
            state.attempts + 1,
            jnp.where(looking, 1.0, (goal - state.reached) * jnp.where(solved, 2.0, 0.25)),
            end.z,
            goal,
            jax.tree.map(lambda new, old: jnp.where(solved, new, old), stands, state.standing),
            jnp.where(looking & is_root, stands.side, state.home),
            jnp.where(is_root & ~solved & (goal == 1) & jnp.isnan(state.other), z, state.other),
        )

    zero, none = jnp.asarray(0.0), jnp.asarray(0)
    unknown = Standing(zero, jnp.asarray(False))
    opening = Search(origin, zero, none, none - 1, zero + 1, origin, zero, unknown, zero, origin * jnp.nan)
    end = jax.lax.while_loop(unfinished, attempt, opening)
    across = end._replace(z=end.other, reached=zero + 1, standing=Standing(-end.home, jnp.asarray(True)))
    only_other = (end.reached < 1) & ~jnp.any(jnp.isnan(end.other))
    return jax.tree.map(lambda a, b: jnp.where(only_other, a, b), across, end)
