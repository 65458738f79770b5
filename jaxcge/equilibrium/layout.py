"""Where each unknown sits in the solver's vector, and what its entries are called."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, listing
from jaxcge.modelling.declarations import Unknown
from jaxcge.modelling.labels import entry_name, is_traced, joined, shape_of
from jaxcge.modelling.model import Model, Values
from jaxcge.numerics.banded import Stages


class Block(NamedTuple):
    name: str
    spec: Unknown
    shape: tuple[int, ...]
    span: slice
    #: The flat positions of the entries that are solved for. None means all.
    used: np.ndarray | None

    @property
    def size(self) -> int:
        return self.span.stop - self.span.start

    def pick(self, value: Any) -> Array:
        """The entries in use, of something that broadcasts to the block's shape."""
        flat = jnp.ravel(jnp.broadcast_to(value, self.shape))
        return flat if self.used is None else flat[self.used]

    def fill(self, entries: Array, others: Array) -> Array:
        """`others`, with `entries` in the places that are in use."""
        return jnp.ravel(others).at[self.used].set(entries, unique_indices=True).reshape(self.shape)


def blocks_of(model: Model) -> Iterator[Block]:
    position = 0
    for name, spec in model.unknowns().items():
        shape = shape_of(model.labels_along(spec.axes))
        used = None if spec.where is None else _used(name, spec.where, shape)
        size = math.prod(shape) if used is None else len(used)
        yield Block(name, spec, shape, slice(position, position + size), used)
        position += size


def _used(name: str, where: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    if is_traced(where):
        raise InputError(
            f'`where` of "{name}" sets the size of the system, so it cannot come from a parameter or an array field. '
            "Keep it as a tuple in a field declared with equinox.field(static=True)."
        )
    mask = np.asarray(where)
    fits = mask.ndim == 0 or (
        mask.ndim == len(shape) and all(own in (1, size) for own, size in zip(mask.shape, shape, strict=True))
    )
    if not fits or (mask.size and mask.dtype != bool):
        raise InputError(f'`where` of "{name}" must be booleans of shape {shape}; got {mask.dtype} of {mask.shape}.')
    return None if mask.all() else np.flatnonzero(np.broadcast_to(mask, shape))


def stages_of(model: Model) -> Stages | None:
    """None for a model without time, or with a swap that joins different periods."""
    if (timing := model.timing) is None:
        return None
    count, loose = len(model.axis_labels(timing.axis)), []
    for swap in model.swaps:
        held, freed = ([k % count for k in entries] for entries in (swap.held, swap.freed))
        is_timed = model.variable(swap.hold).axes[-1:] == model.parameters[swap.free].axes[-1:] == (timing.axis,)
        if not (is_timed and (swap.by or held == freed)):
            return None
        loose += held
    blocks = tuple((block.size // count, block.name in timing.links) for block in blocks_of(model))
    return Stages(count, blocks, tuple(loose), timing.looks_ahead)


def entry_values(model: Model, unknowns: Values) -> np.ndarray:
    """Unknowns in their full shapes as one flat array, in the order of `entry_names`."""
    return np.concatenate([block.pick(unknowns[block.name]) for block in blocks_of(model)])


def entry_names(model: Model) -> tuple[list[str], list[str]]:
    """The name of each unknown and of each equation, in the order of the vector."""
    unknowns, equations = [], []
    for name, spec, _, _, used in blocks_of(model):
        every = joined(model.labels_along(spec.axes))
        labels = every if used is None else [every[k] for k in used]
        unknowns += [entry_name(name, label) for label in labels]
        equations += [entry_name(spec.equation or name, label) for label in labels]
    for swap in model.swaps:
        held = joined(model.result_axes(swap.hold, model.result_shapes()[swap.hold]))
        freed = joined(model.axes_of(swap.free))
        equations += [f"target of {entry_name(swap.hold, held[i])}" for i in swap.held]
        tied = [entry_name(swap.name, held[i].rpartition("/")[2] * bool(swap.by)) for i in swap.held]
        unknowns += [entry_name(swap.free, freed[i]) for i in swap.freed] if swap.how == "each" else tied
    return unknowns, equations


def paired_residuals(blocks: list[Block], residuals: Any) -> list[Array]:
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
    return [block.pick(residuals[name]) for name, block in zip(expected, blocks, strict=True)]
