"""A model and its closure swaps as one square system in a flat, scaled vector."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.bounds import Bounds
from jaxcge.equilibrium.layout import Block, blocks_of, paired_residuals, stages_of
from jaxcge.equilibrium.layout import entry_names as entry_names
from jaxcge.modelling.declarations import Bounded, Positive
from jaxcge.modelling.model import Model, Values, conditions_at
from jaxcge.numerics.banded import Stages
from jaxcge.numerics.jacobians import linearised
from jaxcge.numerics.linear import MOST_IN_A_STAGE, Linear
from jaxcge.xla.ignored import despite_dropped_entries

TOLERANCE = 1e-10
# The dropped market gathers the errors of all the others, weighted by their sizes.
WALRAS_TOLERANCE = 1e-7
BENCHMARK_TOLERANCE = 1e-8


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
        return cls(model.following(base), base, benchmark, targets, tuple(anchors))

    def along(self, progress: Array) -> "System":
        """The system a fraction of the way from the benchmark to the full shock. Below 0 it is as calibrated."""

        def between(start: Array, end: Array) -> Array:
            return jnp.where((progress == 1) | (start == end), end, start + jnp.maximum(progress, 0) * (end - start))

        model, moved = self.model, {}
        for name, start in model.continuation_start().items():
            moved[name] = between(start, model.value_of(name))
            if start is not model.calibration[name]:
                moved[name] = jnp.where(progress < 0, model.calibration[name], moved[name])
        pairs = zip(model.swaps, self.targets, strict=True)
        targets = tuple(between(swap.pick(self.benchmark), target) for swap, target in pairs)
        followed = {name: between(self.benchmark[name], self.base[name]) for name in model.followed}
        return System(model.with_values(moved).following(followed), self.base, self.benchmark, targets, self.anchors)

    def blocks(self) -> Iterator[Block]:
        return blocks_of(self.model)

    @property
    def instrument_count(self) -> int:
        return sum(len(swap.held) for swap in self.model.swaps)

    @property
    def groups(self) -> tuple[int, ...]:
        """The size of each block of unknowns, then the number of instruments."""
        return (*(block.size for block in self.blocks()), self.instrument_count)

    @property
    def stages(self) -> Stages | None:
        """The periods, if the Jacobian is to be held as a block for each."""
        stages = stages_of(self.model) if self.model.about.linear_solver == "auto" else None
        return stages if stages and stages.slots.shape[1] <= MOST_IN_A_STAGE else None

    def own_reference(self) -> Values:
        """What results are measured against, where the base does not say: its welfare, and swaps' instruments."""
        own = self.model.welfare(self.base, self.base)
        for swap in self.model.swaps:
            if swap.name not in self.base:
                own[swap.name] = swap.anchor(self.base[swap.free])[1]
        return own

    def linearised(self, function: Callable[[Array], Array], z: Array) -> Linear:
        return linearised(function, z, self.model.about.linear_solver, self.groups, self.stages)

    def encode(self, unknowns: Values) -> Array:
        parts = []
        for block in self.blocks():
            value = jnp.asarray(unknowns[block.name], float)
            parts.append(block.pick(jnp.log(value) if isinstance(block.spec, Positive) else value / block.spec.scale))
        return jnp.concatenate([*parts, jnp.zeros(self.instrument_count)])

    def _decode(self, block: Block, part: Array) -> Array:
        in_logs, scale = isinstance(block.spec, Positive), block.spec.scale
        if block.used is None:
            return jnp.exp(part.reshape(block.shape)) if in_logs else part.reshape(block.shape) * scale
        benchmark = getattr(self.model.at_benchmark()[1], block.name)
        return block.fill(jnp.exp(part) if in_logs else part * block.pick(scale), benchmark)

    def origin(self) -> Array:
        return self.encode(vars(self.model.at_benchmark()[1]))

    def in_logs(self) -> np.ndarray:
        flags = [np.full(block.size, isinstance(block.spec, Positive)) for block in self.blocks()]
        return np.concatenate([*flags, np.zeros(self.instrument_count, bool)])

    def evaluate(self, z: Array) -> Evaluation:
        blocks = list(self.blocks())
        unknowns = {block.name: self._decode(block, z[block.span]) for block in blocks}
        model, instruments = self._with_instruments(z[blocks[-1].span.stop :])
        conditions = conditions_at(model, unknowns)
        excess = paired_residuals(blocks, conditions.residuals)
        values = dict(conditions.report)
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
        requirements |= {
            f"the lower bound of {block.name} must not exceed its upper bound": bounds.are_ordered()
            for block, bounds in self._bounds(z)
            if block.spec.lower is not None and block.spec.upper is not None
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
            reported[swap.name] = start + swap.step(anchored, change)
            reported[swap.free] = model.value_of(swap.free)
        return model, reported

    def _bounds(self, z: Array) -> Iterator[tuple[Block, Bounds]]:
        blocks = list(self.blocks())
        bounded = [block for block in blocks if isinstance(block.spec, Bounded) and block.size]
        specs = {block.name: block.spec for block in bounded}
        if bounded and self.model.swaps:
            # A swap may free a parameter that is a bound.
            specs = dict(self._with_instruments(z[blocks[-1].span.stop :])[0].unknowns())
        for block in bounded:
            yield block, Bounds.of(block, specs[block.name].lower, specs[block.name].upper)

    def by_bounds(self, z: Array, vector: Array, rule: Callable[..., Array], others: Array | None = None) -> Array:
        """rule(its bounds, its z, its part of `vector`) for each bounded block; elsewhere `others`, or `vector`."""
        others, pieces, done = vector if others is None else others, [], 0
        for block, bounds in self._bounds(z):
            pieces += [others[done : block.span.start], rule(bounds, z[block.span], vector[block.span])]
            done = block.span.stop
        return jnp.concatenate([*pieces, others[done:]])

    @property
    def has_bounds(self) -> bool:
        return any(isinstance(block.spec, Bounded) and block.size for block in self.blocks())

    def complementarity(self, z: Array, excess: Array) -> Array:
        return self.by_bounds(z, excess, Bounds.complementarity)

    def residual(self, z: Array) -> Array:
        """Zero exactly at an equilibrium, and smooth enough for Newton."""
        return self.complementarity(z, self.evaluate(z).excess)

    def regime(self, z: Array, excess: Array) -> Array:
        """-1 for each unknown on its lower bound, 1 on its upper, and else 0. A kink counts as on the bound."""
        return self.by_bounds(z, excess, functools.partial(Bounds.regime, tolerance=TOLERANCE), jnp.zeros_like(z))

    def regime_called_for(self, z: Array, excess: Array) -> Array:
        """Like `regime`, but an unknown that its equation pulls off its bound is released."""
        regime = self.regime(z, excess)
        return jnp.where(regime * excess > TOLERANCE, 0.0, regime)

    def kinks(self, z: Array, excess: Array) -> Array:
        """The unknowns that rest on a bound though nothing presses them there."""
        return (self.regime(z, excess) != 0) & (jnp.abs(excess) <= 10 * TOLERANCE)

    def regime_residual(self, z: Array, regime: Array | None = None) -> Array:
        """The smooth equations of a regime: by default, the one that `z` is in."""
        at = self, self.pinned(z, regime)
        if all(block.used is None for block in self.blocks()):
            return self.in_regime(z, _excess(at), regime)
        return self.in_regime(z, despite_dropped_entries(_excess, at), regime)

    def pinned(self, z: Array, regime: Array | None) -> Array:
        """Entries on a lower bound move with it alone: equations may be infinitely steep there, or undefined below."""
        if not self.has_bounds:
            return z
        if regime is not None:
            return self.by_bounds(z, regime, lambda bounds, z, regime: jnp.where(regime < 0, bounds.lower.at, z), z)

        def pin(bounds: Bounds, z: Array, _: Array) -> Array:
            return jnp.where(bounds.is_resting(z), bounds.lower.at + jax.lax.stop_gradient(z - bounds.lower.at), z)

        return self.by_bounds(z, z, pin)

    def in_regime(self, z: Array, excess: Array, regime: Array | None = None) -> Array:
        if not self.has_bounds:
            return excess
        regime = self.regime(z, excess) if regime is None else regime
        above = self.by_bounds(z, excess, lambda bounds, z, _: z - bounds.lower.at)
        below = self.by_bounds(z, excess, lambda bounds, z, _: z - bounds.upper.at)
        return jnp.where(regime < 0, above, jnp.where(regime > 0, below, excess))

    def placed_in(self, z: Array, regime: Array) -> Array:
        """Exactly on the bounds of `regime` and within all others, so that a slack price is 0 and not rounding."""

        def rule(bounds: Bounds, z: Array, regime: Array) -> Array:
            lower, upper = bounds
            z = upper.choose(jnp.where(regime > 0, upper.at, jnp.minimum(z, upper.at)), z)
            return lower.choose(jnp.where(regime < 0, lower.at, jnp.maximum(z, lower.at)), z)

        return self.by_bounds(z, regime, rule, z)

    def snap_given(self, z: Array, excess: Array, margin: Any) -> Array:
        """A positive `margin` puts an unknown at a kink on its lower bound, and a negative one leaves it."""
        return self.by_bounds(z, excess, functools.partial(Bounds.snap, margin=margin), z)

    def verdict(self, z: Array, at: Evaluation) -> tuple[Array, Array]:
        """Whether `z` is an equilibrium, and its largest residual."""
        residual = self.complementarity(z, at.excess)
        # Compared entry by entry, since a maximum need not pass NaN on.
        met = jnp.all(jnp.abs(residual) <= TOLERANCE) & (at.walras <= WALRAS_TOLERANCE)
        return met & jnp.all(jnp.array([True, *at.requirements.values()])), jnp.max(jnp.abs(residual))


def _excess(at: tuple[System, Array]) -> Array:
    return at[0].evaluate(at[1]).excess
