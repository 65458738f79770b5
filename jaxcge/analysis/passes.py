"""The compiled passes over a block of draws: by a shared Jacobian, and by Newton's method."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.analysis.chain import Chain, Finder, Placement, attempt_chain, benchmarks_of, by_newton, evaluate_chain
from jaxcge.analysis.outputs import Outputs
from jaxcge.core import diagnosis
from jaxcge.core.anderson import anderson
from jaxcge.core.compiling import compiled
from jaxcge.core.lanes import across_lanes
from jaxcge.core.result import has_moved
from jaxcge.core.system import TOLERANCE, System

# With more inputs than this, the pilot is too small to fit a slope to each.
_MOST_INPUTS_FITTED = 128


class Task(eqx.Module):
    """What to compute at each draw. `directions` places a vector, at zero, by which outputs are differentiated."""

    chain: Chain
    placement: Placement
    directions: Placement | None
    outputs: Outputs = eqx.field(static=True)
    direction_count: int = eqx.field(static=True, default=0)

    @property
    def width(self) -> int:
        return len(self.outputs.entries) * (1 + self.direction_count)


class Centre(NamedTuple):
    """For each member of the chain, a solution, the inverse Jacobian there, and which bounds hold."""

    points: tuple[Any, ...]
    inverses: tuple[Any, ...]
    regimes: tuple[Any, ...]
    #: The draw that was solved, and how each member's point is expected to move with the inputs.
    draw: Any
    slopes: tuple[Any, ...]


class Lanes(NamedTuple):
    #: Outputs, then each output's derivatives.
    values: Any
    converged: Any
    #: Whether each of the model's unvalued results moved.
    moved: Any
    evaluations: Any
    #: The roots of the chain's members, end to end.
    points: Any


def _lane(task: Task, benchmarks: Sequence[Any], x: Array, find: Finder, inverses: Sequence[Array] | None) -> Lanes:
    drawn = task.placement.apply(task.chain, x)

    def outputs(chain: Chain) -> tuple[Array, Lanes]:
        solved = evaluate_chain(chain, benchmarks, find, inverses)
        picked = task.outputs.pick(solved.values, solved.base)
        moved = [jnp.any(has_moved(solved.values[name], solved.base[name])) for name in chain[-1].unvalued]
        return picked, Lanes(
            picked, solved.converged, jnp.array(moved, bool), solved.evaluations, jnp.concatenate(solved.points)
        )

    if (directions := task.directions) is None:
        return outputs(drawn)[1]
    mode = jax.jacrev if len(task.outputs.entries) <= task.direction_count else jax.jacfwd
    slopes, lane = mode(lambda step: outputs(directions.apply(drawn, step)), has_aux=True)(
        jnp.zeros(task.direction_count)
    )
    # A derivative that the iteration missed is worth a second pass; one that does not exist stays NaN.
    found = lane.converged & (inverses is None or jnp.all(jnp.isfinite(slopes)))
    return lane._replace(values=jnp.concatenate([lane.values, slopes.ravel()]), converged=found)


@compiled()
def first_pass(task: Task, centre: Centre, blocks: Array, count: Array) -> Lanes:
    """`blocks` is (blocks, draws, inputs), of which the first `count` are solved: one compilation serves any number."""
    benchmarks = benchmarks_of(task.chain)

    def find(x: Array, stage: int, system: System) -> tuple[Array, Array]:
        start, slopes = centre.points[stage], centre.slopes[stage]
        if slopes.size:
            start = start + slopes @ (x - centre.draw)
        # A draw in another regime than the centre's fails the test that follows.
        smooth = functools.partial(system.regime_residual, regime=centre.regimes[stage])
        end = anderson(smooth, start, centre.inverses[stage], TOLERANCE)
        return system.snap(end.z), end.evaluations + 1 + system.has_bounds

    solve_block = jax.jit(
        lambda block: across_lanes(
            lambda x: _lane(task, benchmarks, x, functools.partial(find, x), centre.inverses), block
        )
    )

    def store(index: Array, done: Lanes) -> Lanes:
        return jax.tree.map(lambda whole, part: whole.at[index].set(part), done, solve_block(blocks[index]))

    empty = jax.tree.map(lambda s: jnp.zeros((len(blocks), *s.shape), s.dtype), solve_block.eval_shape(blocks[0]))
    return jax.lax.fori_loop(0, count, store, empty)


@compiled()
def second_pass(task: Task, x: Array, starts: tuple[Array, ...]) -> Lanes:
    benchmarks = benchmarks_of(task.chain)

    return jax.vmap(lambda x, starts: _lane(task, benchmarks, x, by_newton(starts), None))(x, starts)


def centre_at(task: Task, x: np.ndarray, starts: Sequence[np.ndarray] | None = None) -> Centre:
    """If `x` has no equilibrium, the last one on the way there serves."""
    chain = task.placement.apply(task.chain, x)
    found = []
    for model, (base, outcome, search) in zip(chain, attempt_chain(chain, starts), strict=True):
        if search.reached == 1 and not outcome["converged"]:
            raise diagnosis.failure(model, base, search)
        matrix, regime = map(np.nan_to_num, diagnosis.regime_jacobian(model, base, search.z, search.reached))
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            inverse = np.linalg.pinv(matrix)
        if task.directions and not np.allclose(matrix @ inverse, np.eye(len(matrix)), atol=1e-4):
            # Iteration could pass over a derivative that does not exist, so these draws are left to Newton.
            inverse = np.full_like(inverse, np.nan)
        found.append((np.asarray(search.z), inverse, regime))
    points, inverses, regimes = zip(*found, strict=True)
    fitted = len(x) if len(x) <= _MOST_INPUTS_FITTED else 0
    return Centre(points, inverses, regimes, x, tuple(np.zeros((len(point), fitted)) for point in points))
