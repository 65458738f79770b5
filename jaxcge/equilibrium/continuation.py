"""Find an equilibrium: the whole shock at once or, if Newton stalls, in steps from the benchmark.

If those stall too, a model with bounds takes the path of `interior`.
"""

from typing import Any, NamedTuple

from jaxcge.equilibrium.branch import Footing, footing
from jaxcge.equilibrium.equations import Equations
from jaxcge.equilibrium.interior import Path, advance
from jaxcge.numerics.linear import agree

_STEPS_FOR_THE_WHOLE_SHOCK = 60
_STEPS_FOR_A_PART = 20
_SMALLEST_PART = 2.0**-12
_MOST_ATTEMPTS = 100


class Search(NamedTuple):
    #: The equilibrium at `reached`, the share of the shock that was solved.
    z: Any
    reached: Any
    iterations: Any
    attempts: Any
    stride: Any
    #: Where the latest attempt ended, the share that it tried, and whether GMRES fell short in it.
    trial: Any
    tried: Any
    stalled: Any
    #: How `z` stands, and the side of the benchmark (see `branch`).
    footing: Footing
    home: Any
    #: A root of the whole shock that lies on the other side, or NaN.
    other: Any

    @property
    def is_open(self) -> Any:
        return (self.reached < 1) & (self.stride >= _SMALLEST_PART) & (self.attempts < _MOST_ATTEMPTS)

    @property
    def is_on_branch(self) -> Any:
        return agree(self.footing.side, self.home)


def find_root(equations: Equations, start: Any, home: Any = None) -> Search:
    """One loop serves the look at the benchmark, the first attempt and all later ones, so each is compiled once.

    A root on the other side than the benchmark is taken only if `start` led to it, or if no other is found.
    `home` is the benchmark's side, if that is known.
    """
    flow, xp, origin = equations.flow, equations.flow.xp, equations.origin()
    first, is_guided = xp.where(xp.isnan(start), origin, start), ~xp.all(xp.isnan(start))
    zero, none, no = xp.zeros(()), xp.asarray(0), xp.asarray(False)
    unknown = Footing(zero, no, no)

    def budget(attempts: Any) -> Any:
        return xp.where(attempts == 0, _STEPS_FOR_THE_WHOLE_SHOCK, xp.where(attempts < 0, 0, _STEPS_FOR_A_PART))

    def unfinished(both: tuple[Search, Path | None]) -> Any:
        state, path = both
        # The path goes on past its first equilibrium, since each fall of its barrier makes a tiny price more exact.
        return state.is_open | (path is not None and path.is_open & ((state.reached < 1) | (path.attempts > 0)))

    def attempt(both: tuple[Search, Path | None]) -> tuple[Search, Path | None]:
        state, path = both
        looking, opening, inside = state.attempts < 0, state.attempts == 0, ~state.is_open
        goal = xp.where(looking, 0.0, xp.minimum(1.0, state.reached + state.stride))
        guess, steps = xp.where(opening, first, state.z), budget(state.attempts)
        if path is None:
            part = equations.along(goal)
            end = part.newton(guess, None, steps)
            z, is_root = end.z, part.read(end.z).is_root
        else:
            goal = xp.where(inside, xp.minimum(path.goal(xp), 1.0), goal)
            part, steps = equations.along(goal), xp.where(inside, budget(path.attempts), steps)
            end, z, is_root, path = advance(part, path, inside, guess, steps)
        stands = flow.cond(is_root, lambda: footing(part, z), lambda: unknown)
        solved = is_root & (agree(stands.side, state.home) | (opening & is_guided))
        after = Search(
            xp.where(solved, z, state.z),
            xp.where(solved, goal, state.reached),
            state.iterations + end.steps,
            state.attempts + 1,
            xp.where(looking, 1.0, (goal - state.reached) * xp.where(solved, 2.0, 0.25)),
            end.z,
            goal,
            end.stalled,
            flow.choose(solved, stands, state.footing),
            xp.where(looking, stands.side, state.home),
            xp.where(is_root & ~solved & (goal == 1) & xp.isnan(state.other), z, state.other),
        )
        # A failure is explained by where the steps from the benchmark stalled.
        stalled = after._replace(stride=state.stride, trial=state.trial, tried=state.tried)
        return flow.choose(inside, stalled, after), path

    attempts, home = (none - 1, zero) if home is None else (none, home)
    opening = Search(origin, zero, none, attempts, zero + 1, origin, zero, no, unknown, home, origin * xp.nan)
    path = Path.starting_at(equations, origin) if equations.has_bounds else None
    end, _ = flow.while_loop(unfinished, attempt, (opening, path))
    across = end._replace(z=end.other, reached=zero + 1, footing=Footing(-end.home, ~no, ~no))
    return flow.choose((end.reached < 1) & ~xp.any(xp.isnan(end.other)), across, end)
