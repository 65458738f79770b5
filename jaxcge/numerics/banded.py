"""A Jacobian in *stages*, such as years, each of which sees only a few *links* of its neighbours.

It is block tridiagonal. Every stage's block is found by the same few products, and elimination runs along the stages,
so time and memory grow in proportion to their number.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.numerics.blas import threads_for
from jaxcge.numerics.dense import DenseInPython
from jaxcge.numerics.flow import COMPILED, IN_PYTHON, Flow
from jaxcge.numerics.linear import SINGULAR_ABOVE, Standing, generic_vector
from jaxcge.numerics.lu import back_solve, factorise

_NUMBERS_AT_ONCE = 2**16


@dataclasses.dataclass(frozen=True)
class Stages:
    """A vector of blocks, each by entry and then by stage, and last a few loose unknowns that belong to one stage."""

    count: int
    #: The entries that each block has in a stage, and whether neighbours see them.
    blocks: tuple[tuple[int, bool], ...]
    loose: tuple[int, ...]
    looks_ahead: bool

    @property
    def links(self) -> int:
        return sum(entries for entries, is_link in self.blocks if is_link)

    @property
    def size(self) -> int:
        return self.count * sum(entries for entries, _ in self.blocks) + len(self.loose)

    @functools.cached_property
    def slots(self) -> np.ndarray:
        """Each stage's positions in the vector, links first. `size` pads a stage that has fewer than another."""
        is_link = np.repeat([flag for _, flag in self.blocks], [entries for entries, _ in self.blocks])
        regular = np.argsort(~is_link, kind="stable")[None] * self.count + np.arange(self.count)[:, None]
        loose = np.full((self.count, np.bincount(self.loose, minlength=1).max()), self.size)
        for k, stage in enumerate(self.loose):
            loose[stage, (loose[stage] == self.size).argmax()] = regular.size + k
        return np.hstack([regular, loose])

    def split(self, xp: Any, vector: Any) -> Any:
        return xp.concatenate([vector, xp.zeros((1, *vector.shape[1:]), vector.dtype)])[self.slots]

    def join(self, parts: Any) -> Any:
        return parts.reshape(-1, *parts.shape[2:])[np.argsort(self.slots.ravel(), kind="stable")[: self.size]]


class Blocks(NamedTuple):
    """By stage: the slopes of its equations in its own unknowns, and in the links before and after it."""

    own: Any
    before: Any
    after: Any


def blocks_of(function: Callable[[Array], Any], z: Array, stages: Stages, has_aux: bool = False) -> Any:
    """Stages that are not neighbours share a product: one for each slot, and one or two more for each link."""
    (count, width), links, stage = stages.slots.shape, stages.links, np.arange(stages.count)
    colours = 1 if count == 1 else 2 + stages.looks_ahead
    slot = np.concatenate([np.tile(np.arange(links), colours), np.arange(links, width)])
    colour = np.concatenate([np.repeat(np.arange(colours), links), np.full(width - links, -1)])
    slot_of, colour_of = (stages.join(np.broadcast_to(a, (count, width))) for a in (np.arange(width), stage[:, None]))
    _, product, *aux = jax.linearize(function, z, has_aux=has_aux)  # type: ignore[call-overload]

    def image(slot: Array, colour: Array) -> Array:
        return product(((slot == slot_of) & ((colour < 0) | (colour == colour_of % colours))).astype(z.dtype))

    batches = -(-len(slot) // max(_NUMBERS_AT_ONCE // z.size, 8))
    which = [np.resize(a, (batches, -(-len(slot) // batches))) for a in (slot, colour)]
    images = jax.lax.map(lambda both: jax.vmap(image)(*both), which).reshape(-1, z.size)[: len(slot)]
    images = stages.split(jnp, images.T)
    by_colour = images[:, :, : colours * links].reshape(count, width, colours, links)

    def seen(shift: int) -> Array:
        exists = (stage + shift >= 0) & (stage + shift < count)
        return jnp.where(exists[:, None, None], by_colour[stage, :, (stage + shift) % colours], 0.0)

    padding = (stages.slots == stages.size)[:, None] * np.eye(width, dtype=bool)[None] if stages.loose else 0.0
    own = jnp.concatenate([seen(0), images[:, :, colours * links :]], 2) + padding
    found = Blocks(own, seen(-1), seen(1)[:, :, : links * stages.looks_ahead])
    return (found, *aux) if has_aux else found


def _scan(xp: Any, step: Callable[[Any, Any], Any], carry: Any, items: Any, reverse: bool = False) -> Any:
    if xp is jnp:
        return jax.lax.scan(step, carry, items, reverse=reverse)[1]
    found = []
    for item in [*zip(*items, strict=True)][:: -1 if reverse else 1]:
        carry, kept = step(carry, item)
        found.append(kept)
    found = found[:: -1 if reverse else 1]
    return tuple(map(np.stack, zip(*found, strict=True))) if isinstance(found[0], tuple) else np.stack(found)


class Inverse(eqx.Module):
    """What elimination leaves: each stage's inverse, and that times its slopes in the links before and after."""

    stages: Stages = eqx.field(static=True)
    own: Any
    before: Any
    after: Any
    is_transposed: bool = eqx.field(static=True, default=False)

    @property
    def T(self) -> "Inverse":
        return dataclasses.replace(self, is_transposed=not self.is_transposed)

    def astype(self, kind: Any) -> "Inverse":
        return jax.tree.map(lambda array: array.astype(kind), self)

    def __matmul__(self, right: Any) -> Any:
        xp: Any = np if isinstance(right, np.ndarray) and isinstance(self.own, np.ndarray) else jnp
        kind, links = xp.result_type(right, self.own), self.stages.links
        parts = self.stages.split(xp, right.astype(kind))

        def times(matrices: Any, vectors: Any) -> Any:
            if xp is np:
                return (matrices @ vectors.reshape(*vectors.shape[:2], -1)).reshape(
                    len(vectors), -1, *vectors.shape[2:]
                )
            return jnp.einsum("tij,tj...->ti...", matrices, vectors)

        def passed_on(matrices: Any, given: Any, reverse: bool) -> Any:
            """What each stage gets from its neighbour, which passes on `given - matrices @ what it got`."""

            def step(got: Any, item: Any) -> Any:
                return item[1] - item[0] @ got, got

            return _scan(xp, step, xp.zeros_like(given[0]), (matrices, given), reverse)

        sweeps = [(self.before, False), (self.after, True)][: 1 + self.stages.looks_ahead] * bool(links)
        if not self.is_transposed:
            parts = times(self.own, parts)
            for slopes, reverse in sweeps:
                parts = parts - times(slopes, passed_on(slopes[:, :links], parts[:, :links], reverse))
            return self.stages.join(parts)
        for slopes, reverse in sweeps[::-1]:
            turned = slopes.swapaxes(1, 2)
            got = passed_on(turned[:, :, :links], times(turned, parts), not reverse)
            parts = xp.concatenate([parts[:, :links] - got, parts[:, links:]], 1)
        return self.stages.join(times(self.own.swapaxes(1, 2), parts))


def _inverted(flow: Flow, matrix: Any, damping: float) -> tuple[Any, Any]:
    """With whether the determinant is negative."""
    if flow is COMPILED:
        triangles, pivots = factors = factorise(matrix)
        flips = jnp.sum(pivots != jnp.arange(len(pivots))) + jnp.sum(jnp.diagonal(triangles) < 0)
        return back_solve(factors, jnp.eye(len(matrix))), flips % 2 == 1
    try:
        if damping:
            return np.linalg.solve(matrix.T @ matrix + damping * np.eye(len(matrix)), matrix.T), False
        return np.linalg.inv(matrix), np.linalg.slogdet(matrix)[0] < 0
    except np.linalg.LinAlgError:
        return matrix * np.nan, False


class Banded:
    def __init__(self, flow: Flow, blocks: Blocks, stages: Stages) -> None:
        self.flow, self.stages = flow, stages
        self.blocks = Blocks(*map(np.asarray, blocks)) if flow is IN_PYTHON else jax.lax.stop_gradient(blocks)
        self.inverse, self._is_negative = self.eliminated()

    def eliminated(self, damping: float = 0.0) -> tuple[Inverse, Any]:
        xp, links = self.flow.xp, self.stages.links

        def step(ahead: Any, item: Any) -> Any:
            own, before, after = item
            if self.stages.looks_ahead:
                own = xp.concatenate([own[:, :links] - before @ ahead, own[:, links:]], 1)
            inverse, is_negative = _inverted(self.flow, own, damping)
            return (after := inverse @ after)[:links], (inverse, inverse @ before, after, is_negative)

        with np.errstate(all="ignore"), threads_for(self.blocks.own.shape[1]):
            *parts, is_negative = _scan(xp, step, xp.zeros((links, self.blocks.after.shape[2])), self.blocks)
        return Inverse(self.stages, *parts), is_negative

    def solve(self, right: Any, transposed: bool = False) -> Any:
        return (self.inverse.T if transposed else self.inverse) @ self.flow.xp.asarray(right)

    def newton_step(self, residual: Any, damped: Any, aim: float) -> tuple[Any, bool]:
        if self.flow is IN_PYTHON and damped:
            return self.eliminated(float(np.clip(0.1 * np.abs(residual).max(), 1e-9, 1.0)))[0] @ -residual, True
        return self.solve(-residual), True

    def standing(self, border: int = 0) -> Standing:
        """Without foresight each stage has a side of its own, and two that turn round must not cancel."""
        xp, stages = self.flow.xp, self.stages
        blown = stages.split(xp, xp.abs(self.solve(generic_vector(stages.size))))
        is_regular = xp.all(blown * xp.maximum(xp.abs(self.blocks.own).max(1), 0.01) < SINGULAR_ABOVE)
        # Whole numbers, so that the sum is exact in any order.
        marks = np.random.default_rng(0).integers(1, 2**30, stages.count).astype(float)
        side = 1.0 - 2 * (self._is_negative.sum() % 2) if stages.looks_ahead else 1 + marks @ self._is_negative
        return Standing(xp.where(is_regular, side, 0.0), is_regular)

    def null_space(self, transposed: bool = False) -> np.ndarray:
        """That of the first stage whose own block is singular."""
        for slots, own in zip(self.stages.slots, self.blocks.own, strict=True) if not self.standing()[1] else ():
            if len(directions := DenseInPython(own).null_space(transposed)):
                whole = np.zeros((len(directions), self.stages.size + 1))
                whole[:, slots] = directions
                return whole[:, :-1]
        return np.zeros((0, self.stages.size)) if self.standing()[1] else np.full((1, self.stages.size), np.nan)
