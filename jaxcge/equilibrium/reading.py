"""One evaluation of a system, with all that a search needs to know of that point."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.bounds import Bounds
from jaxcge.equilibrium.system import TOLERANCE, Evaluation, System


class Setting(NamedTuple):
    """Which residual is meant, in a system with bounds. All are data, so one compiled function serves them all."""

    #: The entries that are logs of their distance from a lower bound, and the barrier that holds them (see `interior`).
    is_log: Any
    log_barrier: Any
    #: Whether the residual is the smooth one of `regime`, and not that of the search.
    is_smooth: Any
    regime: Any

    @classmethod
    def plain(cls, size: int) -> "Setting":
        return cls(np.zeros(size, bool), np.float64(0), np.bool_(False), np.zeros(size))

    def within(self, regime: Any) -> "Setting":
        return self._replace(is_smooth=np.bool_(True), regime=regime)


class Limits(NamedTuple):
    """How a point lies to its bounds."""

    #: -1 for each unknown on its lower bound, 1 on its upper, and else 0.
    regime: Any
    #: The unknowns that rest on a bound though nothing presses them there.
    kinks: Any
    #: The point put exactly on the bounds that hold: with those at a kink, and without.
    snapped: Any
    snapped_where_pressed: Any
    #: The distance from a lower bound that may be left, and else NaN.
    room: Any


class Reading(NamedTuple):
    residual: Any
    #: The point in the solver's usual units.
    z: Any
    at: Evaluation
    is_root: Any
    largest: Any
    limits: Limits | None


def read(system: System, point: Array, setting: Setting | None = None) -> Reading:
    if not system.has_bounds:
        at = system.evaluate(point)
        return Reading(at.excess, point, at, *system.verdict(point, at), None)
    setting = setting or Setting.plain(point.size)
    is_log, regime = jnp.asarray(setting.is_log), jnp.asarray(setting.regime)
    logs = jnp.where(is_log, point, 0.0)
    z = system.by_bounds(point, jnp.exp(logs), lambda bounds, _, distance: bounds.lower.at + distance, point)
    z = jnp.where(is_log, z, point)
    at = system.evaluate(system.pinned(z, regime))
    inside = system.by_bounds(z, at.excess, Bounds.capped) - jnp.exp(setting.log_barrier - logs)
    searched = jnp.where(is_log, inside, system.complementarity(z, at.excess))
    residual = jnp.where(setting.is_smooth, system.in_regime(z, at.excess, regime), searched)

    def room(bounds: Bounds, z: Array, _: Array) -> Array:
        return jnp.where(bounds.has_room(z), z - bounds.lower.at, math.nan)

    limits = Limits(
        system.regime(z, at.excess),
        system.kinks(z, at.excess),
        system.snap_given(z, at.excess, TOLERANCE),
        system.snap_given(z, at.excess, -TOLERANCE),
        system.by_bounds(z, z, room, jnp.full(z.shape, math.nan)),
    )
    return Reading(residual, z, at, *system.verdict(z, at), limits)
