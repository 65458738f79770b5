"""A closure swap: hold a result at a target, and free a parameter to meet it."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, require_known
from jaxcge.modelling.labels import Axes, is_traced, joined, select, split_entry, spread

if TYPE_CHECKING:
    from jaxcge.modelling.model import Model

WAYS = ("each", "uniform", "factor", "shift")


class Swap(eqx.Module):
    """Entries `held` of the result `hold` stay at `target` (None: their base value), by entries `freed` of `free`."""

    hold: str = eqx.field(static=True)
    held: tuple[int, ...] = eqx.field(static=True)
    free: str = eqx.field(static=True)
    freed: tuple[int, ...] = eqx.field(static=True)
    how: str = eqx.field(static=True)
    name: str = eqx.field(static=True)
    target: Array | None

    def pick(self, values: dict[str, Array]) -> Array:
        return jnp.ravel(values[self.hold])[np.array(self.held)]

    def _mask(self, like: Array) -> np.ndarray:
        return np.isin(np.arange(like.size), self.freed).reshape(like.shape)

    def anchor(self, value: Array) -> tuple[Array, Array]:
        """The parameter and the instrument where the search starts."""
        if self.how == "uniform":
            mean = jnp.ravel(value)[np.array(self.freed)].mean()
            return jnp.where(self._mask(value), mean, value), mean
        return value, jnp.asarray(1.0 if self.how == "factor" else 0.0)

    def movement(self, anchored: Array, change: Array) -> Any:
        """What a change in the instrument adds to the parameter."""
        if self.how == "each":
            return jnp.zeros(anchored.size).at[np.array(self.freed)].set(change).reshape(anchored.shape)
        return jnp.where(self._mask(anchored), anchored if self.how == "factor" else 1.0, 0.0) * change[0]


def new_swap(model: "Model", hold: str, free: str, at: Any, how: str, labels: Any) -> Swap:
    """The swap that `Model.swap` asks for, checked against the model and the swaps that it has."""
    require_known(how, WAYS, "way to free a parameter")
    (hold, held_label), (free, freed_label) = split_entry(hold), split_entry(free)
    if freed_label is not None and labels is not None:
        raise InputError(f'Give the labels of "{free}" in brackets or as a list, not both.')
    shapes = model.with_fields(swaps=()).result_shapes()
    require_known(hold, shapes, "result")
    held_axes = model.result_axes(hold, shapes[hold])
    held = select(hold, held_axes, held_label)
    freed = select(free, model.axes_of(free), freed_label if labels is None else labels)
    instruments = len(freed) if how == "each" else 1
    if instruments != len(held):
        raise InputError(
            f'Holding "{hold}" sets {len(held)} target(s), but freeing "{free}" gives {instruments} instrument(s). '
            'Name labels until they match, or tie the entries with how = "uniform", "factor" or "shift".'
        )
    for other in model.swaps:
        if other.hold == hold and {*other.held} & {*held}:
            raise InputError(f'"{hold}" is already held, by "{other.free}". Hold it once.')
        if other.free == free and {*other.freed} & {*freed}:
            raise InputError(f'"{free}" is already freed, to hold "{other.hold}". Free other labels.')
    name = free if how == "each" else f"{free}_{how}"
    if how != "each" and any(other.name == name for other in model.swaps):
        name = f"{name}_{len(model.swaps) + 1}"
    target = None if at is None else _target(hold, held_axes, held, at)
    return Swap(hold, tuple(held), free, tuple(freed), how, name, target)


def _target(hold: str, axes: Axes, held: list[int], at: Any) -> Array:
    labels = joined(axes)
    target, given = spread(f"the target of {hold}", (tuple(labels[i] for i in held),), at)
    if not given.all() or not (is_traced(target) or np.isfinite(target).all()):
        raise InputError(f'The target of "{hold}" needs a finite number for every entry that is held.')
    return jnp.asarray(target)
