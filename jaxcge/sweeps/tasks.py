"""What a sweep computes at each draw, and what it has computed."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxcge.equilibrium.chain import Chain, Placement, attempt_chain, doubts_of
from jaxcge.equilibrium.gradients import differentiate
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.equilibrium.result import has_moved


class Task(eqx.Module):
    """`placement` puts a draw into the chain. `directions` places a vector, at zero, to differentiate outputs by."""

    chain: Chain
    placement: Placement
    directions: Placement | None
    outputs: Outputs = eqx.field(static=True)
    direction_count: int = eqx.field(static=True, default=0)
    #: Whether each draw's Jacobian is probed for its side (see `equilibrium.branch`): at its root, at its benchmark.
    probes_root: bool = eqx.field(static=True, default=False)
    probes_benchmark: bool = eqx.field(static=True, default=False)

    @property
    def width(self) -> int:
        return len(self.outputs.entries) * (1 + self.direction_count)


class Lanes(NamedTuple):
    #: Outputs, then each output's derivatives.
    values: Any
    converged: Any
    #: Whether each of the model's unvalued results moved.
    moved: Any
    evaluations: Any
    #: The roots of the chain's members, end to end.
    points: Any
    #: Likewise the bounds that should hold, for members that have any.
    regimes: Any


def solve_alone(task: Task, x: np.ndarray, whole: bool = False, starts: Any = None) -> tuple[Lanes, list[str]] | None:
    """One draw exactly as `solve` would solve it, and the doubts that it has. None if it has no equilibrium."""
    chain = task.placement.apply(task.chain, x)
    attempts = attempt_chain(chain, starts, whole)
    if not all(tried.outcome["converged"] for tried in attempts):
        return None
    now, base, points = attempts[-1].outcome["values"], attempts[-1].outcome["base"], [a.search.z for a in attempts]
    values = task.outputs.pick(now, base, np)
    if task.directions:
        is_regular = all(tried.outcome["isolated"] for tried in attempts)
        slopes = differentiate(chain, task.directions, task.direction_count, points, task.outputs, is_regular)[0]
        values = np.concatenate([values, np.ravel(slopes)])
    moved = [np.any(has_moved(np.asarray(now[name]), np.asarray(base[name]))) for name in chain[-1].unvalued]
    return Lanes(values, True, np.array(moved, bool), 0, np.concatenate(points), 0), doubts_of(chain, attempts)
