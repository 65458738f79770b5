"""Find an equilibrium: the whole shock at once or, if Newton stalls, in steps from the benchmark.

If those stall too, a model with bounds takes the path of `interior`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.equilibrium.branch import Standing, standing
from jaxcge.equilibrium.interior import Path, advance
from jaxcge.equilibrium.system import System
from jaxcge.numerics.newton import newton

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
    def is_open(self) -> Array:
        return (self.reached < 1) & (self.stride >= _SMALLEST_PART) & (self.attempts < _MOST_ATTEMPTS)

    @property
    def is_on_branch(self) -> Array:
        return self.standing.side * self.home >= 0


def find_root(system: System, start: Array) -> Search:
    """One loop serves the look at the benchmark, the first attempt and all later ones, so each is compiled once.

    A root on the other side than the benchmark is taken only if `start` led to it, or if no other is found.
    """
    origin = system.origin()
    first, is_guided = jnp.where(jnp.isnan(start), origin, start), ~jnp.all(jnp.isnan(start))

    def unfinished(both: tuple[Search, Path | None]) -> Array:
        state, path = both
        # The path goes on past its first equilibrium, since each fall of its barrier makes a tiny price more exact.
        return state.is_open | (path is not None and path.is_open & ((state.reached < 1) | (path.attempts > 0)))

    def attempt(both: tuple[Search, Path | None]) -> tuple[Search, Path | None]:
        state, path = both
        looking, opening = state.attempts < 0, state.attempts == 0
        goal = jnp.where(looking, 0.0, jnp.minimum(1.0, state.reached + state.stride))
        guess, budget = jnp.where(opening, first, state.z), jnp.where(looking, 0, _budget(state.attempts))
        if path is None:
            part = system.along(goal)
            end = newton(part.residual, guess, system.in_logs(), budget, damp=True)
            z, is_root = end.z, part.verdict(end.z, part.evaluate(end.z))[0]
        else:
            inside = ~state.is_open
            goal = jnp.where(inside, jnp.minimum(path.goal, 1.0), goal)
            part, budget = system.along(goal), jnp.where(inside, _budget(path.attempts), budget)
            end, z, is_root, path = advance(part, path, inside, guess, budget)
        stands = standing(part, z)
        solved = is_root & ((stands.side * state.home >= 0) | (opening & is_guided))
        after = Search(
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
        if path is None:
            return after, None
        # A failure is explained by where the steps from the benchmark stalled.
        stalled = after._replace(stride=state.stride, trial=state.trial, tried=state.tried)
        return jax.tree.map(lambda a, b: jnp.where(inside, a, b), stalled, after), path

    zero, none = jnp.asarray(0.0), jnp.asarray(0)
    unknown = Standing(zero, jnp.asarray(False))
    opening = Search(origin, zero, none, none - 1, zero + 1, origin, zero, unknown, zero, origin * jnp.nan)
    path = Path.starting_at(system, origin) if system.has_bounds else None
    end, _ = jax.lax.while_loop(unfinished, attempt, (opening, path))
    across = end._replace(z=end.other, reached=zero + 1, standing=Standing(-end.home, jnp.asarray(True)))
    only_other = (end.reached < 1) & ~jnp.any(jnp.isnan(end.other))
    return jax.tree.map(lambda a, b: jnp.where(only_other, a, b), across, end)


def _budget(attempts: Array) -> Array:
    return jnp.where(attempts == 0, _STEPS_FOR_THE_WHOLE_SHOCK, _STEPS_FOR_A_PART)
