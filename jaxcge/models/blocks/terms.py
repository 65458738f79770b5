"""Arithmetic on named things, with arrays that line up by the names of their axes."""

import operator
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, listing, suggestion

Names = tuple[str, ...]
_OPERATIONS: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "log": jnp.log,
    "exp": jnp.exp,
}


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

    @property
    def root(self) -> "Term":
        return self.parts[0].root if self.operation == "pick" else self

    @property
    def name(self) -> str:
        return self.root.detail if isinstance(self.root.detail, str) else "this formula"

    def names_used(self) -> set[tuple[str, str]]:
        """(kind, name) of each."""
        own = {(self.operation, self.detail)} if isinstance(self.detail, str) else set()
        return own.union(*(part.names_used() for part in self.parts if isinstance(part, Term)))

    def picked(self, array: Any) -> Any:
        """What this term takes of an array over its root's axes."""
        if self.operation != "pick":
            return array
        array = self.parts[0].picked(array)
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
        if self.operation == "pick":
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
