"""The compiled passes over blocks of draws.

The first pass finds roots by a shared Jacobian, probes them, and harvests their outputs. These are compiled apart, so
that other outputs need only a new harvest. The second pass is Newton's method, for the draws that the first missed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.chain import Chain, Finder, Placement, at_points, benchmarks_of, by_newton, evaluate_chain
from jaxcge.equilibrium.result import has_moved
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.numerics.anderson import anderson, shares_side
from jaxcge.sweeps.centres import Centre
from jaxcge.sweeps.tasks import Lanes, Task
from jaxcge.xla.compiling import compiled
from jaxcge.xla.lanes import across_lanes

#: A chain, where a draw goes in it, and each member's benchmark.
Models = tuple[Chain, Placement, Any]


def _over_blocks(function: Callable[..., Any], count: Array, *blocks: Any) -> Any:
    """Each array is (blocks, draws, ...), of which the first `count` are done: one compilation serves any number."""
    one_block = jax.jit(functools.partial(across_lanes, function))

    def at(index: Any) -> Any:
        return jax.tree.map(lambda array: array[index], blocks)

    def store(index: Array, done: Any) -> Any:
        return jax.tree.map(lambda whole, part: whole.at[index].set(part), done, one_block(*at(index)))

    shapes = one_block.eval_shape(*at(0))
    empty = jax.tree.map(lambda s: jnp.zeros((len(blocks[0]), *s.shape), s.dtype), shapes)
    return jax.lax.fori_loop(0, count, store, empty)


@compiled()
def find_roots(models: Models, centre: Centre, blocks: Array, count: Array) -> tuple[Any, Array]:
    """Each member's root, NaN if it may be on another branch, and the evaluations that they took."""
    chain, placement, benchmarks = models

    def one(x: Array) -> tuple[Any, Array]:
        def find(stage: int, system: System) -> tuple[Array, Array]:
            start, slopes, regime = centre.points[stage], centre.slopes[stage], centre.regimes[stage]
            if slopes.size:
                start = start + slopes @ centre.terms(x, jnp).astype(jnp.float32)
            # A draw in another regime than the centre's fails the test in the harvest.
            smooth = functools.partial(system.regime_residual, regime=regime)
            end = anderson(smooth, start, centre.inverses[stage], TOLERANCE)
            return jnp.where(end.forwards, system.placed_in(end.z, regime), jnp.nan), end.evaluations + 1

        solved = evaluate_chain(placement.apply(chain, x), benchmarks, find)
        return solved.points, solved.evaluations

    return _over_blocks(one, count, blocks)


@compiled()
def probe(models: Models, progress: Array, stands: Any, blocks: Array, points: Any, count: Array) -> Array:
    """Whether each draw's Jacobian stands as the centre's does: at its root, or with no progress at its benchmark."""
    chain, placement, benchmarks = models

    def one(x: Array, roots: Sequence[Array]) -> Array:
        passes = []

        def find(stage: int, system: System) -> tuple[Array, Array]:
            inverse, regime, kinks, is_exempt = stands[stage]
            part, z = system.along(progress), jnp.where(progress == 1, roots[stage], system.origin())
            same = shares_side(functools.partial(part.regime_residual, regime=regime), z, inverse)
            if system.has_bounds:
                same &= ~jnp.any(part.kinks(z, part.evaluate(z).excess) & ~kinks)
            passes.append(same | is_exempt)
            return roots[stage], jnp.asarray(0)

        evaluate_chain(placement.apply(chain, x), benchmarks, find)
        return functools.reduce(jnp.logical_and, passes)

    return _over_blocks(one, count, blocks, points)


def _lane(task: Task, benchmarks: Sequence[Any], x: Array, find: Finder, inverses: Sequence[Array] | None) -> Lanes:
    drawn = task.placement.apply(task.chain, x)

    def outputs(chain: Chain) -> tuple[Array, Lanes]:
        solved = evaluate_chain(chain, benchmarks, find, inverses)
        picked = task.outputs.pick(solved.values, solved.base)
        moved = [jnp.any(has_moved(solved.values[name], solved.base[name])) for name in chain[-1].unvalued]
        points, regimes = (jnp.concatenate([jnp.zeros(0), *parts]) for parts in (solved.points, solved.regimes))
        return picked, Lanes(picked, solved.converged, jnp.array(moved, bool), solved.evaluations, points, regimes)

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
def harvest(task: Task, benchmarks: Any, inverses: Sequence[Array], blocks: Array, points: Any, count: Array) -> Any:
    """The outputs at each root, whether it passes the test of a single solve, and what moved."""

    def one(x: Array, roots: Any) -> Lanes:
        return _lane(task, benchmarks, x, at_points(roots), inverses)._replace(evaluations=None, points=None)

    return _over_blocks(one, count, blocks, points)


def first_pass(task: Task, centre: Centre, blocks: Any, count: Any, tuned: bool = False) -> Lanes:
    """Its `points` hold each member's roots apart."""
    models, count = (task.chain, task.placement, centre.benchmarks), np.int64(count)
    roots, evaluations = find_roots(models, centre.for_roots(), blocks, count, tuned=tuned)
    found = harvest(task, centre.benchmarks, centre.inverses, blocks, roots, count, tuned=tuned)
    for progress, stands in centre.probes:
        same = probe(models, np.float64(progress), stands, blocks, roots, count, tuned=tuned)
        found = found._replace(converged=np.logical_and(found.converged, same))
    return found._replace(evaluations=evaluations, points=roots)


@compiled(keeps=False)
def second_pass(task: Task, x: Array, starts: tuple[Array, ...]) -> Lanes:
    benchmarks = benchmarks_of(task.chain)
    return jax.vmap(lambda x, starts: _lane(task, benchmarks, x, by_newton(starts), None))(x, starts)
