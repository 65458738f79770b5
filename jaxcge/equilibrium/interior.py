"""A path to the equilibrium that stays above the lower bounds, for prices that vanish.

Demand for an input is infinitely steep at a price of zero, which stalls Newton's method in levels. Here each distance
from a lower bound is solved for in logs, and distance times excess is held at a small `barrier` instead of zero.
From position 0 to 1 of the path the shock is applied. From 1 to 2 the barrier falls to nothing.
"""

import math
from typing import Any, NamedTuple

from jaxcge.equilibrium.equations import Equations
from jaxcge.equilibrium.reading import Setting
from jaxcge.equilibrium.system import TOLERANCE
from jaxcge.numerics.elementary import VANISHED
from jaxcge.numerics.flow import Flow
from jaxcge.numerics.newton import Iterate

_FIRST_BARRIER = 1e-2
_FIRST_FALL = 2.0**-6
_SHORTEST_STRIDE = 2.0**-10
_MOST_ATTEMPTS = 80


class Path(NamedTuple):
    #: The last point found, in logs, and how it was changing with the position.
    point: Any
    slope: Any
    position: Any
    stride: Any
    attempts: Any
    #: The entries that are in logs.
    has_room: Any

    @classmethod
    def starting_at(cls, equations: Equations, z: Any) -> "Path":
        xp, limits = equations.flow.xp, equations.read(z).limits
        assert limits is not None
        has_room, zero = ~xp.isnan(limits.room), xp.zeros(())
        point = xp.where(has_room, xp.log(xp.fmax(limits.room, _FIRST_BARRIER**0.5)), z)
        return cls(point, xp.zeros_like(z), zero, zero + 1, xp.asarray(0), has_room)

    @property
    def is_open(self) -> Any:
        return (self.position < 2) & (self.stride >= _SHORTEST_STRIDE) & (self.attempts < _MOST_ATTEMPTS)

    def goal(self, xp: Any) -> Any:
        return xp.minimum(xp.where(self.position < 1, 1.0, 2.0), self.position + self.stride)

    def after(self, flow: Flow, point: Any, found: Any) -> "Path":
        xp, goal = flow.xp, self.goal(flow.xp)
        step, tried = goal - self.position, self._replace(attempts=self.attempts + 1)
        # The log of what vanishes falls in step with that of the barrier, so a straight line predicts it well.
        slope = xp.where(goal > 1, (point - self.point) / step, 0.0)
        moved = tried._replace(
            point=point, slope=slope, position=goal, stride=xp.where(goal == 1, _FIRST_FALL, 2 * step)
        )
        return flow.choose(found, moved, tried._replace(stride=step / 4))


def advance(
    equations: Equations, path: Path, inside: Any, guess: Any, most_steps: Any
) -> tuple[Iterate, Any, Any, Path]:
    """One attempt: along the path if `inside`, and else in levels from `guess`. Both share one compiled Newton.

    Gives where Newton ended, that point in levels and on its bounds, whether it is a root, and the path.
    """
    flow, xp = equations.flow, equations.flow.xp
    goal = path.goal(xp)
    log_barrier = math.log(_FIRST_BARRIER) + xp.maximum(goal - 1, 0) * math.log(VANISHED / _FIRST_BARRIER)
    setting = Setting.plain(len(guess))._replace(
        is_log=inside & path.has_room, log_barrier=xp.where(inside, log_barrier, 0.0)
    )
    end = equations.newton(
        xp.where(inside, path.point + path.slope * (goal - path.position), guess), setting, most_steps
    )
    near = equations.read(end.z, setting)
    assert near.limits is not None
    z = xp.where(inside, near.limits.snapped_where_pressed, near.limits.snapped)
    holds, on_path = equations.read(z).is_root, xp.all(xp.abs(end.residual) <= TOLERANCE)
    # Equations that have no value on the bound itself, such as 0 times 0 ** -0.5, keep the point beside it.
    arrived = on_path & (goal >= 1) & (holds | near.is_root)
    moved = flow.choose(inside, path.after(flow, end.z, on_path), path)
    return end, xp.where(holds, z, near.z), xp.where(inside, arrived, holds), moved
