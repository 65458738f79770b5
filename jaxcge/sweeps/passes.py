"""The compiled passes over a block of draws: by a shared Jacobian, and by Newton's method."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium import diagnosis
from jaxcge.equilibrium.branch import kinks, shares_side
from jaxcge.equilibrium.chain import (
    Chain,
    Finder,
    Placement,
    attempt_chain,
    benchmarks_of,
    by_newton,
    doubts_of,
    evaluate_chain,
)
from jaxcge.equilibrium.gradients import differentiate
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.equilibrium.result import OTHER_BRANCH, has_moved
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.numerics.anderson import anderson
from jaxcge.xla.compiling import compiled
from jaxcge.xla.lanes import across_lanes

# With more inputs than this, the pilot is too small to fit a slope to each.
_MOST_INPUTS_FITTED = 128


class Task(eqx.Module):
    """What to compute at each draw. `directions` places a vector, at zero, by which outputs are differentiated."""

    chain: Chain
    placement: Placement
    directions: Placement | None
    outputs: Outputs = eqx.field(static=True)
    direction_count: int = eqx.field(static=True, default=0)
    #: Whether each draw's Jacobian is probed at its root, and at the benchmark, for its side (see `equilibrium.branch`).
    probes_root: bool = eqx.field(static=True, default=False)
    probes_benchmark: bool = eqx.field(static=True, default=False)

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
    #: For the probes: the unknowns at a kink, and the inverse Jacobian and the bounds that hold at the benchmark.
    kinks: tuple[Any, ...]
    benchmarks: tuple[Any, ...]
    #: Whether the equilibrium is not determined here. Then no probe could pass, and each draw is flagged instead.
    is_open: Any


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


def _passes_probes(task: Task, centre: Centre, stage: int, system: System, z: Array) -> Any:
    """Whether the root stands as the centre's does: isolated, and on the side of the draw's own benchmark."""
    if not task.probes_root:
        return True
    smooth = functools.partial(system.regime_residual, regime=centre.regimes[stage])
    passes = shares_side(smooth, z, centre.inverses[stage])
    if system.has_bounds:
        passes &= ~jnp.any(kinks(system, z, system.evaluate(z).excess) & ~centre.kinks[stage])
    if task.probes_benchmark:
        inverse, regime, has_side = centre.benchmarks[stage]
        smooth = functools.partial(system.along(jnp.asarray(0.0)).regime_residual, regime=regime)
        passes &= ~has_side | shares_side(smooth, system.origin(), inverse)
    return passes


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
        z = system.snap(end.z)
        is_meant = end.forwards & (centre.is_open | _passes_probes(task, centre, stage, system, z))
        return jnp.where(is_meant, z, jnp.nan), end.evaluations + 1 + system.has_bounds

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


def centre_at(task: Task, x: np.ndarray, starts: Sequence[np.ndarray] | None = None) -> tuple[Centre, list[str]]:
    """The centre, and the doubts that its draws share. If `x` has no equilibrium, the last one on the way serves."""
    chain = task.placement.apply(task.chain, x)
    attempts, found = attempt_chain(chain, starts), []
    for model, (base, outcome, search) in zip(chain, attempts, strict=True):
        if search.reached == 1 and not outcome["converged"]:
            raise diagnosis.failure(model, base, search)
        matrix, regime, at_kink = diagnosis.regime_jacobian(model, base, search.z, search.reached)
        inverse = _inverse(matrix)
        # Iteration could pass over a derivative that does not exist, or keep to the wrong branch. Such draws are
        # left to the later passes.
        if not search.is_on_branch or (task.directions and search.standing.side == 0):
            inverse = np.full_like(inverse, np.nan)
        benchmark = None
        if task.probes_benchmark:
            origin = System(model, {}, {}, (), ()).origin()
            matrix, at_first, _ = diagnosis.regime_jacobian(model, base, origin, 0 * search.reached)
            benchmark = _inverse(matrix), np.asarray(at_first), np.asarray(search.home != 0)
        found.append((np.asarray(search.z), inverse, np.nan_to_num(regime), np.asarray(at_kink), benchmark))
    points, inverses, regimes, at_kinks, benchmarks = zip(*found, strict=True)
    slopes = tuple(np.zeros((len(point), len(x) if len(x) <= _MOST_INPUTS_FITTED else 0)) for point in points)
    doubts = [text for text in doubts_of(chain, attempts) if text != OTHER_BRANCH]
    return Centre(points, inverses, regimes, x, slopes, at_kinks, benchmarks, np.bool_(bool(doubts))), doubts


def _inverse(matrix: Array) -> np.ndarray:
    finite = np.nan_to_num(matrix)
    try:
        return np.linalg.inv(finite)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(finite)


def solve_alone(task: Task, x: np.ndarray) -> tuple[Lanes, list[str]] | None:
    """One draw exactly as `solve` would solve it, and the doubts that it has. None if it has no equilibrium."""
    chain = task.placement.apply(task.chain, x)
    attempts = attempt_chain(chain)
    if not all(tried.outcome["converged"] for tried in attempts):
        return None
    now, base, points = attempts[-1].outcome["values"], attempts[-1].outcome["base"], [a.search.z for a in attempts]
    values = task.outputs.pick(now, base, np)
    if task.directions:
        slopes = differentiate(chain, task.directions, np.zeros(task.direction_count), points, task.outputs)[0]
        values = np.concatenate([values, np.ravel(slopes)])
    moved = [np.any(has_moved(np.asarray(now[name]), np.asarray(base[name]))) for name in chain[-1].unvalued]
    return Lanes(values, True, np.array(moved, bool), 0, np.concatenate(points)), doubts_of(chain, attempts)
