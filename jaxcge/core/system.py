"""A model and its closure swaps as one square system in a flat, scaled vector."""

import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.core.declarations import Bounded, Positive, Unknown
from jaxcge.core.labels import entry_name, joined, shape_of
from jaxcge.core.model import Model, Values
from jaxcge.errors import InputError, listing

TOLERANCE = 1e-10
# The dropped market gathers the errors of all the others, weighted by their sizes.
WALRAS_TOLERANCE = 1e-7
BENCHMARK_TOLERANCE = 1e-8
_TANGENTS_AT_ONCE = 256


class Block(NamedTuple):
    name: str
    spec: Unknown
    shape: tuple[int, ...]
    span: slice


class Evaluation(NamedTuple):
    """Everything at one point. `excess` is the equations' own value, before any bound is considered."""

    excess: Array
    walras: Array
    values: Values
    unknowns: Values
    requirements: dict[str, Array]


class System(eqx.Module):
    """The vector holds logs of positive unknowns, scaled levels of the others, then changes in instruments."""

    model: Model
    base: Values
    benchmark: Values
    targets: tuple[Array, ...]
    anchors: tuple[tuple[Array, Array], ...]

    __getattribute__ = object.__getattribute__

    @classmethod
    def benchmark_of(cls, model: Model) -> tuple[Values, Array]:
        """The results at the benchmark, and whether it is an equilibrium."""
        calibrated, x = model.at_benchmark()
        plain = cls(calibrated.with_fields(swaps=()), {}, {}, (), ())
        z = plain.encode(vars(x))
        at = plain.evaluate(z)
        holds = jnp.max(jnp.abs(plain.complementarity(z, at.excess))) <= BENCHMARK_TOLERANCE
        return at.values | calibrated.welfare(at.values, at.values), holds

    @classmethod
    def build(cls, model: Model, base: Values | None = None, known: tuple[Values, Array] | None = None) -> "System":
        """`known` is `benchmark_of(model)`, for callers that build many systems on one calibration."""
        benchmark, holds = known or cls.benchmark_of(model)
        if base is None:
            base = {name: jnp.where(holds, value, jnp.nan) for name, value in benchmark.items()}
        # A base's own welfare results are measured against something else.
        base = base | model.welfare(base, base)
        anchors = []
        for swap in model.swaps:
            anchors.append(swap.anchor(model.value_of(swap.free)))
            model = model.with_values({swap.free: anchors[-1][0]})
        targets = tuple(swap.pick(base) if swap.target is None else swap.target for swap in model.swaps)
        return cls(model, base, benchmark, targets, tuple(anchors))

    def along(self, progress: Array) -> "System":
        """The system a fraction of the way from the benchmark to the full shock."""

        def between(start: Array, end: Array) -> Array:
            return jnp.where((progress == 1) | (start == end), end, start + progress * (end - start))

        model = self.model
        moved = {name: between(start, model.value_of(name)) for name, start in model.continuation_start().items()}
        pairs = zip(model.swaps, self.targets, strict=True)
        targets = tuple(between(swap.pick(self.benchmark), target) for swap, target in pairs)
        return System(model.with_values(moved), self.base, self.benchmark, targets, self.anchors)

    def blocks(self) -> Iterator[Block]:
        position = 0
        for name, spec in self.model.unknowns().items():
            shape = shape_of(self.model.labels_along(spec.axes))
            yield Block(name, spec, shape, slice(position, position + math.prod(shape)))
            position += math.prod(shape)

    @property
    def instrument_count(self) -> int:
        return sum(len(swap.held) for swap in self.model.swaps)

    def encode(self, unknowns: Values) -> Array:
        parts = []
        for name, spec, shape, _ in self.blocks():
            value = jnp.broadcast_to(jnp.asarray(unknowns[name], float), shape)
            parts.append(jnp.ravel(jnp.log(value) if isinstance(spec, Positive) else value / spec.scale))
        return jnp.concatenate([*parts, jnp.zeros(self.instrument_count)])

    def origin(self) -> Array:
        return self.encode(vars(self.model.at_benchmark()[1]))

    def in_logs(self) -> np.ndarray:
        flags = [np.full(math.prod(block.shape), isinstance(block.spec, Positive)) for block in self.blocks()]
        return np.concatenate([*flags, np.zeros(self.instrument_count, bool)])

    def evaluate(self, z: Array) -> Evaluation:
        blocks = list(self.blocks())
        unknowns = {
            name: jnp.exp(z[span].reshape(shape)) if isinstance(spec, Positive) else z[span].reshape(shape) * spec.scale
            for name, spec, shape, span in blocks
        }
        model, instruments = self._with_instruments(z[blocks[-1].span.stop :])
        x = SimpleNamespace(**unknowns)
        conditions = model.equations(x)
        excess = _paired_residuals(blocks, conditions.residuals)
        values = model.report(x, conditions)
        if self.base:
            values |= model.welfare(values, self.base)
        for swap, target in zip(model.swaps, self.targets, strict=True):
            floor = 1e-3 * self._economy_size() if model.variable(swap.hold).is_money else 1e-2
            scale = jnp.maximum(jnp.maximum(jnp.abs(swap.pick(self.benchmark)), jnp.abs(target)), floor)
            excess.append((swap.pick(values) - target) / jax.lax.stop_gradient(scale))
        requirements = {
            f"{name} must not be negative": jnp.all(value >= -TOLERANCE)
            for name, value in conditions.non_negative.items()
        } | {
            f"{name} must be {spec.range}": jnp.all(spec.range.contains(model.value_of(name)))
            for name, spec in model.parameters.items()
        }
        walras = jnp.max(jnp.abs(jnp.asarray(conditions.walras, float)))
        return Evaluation(jnp.concatenate(excess), walras, values | instruments, unknowns, requirements)

    def _economy_size(self) -> Array:
        money = [value for name, value in self.benchmark.items() if self.model.variable(name).is_money]
        largest = jnp.max(jnp.array([0.0, *(jnp.max(jnp.abs(value), initial=0.0) for value in money)]))
        return jax.lax.stop_gradient(jnp.where(largest > 0, largest, 1.0))

    def _with_instruments(self, changes: Array) -> tuple[Model, Values]:
        model, reported = self.model, {}
        for swap, (anchored, start) in zip(model.swaps, self.anchors, strict=True):
            change, changes = changes[: len(swap.held)], changes[len(swap.held) :]
            if model.parameters[swap.free].kind == "amount" and swap.how != "factor":
                change = change * 0.1 * self._economy_size()
            model = model.with_values({swap.free: model.value_of(swap.free) + swap.movement(anchored, change)})
            reported[swap.name] = start + change[0]
            reported[swap.free] = model.value_of(swap.free)
        return model, reported

    def _by_bounds(self, z: Array, vector: Array, rule: Callable[..., Array], others: Array | None = None) -> Array:
        """rule(its z, its part of `vector`, lower, upper) for each bounded block; elsewhere `others`, or `vector`."""
        others, pieces, done = vector if others is None else others, [], 0
        for _, spec, shape, span in self.blocks():
            if isinstance(spec, Bounded) and 0 not in shape:
                lower, upper = (
                    None if bound is None else jnp.ravel(jnp.broadcast_to(bound / spec.scale, shape))
                    for bound in (spec.lower, spec.upper)
                )
                pieces += [others[done : span.start], rule(z[span], vector[span], lower, upper)]
                done = span.stop
        return jnp.concatenate([*pieces, others[done:]])

    @property
    def has_bounds(self) -> bool:
        return any(isinstance(block.spec, Bounded) and 0 not in block.shape for block in self.blocks())

    def complementarity(self, z: Array, excess: Array) -> Array:
        def rule(z: Array, excess: Array, lower: Array, upper: Any) -> Array:
            capped = excess if upper is None else -_fischer_burmeister(upper - z, -excess)
            return _fischer_burmeister(z - lower, capped)

        return self._by_bounds(z, excess, rule)

    def residual(self, z: Array) -> Array:
        """Zero exactly at an equilibrium, and smooth enough for Newton."""
        return self.complementarity(z, self.evaluate(z).excess)

    def regime(self, z: Array, excess: Array) -> Array:
        """-1 for each unknown on its lower bound, 1 on its upper, and else 0. A kink counts as on the bound."""

        def rule(z: Array, excess: Array, lower: Array, upper: Any) -> Array:
            capped = 0.0 if upper is None else jnp.where(upper - z <= TOLERANCE - excess, 1.0, 0.0)
            return jnp.where(z - lower <= TOLERANCE + excess, -1.0, capped)

        return self._by_bounds(z, excess, rule, jnp.zeros_like(z))

    def regime_residual(self, z: Array, regime: Array | None = None) -> Array:
        """The smooth equations of a regime: by default, the one that `z` is in."""
        return self.in_regime(z, self.evaluate(z).excess, regime)

    def in_regime(self, z: Array, excess: Array, regime: Array | None = None) -> Array:
        if not self.has_bounds:
            return excess
        regime = self.regime(z, excess) if regime is None else regime
        above = self._by_bounds(z, excess, lambda z, _, lower, upper: z - lower)
        below = self._by_bounds(z, excess, lambda z, _, lower, upper: z if upper is None else z - upper)
        return jnp.where(regime < 0, above, jnp.where(regime > 0, below, excess))

    def snap(self, z: Array) -> Array:
        """Put unknowns that rest on a bound exactly on it, so that a slack price is 0 and not rounding noise."""
        if not self.has_bounds:
            return z
        excess = self.evaluate(z).excess

        def rule(z: Array, excess: Array, lower: Array, upper: Any) -> Array:
            if upper is not None:
                z = jnp.where(upper - z <= jnp.maximum(-excess, 0.0), upper, z)
            return jnp.where(z - lower <= jnp.maximum(excess, 0.0), lower, z)

        return self._by_bounds(z, excess, rule, z)

    def verdict(self, z: Array, at: Evaluation) -> tuple[Array, Array]:
        """Whether `z` is an equilibrium, and its largest residual."""
        residual = self.complementarity(z, at.excess)
        # Compared entry by entry, since a maximum need not pass NaN on.
        met = jnp.all(jnp.abs(residual) <= TOLERANCE) & (at.walras <= WALRAS_TOLERANCE)
        return met & jnp.all(jnp.array([True, *at.requirements.values()])), jnp.max(jnp.abs(residual))


def entry_names(model: Model) -> tuple[list[str], list[str]]:
    """The name of each unknown and of each equation, in the order of the vector."""
    unknowns, equations = [], []
    for name, spec in model.unknowns().items():
        labels = joined(model.labels_along(spec.axes))
        unknowns += [entry_name(name, label) for label in labels]
        equations += [entry_name(spec.equation or name, label) for label in labels]
    for swap in model.swaps:
        held = joined(model.result_axes(swap.hold, model.result_shapes()[swap.hold]))
        freed = joined(model.axes_of(swap.free))
        equations += [f"target of {entry_name(swap.hold, held[i])}" for i in swap.held]
        unknowns += [entry_name(swap.free, freed[i]) for i in swap.freed] if swap.how == "each" else [swap.name]
    return unknowns, equations


def jacobian(function: Callable[[Array], Array], z: Array) -> Array:
    """Forward mode, a batch of columns at a time so that memory stays bounded."""
    if z.size <= 2 * _TANGENTS_AT_ONCE:
        return jax.jacfwd(function)(z)
    batches = -(-z.size // _TANGENTS_AT_ONCE)
    tangents = jnp.eye(batches * _TANGENTS_AT_ONCE, z.size).reshape(batches, _TANGENTS_AT_ONCE, z.size)
    columns = jax.lax.map(jax.vmap(lambda tangent: jax.jvp(function, (z,), (tangent,))[1]), tangents)
    return columns.reshape(len(tangents) * _TANGENTS_AT_ONCE, -1)[: z.size].T


def _paired_residuals(blocks: list[Block], residuals: Any) -> list[Array]:
    expected = [block.spec.equation or block.name for block in blocks]
    if sorted(expected) != sorted(residuals):
        missing = listing(name for name in expected if name not in residuals) or "none"
        extra = listing(name for name in residuals if name not in expected) or "none"
        raise InputError(
            f"Each unknown needs one equation. Equations that unknowns name but are not returned: {missing}. "
            f"Equations with no unknown: {extra}. The market dropped by Walras' law belongs in `walras`."
        )
    for name, block in zip(expected, blocks, strict=True):
        if jnp.shape(residuals[name]) != block.shape:
            raise InputError(
                f'Equation "{name}" has shape {jnp.shape(residuals[name])}, but its unknown "{block.name}" '
                f"has shape {block.shape}."
            )
    return [jnp.ravel(residuals[name]) for name in expected]


def _fischer_burmeister(a: Array, b: Array) -> Array:
    """Zero when both are non-negative and one is zero."""
    # The tiny term keeps a derivative at (0, 0); the quotient form avoids cancellation.
    total, norm = a + b, jnp.sqrt(a * a + b * b + 1e-60)
    return jnp.where(total > 0, 2 * a * b / jnp.where(total > 0, total + norm, 1.0), total - norm)
