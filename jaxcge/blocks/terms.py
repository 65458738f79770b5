"""Arithmetic on named things, with arrays that line up by the names of their axes."""

import math
import operator
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, listing, require_known, suggestion

Names = tuple[str, ...]
_OPERATIONS: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "log": jnp.log,
    "exp": jnp.exp,
    "only where": lambda value, mask: jnp.where(mask != 0, value, 0.0),
    "or else": lambda value, other: jnp.where(value == 0, other, value),
}
_VIEWS = ("pick", "map")
#: The position of a label that a lead, a lag or a mapping does not reach.
NOWHERE = -1


def union(*groups: Sequence[str]) -> Names:
    return tuple(dict.fromkeys(name for group in groups for name in group))


def aligned(array: Any, axes: Names, to: Names) -> Array:
    """With its axes in the order of `to`, and length 1 along those that it lacks."""
    moved = jnp.transpose(jnp.asarray(array, float), [axes.index(name) for name in to if name in axes])
    return jnp.expand_dims(moved, [k for k, name in enumerate(to) if name not in axes])


def summed(array: Array, axes: Names, to: Names) -> Array:
    kept = tuple(name for name in axes if name in to)
    return aligned(array.sum(tuple(k for k, name in enumerate(axes) if name not in to)), kept, to)


class Term(eqx.Module):
    """A parameter, price, activity, income or table, or a formula in them.

    `term["label"]` picks an entry. `term["axis"]` runs over another axis, whose labels it must have.
    """

    operation: str = eqx.field(static=True)
    #: A name, a number, or the positions that a pick takes.
    detail: Any = eqx.field(static=True)
    axes: Names = eqx.field(static=True)
    labels: tuple[tuple[str, Names], ...] = eqx.field(static=True, repr=False)
    parts: tuple[Any, ...] = ()

    # Keeps NumPy from treating a term as one entry of an array.
    __array_ufunc__ = None
    __getattribute__ = object.__getattribute__

    def _combined(self, operation: str, *others: Any, reverse: bool = False) -> "Term":
        parts = (self, *map(as_term, others))[:: -1 if reverse else 1]
        return Term(
            operation, None, union(*(part.axes for part in parts)), max((part.labels for part in parts), key=len), parts
        )

    def __add__(self, other: Any) -> "Term":
        return self._combined("+", other)

    def __sub__(self, other: Any) -> "Term":
        return self._combined("-", other)

    def __mul__(self, other: Any) -> "Term":
        return self._combined("*", other)

    def __truediv__(self, other: Any) -> "Term":
        return self._combined("/", other)

    def __pow__(self, other: Any) -> "Term":
        return self._combined("**", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> "Term":
        return self._combined("-", other, reverse=True)

    def __rtruediv__(self, other: Any) -> "Term":
        return self._combined("/", other, reverse=True)

    def __neg__(self) -> "Term":
        return self * -1

    def log(self) -> "Term":
        return self._combined("log")

    def exp(self) -> "Term":
        return self._combined("exp")

    def sum(self, *axes: str) -> "Term":
        """Over the named axes, or over all."""
        if absent := [name for name in axes if name not in self.axes]:
            raise InputError(f'Cannot sum over "{absent[0]}". {suggestion(absent[0], self.axes)}')
        return Term("sum", None, tuple(name for name in self.axes if axes and name not in axes), self.labels, (self,))

    @property
    def benchmark(self) -> "Term":
        """The same with every parameter as it was declared, as a reference price needs."""
        return Term("benchmark", None, self.axes, self.labels, (self,))

    def __getitem__(self, keys: str | tuple[str, ...]) -> "Term":
        keys, known = keys if isinstance(keys, tuple) else (keys,), dict(self.labels)
        if len(keys) != len(self.axes):
            raise InputError(
                f"{self.name} runs over {listing(self.axes) or 'nothing'}, so it takes {len(self.axes)} key(s); got "
                f"{len(keys)}."
            )
        picks: list[Any] = []
        for axis, key in zip(self.axes, keys, strict=True):
            place = {label: k for k, label in enumerate(known[axis])}
            if absent := [label for label in known.get(key, (key,)) if label not in place]:
                raise InputError(f'{self.name} has no label "{absent[0]}". {suggestion(absent[0], [*place, *known])}')
            picks.append(tuple(place[label] for label in known[key]) if key in known else place[key])
        axes = tuple(key for key in keys if key in known)
        if len({*axes}) < len(axes):
            raise InputError(f"{self.name} cannot run over one axis twice. Declare a second axis with the same labels.")
        return Term("pick", tuple(picks), axes, self.labels, (self,))

    __iter__ = None

    def lead(self, axis: str | None = None, by: int = 1, *, cyclic: bool = False) -> "Term":
        """The entry `by` labels later. Past the end it is 0 and a flow of it is left out, unless `cyclic`."""
        axis = self._own_axis(axis)
        if isinstance(by, bool) or not isinstance(by, Integral):
            raise InputError(f"A lead or lag is a whole number of labels; got {by!r}.")
        count = len(dict(self.labels)[axis])
        later = [(k + by) % count if cyclic else k + by for k in range(count)]
        return self._rearranged(axis, axis, [int(k) if 0 <= k < count else NOWHERE for k in later])

    def lag(self, axis: str | None = None, by: int = 1, *, cyclic: bool = False) -> "Term":
        """The entry `by` labels earlier, with the same rule at the start as `lead` has at the end."""
        return self.lead(axis, -by if isinstance(by, Integral) and not isinstance(by, bool) else by, cyclic=cyclic)

    def mapped(self, axis: str, labels: Mapping[str, str], *, over: str | None = None) -> "Term":
        """For each label of `over` (by default `axis`), the entry of `axis` that `labels` gives it, and else 0."""
        axis, known = self._own_axis(axis), dict(self.labels)
        require_known(over := over or axis, known, "axis")
        if over != axis and over in self.axes:
            raise InputError(f"{self.name} cannot run over one axis twice. Declare a second axis with the same labels.")
        pairs = {str(key): str(label) for key, label in labels.items()}
        for key, label in pairs.items():
            require_known(key, known[over], f"label of {over}:")
            require_known(label, known[axis], f"label of {axis}:")
        places = [known[axis].index(pairs[key]) if key in pairs else NOWHERE for key in known[over]]
        return self._rearranged(axis, over, places)

    def _own_axis(self, axis: str | None) -> str:
        if axis is None and len(self.axes) == 1:
            return self.axes[0]
        if axis is None or axis not in self.axes:
            raise InputError(f"Name one of the axes of {self.name}, which runs over {listing(self.axes) or 'nothing'}.")
        return axis

    def _rearranged(self, axis: str, over: str, places: Sequence[int]) -> "Term":
        axes = tuple(over if name == axis else name for name in self.axes)
        return Term("map", (self.axes.index(axis), tuple(places)), axes, self.labels, (self,))

    def _table(self, values: Any, axes: Names) -> "Term":
        return Term("data", None, axes, self.labels, (jnp.asarray(np.asarray(values, float)),))

    def only_where(self, mask: np.ndarray, axes: Names) -> "Term":
        return self._combined("only where", self._table(mask, axes))

    def or_else(self, values: Any, axes: Names) -> "Term":
        """With `values` in place of its zeros."""
        return self._combined("or else", self._table(values, axes))

    @property
    def root(self) -> "Term":
        return self.parts[0].root if self.operation in _VIEWS else self

    @property
    def name(self) -> str:
        return self.root.detail if isinstance(self.root.detail, str) else "this formula"

    def names_used(self) -> set[tuple[str, str]]:
        """(kind, name) of each."""
        own = {(self.operation, self.detail)} if isinstance(self.detail, str) else set()
        return own.union(*(part.names_used() for part in self.parts if isinstance(part, Term)))

    def moves_with(self) -> set[tuple[str, str]]:
        """The names used, but for those that are read at the benchmark."""
        if self.operation == "benchmark":
            return set()
        own = {(self.operation, self.detail)} if isinstance(self.detail, str) else set()
        return own.union(*(part.moves_with() for part in self.parts if isinstance(part, Term)))

    @property
    def places(self) -> np.ndarray:
        """For each entry, its flat position in the root, or NOWHERE."""
        shape = [len(dict(self.labels)[name]) for name in self.root.axes]
        return np.asarray(self.picked(np.arange(math.prod(shape)).reshape(shape), NOWHERE))

    def picked(self, array: Any, missing: Any = 0.0) -> Any:
        """What this term takes of an array over its root's axes."""
        if self.operation not in _VIEWS:
            return array
        array = self.parts[0].picked(array, missing)
        if self.operation == "map":
            axis, places = self.detail[0], np.array(self.detail[1], int)
            reached = (places != NOWHERE).reshape(-1, *[1] * (array.ndim - axis - 1))
            xp: Any = np if isinstance(array, np.ndarray) else jnp
            return xp.where(reached, array[(slice(None),) * axis + (np.maximum(places, 0),)], missing)
        for axis, pick in reversed(list(enumerate(self.detail))):
            if pick != tuple(range(array.shape[axis])):
                array = array[(slice(None),) * axis + (pick if isinstance(pick, int) else np.array(pick, int),)]
        return array

    def value(self, now: Mapping[str, Any], benchmark: Mapping[str, Any], as_size: bool = False) -> Array:
        """With `as_size` nothing cancels, which gives the scale of an equation."""
        if isinstance(self.detail, str) or self.operation in ("number", "data"):
            found = now[self.detail] if isinstance(self.detail, str) else self.parts[0] if self.parts else self.detail
            return jnp.abs(jnp.asarray(found, float)) if as_size else jnp.asarray(found, float)
        if self.operation == "benchmark":
            return self.parts[0].value(benchmark, benchmark, as_size)
        if self.operation in _VIEWS:
            return self.picked(self.root.value(now, benchmark, as_size))
        if self.operation == "sum":
            return summed(self.parts[0].value(now, benchmark, as_size), self.parts[0].axes, self.axes)
        parts = [aligned(part.value(now, benchmark, as_size), part.axes, self.axes) for part in self.parts]
        return _OPERATIONS["+" if as_size and self.operation == "-" else self.operation](*parts)

    def __repr__(self) -> str:
        return f"Term({self.name}{' by ' * bool(self.axes)}{', '.join(self.axes)})"


def as_term(value: Any) -> Term:
    if isinstance(value, Term):
        return value
    if (
        isinstance(value, bool)
        or not (isinstance(value, Real) or np.shape(value) == ())
        or isinstance(value, str | None)
    ):
        raise InputError(
            f"Expected a number or a term; got {type(value).__name__}. Name a table's axes with economy.data(table, "
            "...)."
        )
    if not np.isfinite(value):
        raise InputError(f"A block needs finite numbers; got {value}.")
    return Term("number", float(value), (), ())
