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
    #: The last axis of both, if entries are tied only within each of its labels.
    by: str = eqx.field(static=True, default="")

    def pick(self, values: dict[str, Array]) -> Array:
        return jnp.ravel(values[self.hold])[np.array(self.held)]

    def _mask(self, like: Array) -> np.ndarray:
        return np.isin(np.arange(like.size), self.freed).reshape(like.shape)

    def anchor(self, value: Array) -> tuple[Array, Array]:
        """The parameter and the instrument where the search starts."""
        if self.by:
            rows = self._mask(value).any(-1, keepdims=True)
            mean = jnp.where(rows, value, 0.0).reshape(-1, value.shape[-1]).sum(0) / rows.sum()
            if self.how != "uniform":
                return value, jnp.full(mean.shape, float(self.how == "factor"))
            return jnp.where(self._mask(value), jnp.broadcast_to(mean, value.shape), value), mean
        if self.how == "uniform":
            mean = jnp.ravel(value)[np.array(self.freed)].mean()
            return jnp.where(self._mask(value), mean, value), mean
        return value, jnp.asarray(1.0 if self.how == "factor" else 0.0)

    def movement(self, anchored: Array, change: Array) -> Any:
        """What a change in the instrument adds to the parameter."""
        if self.how == "each":
            return jnp.zeros(anchored.size).at[np.array(self.freed)].set(change).reshape(anchored.shape)
        change = jnp.broadcast_to(self.step(anchored, change), anchored.shape)
        return jnp.where(self._mask(anchored), anchored if self.how == "factor" else 1.0, 0.0) * change

    def step(self, anchored: Array, change: Array) -> Array:
        """The change in what ties the entries: one number, or one for each label of `by`."""
        if not self.by:
            return change[0]
        return jnp.zeros(count := anchored.shape[-1]).at[np.array(self.held) % count].set(change)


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
    by = "" if how == "each" else _tied_by(model, hold, held, free, freed)
    instruments = len(freed) if how == "each" else len(held) if by else 1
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
    return Swap(hold, tuple(held), free, tuple(freed), how, name, target, by)


def _tied_by(model: "Model", hold: str, held: list[int], free: str, freed: list[int]) -> str:
    """Time, if each period has one target and entries to free."""
    if not model.timing or not model.variable(hold).axes[-1:] == model.parameters[free].axes[-1:] == model.timing[:1]:
        return ""
    count = len(model.axis_labels(model.timing.axis))
    return model.timing.axis if sorted(k % count for k in held) == sorted({k % count for k in freed}) else ""


def _target(hold: str, axes: Axes, held: list[int], at: Any) -> Array:
    labels = joined(axes)
    target, given = spread(f"the target of {hold}", (tuple(labels[i] for i in held),), at)
    if not given.all() or not (is_traced(target) or np.isfinite(target).all()):
        raise InputError(f'The target of "{hold}" needs a finite number for every entry that is held.')
    return jnp.asarray(target)
