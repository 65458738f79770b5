"""Solve many draws: by a shared Jacobian first, then by batched Newton, then one by one with continuation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.analysis.chain import Chain, Finder, Placement, attempt_chain, benchmarks_of, evaluate_chain
from jaxcge.analysis.designs import Design
from jaxcge.analysis.outputs import Outputs
from jaxcge.core import diagnosis
from jaxcge.core.anderson import anderson
from jaxcge.core.compiling import compiled
from jaxcge.core.lanes import across_lanes
from jaxcge.core.newton import newton
from jaxcge.core.result import has_moved
from jaxcge.core.system import TOLERANCE, System

_NEWTON_STEPS = 25
# Draws times unknowns from which faster code repays its longer compilation.
_WORTH_TUNING = 10**6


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
    """For each member of the chain, a solution and the inverse Jacobian there."""

    points: tuple[Any, ...]
    inverses: tuple[Any, ...]


class Lanes(NamedTuple):
    #: Outputs, then each output's derivatives.
    values: Any
    converged: Any
    #: Whether each of the model's unvalued results moved.
    moved: Any
    evaluations: Any


class Batch(NamedTuple):
    values: np.ndarray
    converged: np.ndarray
    moved: np.ndarray
    evaluations: int
    second_pass: int


def _lane(task: Task, benchmarks: Sequence[Any], x: Array, find: Finder, inverses: Sequence[Array] | None) -> Lanes:
    drawn = task.placement.apply(task.chain, x)

    def outputs(chain: Chain) -> tuple[Array, Lanes]:
        solved = evaluate_chain(chain, benchmarks, find, inverses)
        picked = task.outputs.pick(solved.values, solved.base)
        moved = [jnp.any(has_moved(solved.values[name], solved.base[name])) for name in chain[-1].unvalued]
        return picked, Lanes(picked, solved.converged, jnp.array(moved, bool), solved.evaluations)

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

    def find(stage: int, system: System) -> tuple[Array, Array]:
        end = anderson(system.residual, centre.points[stage], centre.inverses[stage], TOLERANCE)
        return system.snap(end.z), end.evaluations + 1 + system.has_bounds

    solve_block = jax.jit(
        lambda block: across_lanes(lambda x: _lane(task, benchmarks, x, find, centre.inverses), block)
    )

    def store(index: Array, done: Lanes) -> Lanes:
        return jax.tree.map(lambda whole, part: whole.at[index].set(part), done, solve_block(blocks[index]))

    empty = jax.tree.map(lambda s: jnp.zeros((len(blocks), *s.shape), s.dtype), solve_block.eval_shape(blocks[0]))
    return jax.lax.fori_loop(0, count, store, empty)


@compiled()
def second_pass(task: Task, x: Array, starts: tuple[Array, ...]) -> Lanes:
    benchmarks = benchmarks_of(task.chain)

    def lane(x: Array, starts: tuple[Array, ...]) -> Lanes:
        def find(stage: int, system: System) -> tuple[Array, Array]:
            end = newton(system.residual, starts[stage], system.in_logs(), _NEWTON_STEPS, damp=False)
            return system.snap(end.z), end.steps

        return _lane(task, benchmarks, x, find, None)

    return jax.vmap(lane)(x, starts)


def centre_at(task: Task, x: np.ndarray) -> Centre:
    """If `x` has no equilibrium, the last one on the way there serves."""
    chain = task.placement.apply(task.chain, x)
    points, inverses = [], []
    for model, (base, outcome, search) in zip(chain, attempt_chain(chain), strict=True):
        if search.reached == 1 and not outcome["converged"]:
            raise diagnosis.failure(model, base, search)
        matrix = np.nan_to_num(np.asarray(diagnosis.regime_jacobian(model, base, search.z, search.reached)))
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            inverse = np.linalg.pinv(matrix)
        points.append(np.asarray(search.z))
        inverses.append(inverse)
    return Centre(tuple(points), tuple(inverses))


class BatchSolver:
    def __init__(self, task: Task, design: Design) -> None:
        self.task, centre, draws = task, design.centre(), design.count
        self.centre = centre_at(self.task, centre)
        unknowns = max(map(len, self.centre.points))
        self.block, self.tuned = 64, draws * unknowns >= _WORTH_TUNING
        self.newton_block = int(np.clip(2**17 // unknowns**2, 1, 16))
        self.chunk = int(self.block * np.clip(2**21 // (self.block * (len(centre) + task.width + unknowns)), 1, 32))
        # Small sweeps are cut finer, so that every core has work.
        self.part_size = int(
            min(self.chunk * np.clip(draws // (64 * self.chunk), 1, 8), self.block * -(-draws // (8 * self.block)))
        )

    def solve(self, x: np.ndarray) -> Batch:
        parts = [self._first(x[start : start + self.chunk]) for start in range(0, len(x), self.chunk)]
        lanes = Lanes(*(np.concatenate(field) for field in zip(*parts, strict=True)))
        missed = np.flatnonzero(~lanes.converged)
        self._newton(lanes, x, missed, [self.centre.points] * len(missed))
        hard, starts = [], []
        for index in np.flatnonzero(~lanes.converged):
            attempts = attempt_chain(self.task.placement.apply(self.task.chain, x[index]))
            if all(attempt.outcome["converged"] for attempt in attempts):
                hard.append(index)
                starts.append([np.asarray(attempt.search.z) for attempt in attempts])
        self._newton(lanes, x, np.array(hard, int), starts)
        lanes.values[~lanes.converged] = np.nan
        moved = lanes.moved[lanes.converged].any(0)
        return Batch(lanes.values, lanes.converged, moved, int(lanes.evaluations.sum()), len(missed))

    def _first(self, x: np.ndarray) -> Lanes:
        padded = np.pad(x, ((0, self.chunk - len(x)), (0, 0)), mode="edge")
        found = first_pass(
            self.task,
            self.centre,
            padded.reshape(-1, self.block, x.shape[1]),
            -(-len(x) // self.block),
            tuned=self.tuned,
        )
        return Lanes(*(np.asarray(field).reshape(self.chunk, *field.shape[2:])[: len(x)] for field in found))

    def _newton(self, lanes: Lanes, x: np.ndarray, indices: np.ndarray, starts: Sequence[Sequence[Any]]) -> None:
        for first in range(0, len(indices), self.newton_block):
            rows = np.minimum(np.arange(first, first + self.newton_block), len(indices) - 1)
            points = tuple(np.stack(stage) for stage in zip(*(starts[row] for row in rows), strict=True))
            found = second_pass(self.task, x[indices[rows]], points)
            for whole, part in zip(lanes[:3], found[:3], strict=True):
                whole[indices[rows]] = part
