"""A path to the equilibrium that stays above the lower bounds, for prices that vanish.

Demand for an input is infinitely steep at a price of zero, which stalls Newton's method in levels. Here each distance
from a lower bound is solved for in logs, and distance times excess is held at a small `barrier` instead of zero.
From position 0 to 1 of the path the shock is applied. From 1 to 2 the barrier falls to nothing.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.equilibrium.bounds import Bounds
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.numerics.elementary import VANISHED
from jaxcge.numerics.newton import Iterate, newton

_FIRST_BARRIER = 1e-2
_FIRST_FALL = 2.0**-6
_SHORTEST_STRIDE = 2.0**-10
_MOST_ATTEMPTS = 80


class Path(NamedTuple):
    #: The last point found, in logs, and how it was changing with the position.
    point: Array
    slope: Array
    position: Array
    stride: Array
    attempts: Array

    @classmethod
    def starting_at(cls, system: System, z: Array) -> "Path":
        def in_logs(bounds: Bounds, z: Array, _: Array) -> Array:
            return jnp.where(bounds.has_room(z), jnp.log(jnp.maximum(z - bounds.lower.at, _FIRST_BARRIER**0.5)), z)

        zero = jnp.asarray(0.0)
        return cls(system.by_bounds(z, z, in_logs), jnp.zeros_like(z), zero, zero + 1, jnp.asarray(0))

    @property
    def is_open(self) -> Array:
        return (self.position < 2) & (self.stride >= _SHORTEST_STRIDE) & (self.attempts < _MOST_ATTEMPTS)

    @property
    def goal(self) -> Array:
        return jnp.minimum(jnp.where(self.position < 1, 1.0, 2.0), self.position + self.stride)

    @property
    def guess(self) -> Array:
        return self.point + self.slope * (self.goal - self.position)

    @property
    def log_barrier(self) -> Array:
        return math.log(_FIRST_BARRIER) + jnp.maximum(self.goal - 1, 0) * math.log(VANISHED / _FIRST_BARRIER)

    def after(self, point: Array, found: Array) -> "Path":
        step = self.goal - self.position
        # The log of what vanishes falls in step with that of the barrier, so a straight line predicts it well.
        slope = jnp.where(self.goal > 1, (point - self.point) / step, 0.0)
        moved = Path(point, slope, self.goal, jnp.where(self.goal == 1, _FIRST_FALL, 2 * step), self.attempts + 1)
        stayed = self._replace(stride=step / 4, attempts=self.attempts + 1)
        return jax.tree.map(lambda a, b: jnp.where(found, a, b), moved, stayed)


def advance(
    system: System, path: Path, inside: Array, guess: Array, most_steps: Array
) -> tuple[Iterate, Array, Array, Path]:
    """One attempt: along the path if `inside`, and else in levels from `guess`. Both share one compiled Newton.

    Gives where Newton ended, that point in levels and on its bounds, whether it is a root, and the path.
    """
    is_log = inside & system.by_bounds(guess, guess, lambda b, z, _: b.has_room(z), jnp.zeros(len(guess), bool))
    residual = functools.partial(_residual, system, is_log, path.log_barrier)
    end = newton(residual, jnp.where(inside, path.guess, guess), is_log | system.in_logs(), most_steps, damp=True)
    near = _in_levels(system, end.z, is_log)
    at = system.evaluate(near)
    z = system.snap_given(near, at.excess, jnp.where(inside, -TOLERANCE, TOLERANCE))
    holds = system.verdict(z, system.evaluate(z))[0]
    on_path = jnp.all(jnp.abs(end.residual) <= TOLERANCE)
    # Equations that have no value on the bound itself, such as 0 times 0 ** -0.5, keep the point beside it.
    arrived = on_path & (path.goal >= 1) & (holds | system.verdict(near, at)[0])
    moved = jax.tree.map(lambda a, b: jnp.where(inside, a, b), path.after(end.z, on_path), path)
    return end, jnp.where(holds, z, near), jnp.where(inside, arrived, holds), moved


def _in_levels(system: System, point: Array, is_log: Array) -> Array:
    def level(bounds: Bounds, point: Array, is_log: Array) -> Array:
        return jnp.where(is_log, bounds.lower.at + jnp.exp(jnp.where(is_log, point, 0.0)), point)

    return system.by_bounds(point, is_log, level, point)


def _residual(system: System, is_log: Array, log_barrier: Array, point: Array) -> Array:
    """The system's own residual wherever `is_log` is false."""
    z = _in_levels(system, point, is_log)
    excess = system.evaluate(z).excess
    push = jnp.exp(log_barrier - jnp.where(is_log, point, 0.0))
    return jnp.where(is_log, system.by_bounds(z, excess, Bounds.capped) - push, system.complementarity(z, excess))
