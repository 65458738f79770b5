"""Newton's method with a backtracking line search."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxcge.numerics.flow import Flow

_LONGEST_LOG_STEP = 2.0
_SHORTEST_STEP = 1e-4
# A step cut further than this only crawls towards a point that is no root.
_MOST_SHORTENING = 128


class Iterate(NamedTuple):
    z: Any
    residual: Any
    steps: Any
    #: Steps that failed in a row. After one the step is damped; after two the search ends.
    failures: Any
    #: Whether an iterative linear solve fell short of its tolerance in the latest step.
    stalled: Any


class Method(NamedTuple):
    flow: Flow
    function: Callable[[Any], Any]
    #: The Jacobian of `function` at a point, as a `linear.Linear`.
    linearise: Callable[[Any], Any]
    tolerance: float
    #: The entries that are logs. No step multiplies what they stand for by more than e squared.
    in_logs: Any = False
    #: Whether a failed step is followed by a damped one, which passes through singular Jacobians.
    damps: bool = True

    def opening(self, z: Any) -> Iterate:
        xp = self.flow.xp
        return Iterate(z, self.function(z), xp.asarray(0), xp.asarray(0), xp.asarray(False))

    def goes_on(self, state: Iterate) -> Any:
        xp = self.flow.xp
        # Aim well below the tolerance: the last step is cheap, and finite differences need the digits.
        aim = xp.where(state.failures > 0, self.tolerance, self.tolerance / 100)
        may_step = (state.failures < 1 + self.damps) & xp.all(xp.isfinite(state.residual))
        return may_step & xp.any(xp.abs(state.residual) > aim)

    def step(self, state: Iterate) -> Iterate:
        xp = self.flow.xp
        damped = state.failures > 0 if self.damps else None
        direction, met = self.linearise(state.z).newton_step(state.residual, damped, self.tolerance / 100)
        longest = xp.max(xp.where(self.in_logs, xp.abs(direction), 0.0))
        found, z, residual = self._line_search(state, direction, xp.minimum(1.0, _LONGEST_LOG_STEP / longest))
        z, residual = self.flow.choose(found, (z, residual), (state.z, state.residual))
        # A stalled solve is dear, so it counts as a failure even where its step helped.
        failures = xp.where(found & met, 0, state.failures + 1)
        return Iterate(z, residual, state.steps + 1, failures, xp.logical_not(met))

    def search(self, z: Any, most_steps: Any) -> Iterate:
        return self.flow.while_loop(lambda s: (s.steps < most_steps) & self.goes_on(s), self.step, self.opening(z))

    def _line_search(self, state: Iterate, direction: Any, length: Any) -> tuple[Any, Any, Any]:
        xp = self.flow.xp
        merit = xp.sum(state.residual**2)
        # At the level of rounding a shorter step can do no better, so only the whole one is tried.
        shortest = xp.where(xp.all(xp.abs(state.residual) <= self.tolerance), 1.0, _SHORTEST_STEP)
        shortest = xp.maximum(shortest, length / _MOST_SHORTENING)

        def attempt(trial: tuple[Any, ...]) -> tuple[Any, ...]:
            length = trial[0]
            z = state.z + length * direction
            residual = self.function(z)
            # NaN fails this comparison, and so counts as too far.
            return length / 2, xp.sum(residual**2) <= (1 - 1e-4 * length) * merit, z, residual

        usable = xp.where(xp.all(xp.isfinite(direction)), length, 0.0).astype(direction.dtype)
        start = (usable, xp.asarray(False), state.z, state.residual)
        return self.flow.while_loop(lambda trial: ~trial[1] & (trial[0] >= shortest), attempt, start)[1:]
