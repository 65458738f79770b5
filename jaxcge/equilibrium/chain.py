"""A scenario and the bases that it is measured against, as one function of a vector of parameter values."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.bases import benchmark_moves, has_declared_elasticities, has_no_policy, implied_base
from jaxcge.equilibrium.benchmark import benchmark_values, with_freed
from jaxcge.equilibrium.branch import is_on_branch
from jaxcge.equilibrium.equations import Traced
from jaxcge.equilibrium.implicit import differentiable_root
from jaxcge.equilibrium.outputs import take
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.search import search_equilibrium
from jaxcge.equilibrium.solve import require_comparable, require_float64, solve, starting_point
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.errors import InputError, SolveError
from jaxcge.modelling.model import Model, Values

_NEWTON_STEPS = 25

#: A model, or several of which each is measured against the one before. None is the benchmark.
Base = Model | Sequence[Model] | None
Chain = tuple[Model, ...]
Finder = Callable[[int, System], tuple[Array, Array]]


def chain_of(model: Model, base: Base) -> Chain:
    require_float64()
    chain = (*([] if base is None else base if isinstance(base, Sequence) else [base]), model)
    for member in chain:
        if not isinstance(member, Model):
            raise InputError(f"Expected a model, which can be solved again; got {type(member).__name__}.")
        require_comparable(model, member)
    if len(chain) > 1 and chain[0].followed and has_no_policy(chain[0]):
        return (chain[0].leading(), *chain[1:])
    implied = implied_base(chain[0]) if len(chain) == 1 or chain[0].swaps or chain[0].followed else None
    return chain if implied is None else (implied, *chain)


def without_benchmark(chain: Chain, moved_in_base: Sequence[str] = ()) -> Chain:
    """Drop a first base that is the benchmark, and stays so whatever the parameters `moved_in_base` are."""
    first = chain[0]
    if len(chain) == 1 or first.swaps or first.calibration is not chain[1].calibration:
        return chain
    moves = benchmark_moves(first)
    matter = [name for name, spec in first.parameters.items() if spec.kind != "elasticity" or moves]
    same = all(
        name not in moved_in_base and np.array_equal(first.value_of(name), first.calibration[name]) for name in matter
    )
    return chain[1:] if same and (not moves or has_declared_elasticities(chain[1])) else chain


def is_unusual(chain: Chain) -> bool:
    """Whether a target may be met by a tax rate, so that other branches are to be expected."""
    return any(model.swaps or not model.is_vetted for model in chain)


def bare(chain: Chain) -> Chain:
    return tuple(model.bare() for model in chain)


def solve_chain(chain: Chain) -> list[Result]:
    results: list[Result] = []
    for model in chain:
        results.append(solve(model, base=results[-1] if results else None))
    return results


class Attempt(NamedTuple):
    base: Values
    outcome: dict[str, Any]
    search: Any


def attempt_chain(chain: Chain, starts: Sequence[Any] | None = None, whole: bool = False) -> list[Attempt]:
    """Like `solve_chain`, but a failure is returned and not raised."""
    attempts: list[Attempt] = []
    for stage, model in enumerate(chain):
        base = with_freed(model, chain[stage - 1], attempts[-1].outcome["values"]) if stage else benchmark_values(model)
        attempts.append(attempt(model, base, None if starts is None else starts[stage], whole))
    return attempts


def attempt(model: Model, base: Values, start: Any = None, whole: bool = False) -> Attempt:
    """`start` only saves steps: if it leads to another branch than the benchmark's, it is dropped."""
    if start is not None:
        outcome, search = search_equilibrium(model, base, np.asarray(start), whole=whole)
        if outcome["on_branch"]:
            return Attempt(base, outcome, search)
    outcome, search = search_equilibrium(model, base, starting_point(model, None), whole=whole)
    with contextlib.suppress(SolveError):
        if not outcome["converged"] and (again := model.second_start(base)) is not None:
            outcome, search = search_equilibrium(model, base, again, whole=whole)
    return Attempt(base, outcome, search)


def doubts_of(chain: Chain, attempts: Sequence[Attempt]) -> list[str]:
    found = (Result(model, **tried.outcome).root_doubts for model, tried in zip(chain, attempts, strict=True))
    return list(dict.fromkeys(text for texts in found for text in texts))


class Link(NamedTuple):
    """Entries of a parameter in one member of a chain become `weight` x[column], or with `adds` gain that much."""

    stage: int
    parameter: str
    positions: Any
    column: Any
    weight: Any = 1.0
    adds: bool = False


class _Slot(eqx.Module):
    stage: int = eqx.field(static=True)
    parameter: str = eqx.field(static=True)
    columns: tuple[int, ...] = eqx.field(static=True)
    weight: Array
    keeps: Array


class Placement(eqx.Module):
    """Where each entry of a vector goes among the parameters of a chain."""

    slots: tuple[_Slot, ...]

    @classmethod
    def of(cls, chain: Chain, links: Sequence[Link]) -> "Placement":
        slots = []
        for stage, name in dict.fromkeys((link.stage, link.parameter) for link in links):
            size = chain[stage].value_of(name).size
            columns, weight, keeps = np.zeros(size, int), np.zeros(size), np.ones(size, bool)
            for link in links:
                if (link.stage, link.parameter) == (stage, name):
                    columns[link.positions], weight[link.positions], keeps[link.positions] = (
                        link.column,
                        link.weight,
                        link.adds,
                    )
            slots.append(_Slot(stage, name, tuple(columns.tolist()), jnp.asarray(weight), jnp.asarray(keeps)))
        return cls(tuple(slots))

    def apply(self, chain: Chain, x: Any) -> Chain:
        xp: Any = np if isinstance(x, np.ndarray) else jnp
        models = list(chain)
        for slot in self.slots:
            old = xp.asarray(models[slot.stage].value_of(slot.parameter))
            new = xp.where(slot.keeps, old.ravel(), 0.0) + xp.asarray(slot.weight) * take(x, slot.columns)
            models[slot.stage] = models[slot.stage].with_values({slot.parameter: new.reshape(old.shape)})
        return tuple(models)

    def gather(self, stage: int, slopes: Values, count: int) -> np.ndarray:
        """Slopes in the parameters of one member, as slopes in the vector."""
        total = np.zeros(count)
        for slot in (slot for slot in self.slots if slot.stage == stage):
            weight = np.asarray(slot.weight)
            parts = np.where(weight != 0, weight * np.ravel(slopes[slot.parameter]), 0.0)
            total += np.bincount(slot.columns, parts, count)
        return total


class Solved(NamedTuple):
    values: Values
    base: Values
    converged: Array
    points: tuple[Array, ...]
    evaluations: Array
    #: Which bounds should hold, to judge by each point, even one that is no root. NaN where it has no value.
    regimes: tuple[Array, ...]


def benchmarks_of(chain: Chain) -> list[Any]:
    return [System.benchmark_of(model) for model in chain]


def evaluate_chain(
    chain: Chain, benchmarks: Sequence[Any], find: Finder, inverses: Sequence[Array] | None = None
) -> Solved:
    """Traceable and differentiable. `find` gives each member's root, and the work that it took."""
    converged, points, evaluations, values = jnp.asarray(True), [], jnp.asarray(0), {}  # type: ignore[var-annotated]
    regimes = []
    for stage, model in enumerate(chain):
        system = System.build(model, with_freed(model, chain[stage - 1], values) if stage else None, benchmarks[stage])
        root, work = find(stage, jax.lax.stop_gradient(system))
        z = differentiable_root(system, root, None if inverses is None else inverses[stage])
        at = system.evaluate(z)
        converged, evaluations, values = converged & system.verdict(z, at)[0], evaluations + work, at.values
        points.append(root)
        if system.has_bounds:
            regimes.append(jnp.where(jnp.isnan(at.excess), jnp.nan, system.regime_called_for(z, at.excess)))
    return Solved(values, system.base, converged, tuple(points), evaluations, tuple(regimes))


def at_points(points: Sequence[Array]) -> Finder:
    return lambda stage, _: (points[stage], jnp.asarray(0))


def by_newton(starts: Sequence[Array], tests_branch: bool = True) -> Finder:
    """With `tests_branch`, a root that `solve` might not take is NaN."""

    def find(stage: int, system: System) -> tuple[Array, Array]:
        from jaxcge.numerics.root_finder import Newton

        equations = Traced(system, Newton(atol=TOLERANCE, damps=False))
        end = equations.newton(starts[stage], None, _NEWTON_STEPS)
        limits = equations.read(end.z).limits
        z = end.z if limits is None else limits.snapped
        return jnp.where(is_on_branch(equations, z), z, jnp.nan) if tests_branch else z, end.steps

    return find
