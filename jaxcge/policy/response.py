"""Results and their derivatives in the instruments, at each of a fixed set of draws."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.benchmark import with_freed
from jaxcge.equilibrium.chain import (
    Chain,
    Placement,
    at_points,
    attempt_chain,
    benchmarks_of,
    by_newton,
    evaluate_chain,
    is_unusual,
)
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.equilibrium.system import System
from jaxcge.modelling.model import Values
from jaxcge.numerics.dense import jacobian
from jaxcge.policy.goals import Atkinson
from jaxcge.xla.compiling import compiled

_BLOCK = 16


class Problem(eqx.Module):
    """Its results are the objective, then `watched`."""

    chain: Chain
    drawn: Placement
    chosen: Placement
    welfare: Atkinson | None
    objective: Outputs | None = eqx.field(static=True)
    watched: Outputs | None = eqx.field(static=True)

    def at(self, x: Any, draw: Any) -> Chain:
        return self.chosen.apply(self.drawn.apply(self.chain, draw), x)

    def results(self, values: Values, base: Values) -> Array:
        parts = [outputs.pick(values, base) for outputs in (self.objective, self.watched) if outputs]
        return jnp.concatenate([self.welfare(values, base)[None], *parts] if self.welfare else parts)


@compiled(keeps=False)
def _respond(problem: Problem, x: Array, draws: Array, starts: tuple[Array, ...], count: Array) -> Any:
    benchmarks = benchmarks_of(problem.chain)

    @jax.jit
    def one(k: Array) -> Any:
        def results(x: Array) -> Any:
            # The optimum is solved again from the benchmark, which tests its branch in any case.
            find = by_newton([start[k] for start in starts], is_unusual(problem.chain))
            solved = evaluate_chain(problem.at(x, draws[k]), benchmarks, find)
            found = problem.results(solved.values, solved.base)
            return found, (found, solved.converged, solved.points)

        few = problem.watched is None or len(problem.watched.entries) < len(x)
        return (jax.jacrev if few else jax.jacfwd)(results, has_aux=True)(x)

    empty = jax.tree.map(lambda s: jnp.zeros((len(draws), *s.shape), s.dtype), one.eval_shape(count))
    return jax.lax.fori_loop(0, count, lambda k, done: jax.tree.map(lambda a, b: a.at[k].set(b), done, one(k)), empty)


@compiled()
def _curvature(
    problem: Problem, x: Array, draws: Array, points: tuple[Array, ...], weights: Array, count: Array
) -> Array:
    """The Hessian of the Lagrangian along the tangent of the equilibrium: far less to compile than through the root."""
    benchmarks, size = benchmarks_of(problem.chain), points[-1].shape[1]

    def add(k: Array, total: Array) -> Array:
        *bases, last = problem.at(x, draws[k])
        before = evaluate_chain(tuple(bases), benchmarks, at_points([p[k] for p in points])) if bases else None
        base = with_freed(last, bases[-1], before.values) if before else None

        def equations_and_sum(both: Array) -> Array:
            system = System.build(problem.at(both[size:], draws[k])[-1], base, benchmarks[-1])
            at = system.evaluate(system.pinned(both[:size], None))
            return jnp.append(
                system.in_regime(both[:size], at.excess), weights[k] @ problem.results(at.values, system.base)
            )

        here = jnp.concatenate([points[-1][k], x])
        system = System.build(problem.at(x, draws[k])[-1], base, benchmarks[-1])
        linear = system.linearised(system.regime_residual, here[:size])
        pushes = jacobian(lambda x: equations_and_sum(jnp.concatenate([here[:size], x]))[:size], x)
        tangent = jnp.vstack([-linear.solve(pushes), jnp.eye(len(x))])
        pulls = jax.grad(lambda both: equations_and_sum(both)[size])(here)[:size]
        prices = jnp.append(-linear.solve(pulls, transposed=True), 1.0)
        return total + jacobian(jax.grad(lambda step: prices @ equations_and_sum(here + tangent @ step)), 0 * x)

    return jax.lax.fori_loop(0, count, add, jnp.zeros((len(x), len(x))))


class State(NamedTuple):
    """Each array has the draws on its first axis."""

    values: np.ndarray
    slopes: np.ndarray
    points: tuple[np.ndarray, ...]


class Response:
    """Each evaluation starts from the last equilibria that were found."""

    def __init__(self, problem: Problem, draws: np.ndarray, points: Sequence[Any], tuned: bool) -> None:
        self.problem, self.draws, self.tuned = problem, draws, tuned
        self._points = tuple(np.tile(point, (len(draws), 1)) for point in points)
        self._last: tuple[bytes, State | None] = (b"", None)
        self.evaluations = 0

    def _blocks(self) -> list[tuple[np.ndarray, int]]:
        total = len(self.draws)
        return [
            (np.minimum(np.arange(k, k + _BLOCK), total - 1), min(_BLOCK, total - k)) for k in range(0, total, _BLOCK)
        ]

    def at(self, x: np.ndarray) -> State | None:
        """None if some draw has no equilibrium there, or no derivative."""
        if self._last[0] != x.tobytes():
            self._last, self.evaluations = (x.tobytes(), self._evaluate(x)), self.evaluations + 1
        return self._last[1]

    def _evaluate(self, x: np.ndarray) -> State | None:
        blocks = []
        for rows, count in self._blocks():
            draws, starts = self.draws[rows], tuple(points[rows] for points in self._points)
            for again in (False, True):
                found = _respond(self.problem, x, draws, starts, count, tuned=self.tuned)
                slopes, (values, converged, points) = jax.tree.map(lambda a, n=count: np.asarray(a)[:n], found)
                if again or converged.all():
                    break
                for k in np.flatnonzero(~converged):
                    for start, attempt in zip(starts, attempt_chain(self.problem.at(x, draws[k])), strict=True):
                        if not attempt.outcome["converged"]:
                            return None
                        start[k] = attempt.search.z
            if not (converged.all() and np.isfinite(values).all() and np.isfinite(slopes).all()):
                return None
            blocks.append(State(values, slopes, points))
        state = jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)
        self._points = state.points
        return state

    def hessian(self, x: np.ndarray, state: State, weights: np.ndarray) -> np.ndarray:
        """Of the sum of all results at all draws, each times its weight."""
        total = np.zeros((len(x), len(x)))
        for rows, count in self._blocks():
            points = tuple(points[rows] for points in state.points)
            total += _curvature(self.problem, x, self.draws[rows], points, weights[rows], count, tuned=self.tuned)
        return np.asarray(total + total.T) / 2
