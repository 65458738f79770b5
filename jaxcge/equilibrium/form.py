"""A model's form: all that compiled code depends on, and none of its numbers."""

import functools
from typing import Any

import jax
import numpy as np

from jaxcge.equilibrium.system import System
from jaxcge.modelling.declarations import Positive
from jaxcge.modelling.model import Model
from jaxcge.numerics.linear import is_dense
from jaxcge.xla.compiling import kind_of

# With no Jacobian, the test of the branch takes one linear solve for each unknown that it watches.
_MOST_WATCHED = 16


class Form:
    """There is one object for each form, so that compiled code finds it by identity, however many labels it has."""

    def __init__(self, structure: Any, leaves: tuple[jax.ShapeDtypeStruct, ...]) -> None:
        self.structure, self.leaves = structure, leaves
        jax.eval_shape(self._read_layout, leaves)

    def _read_layout(self, leaves: Any) -> None:
        model = self.model(leaves)
        system = System(model, {}, {}, (), ())
        #: The size of each block of unknowns, then the number of instruments that swaps free.
        self.groups = system.groups
        self.size, self.has_bounds = sum(self.groups), system.has_bounds
        self.linear_solver, self.stages = model.about.linear_solver, system.stages
        self._logs = [isinstance(block.spec, Positive) for block in system.blocks()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Form, (self.structure, self.leaves)

    def model(self, leaves: Any) -> Model:
        return jax.tree.unflatten(self.structure, leaves)

    @functools.cached_property
    def in_logs(self) -> np.ndarray:
        return np.repeat([*self._logs, False], self.groups)

    @property
    def is_dense(self) -> bool:
        return not self.stages and is_dense(self.linear_solver, self.size)

    @property
    def has_matrix(self) -> bool:
        return self.is_dense or bool(self.stages)


def border_of(groups: tuple[int, ...]) -> int:
    """How many of the last unknowns show the side of a Jacobian that is not formed: all, or the instruments."""
    size = sum(groups)
    return size if size <= _MOST_WATCHED else groups[-1] * (groups[-1] <= _MOST_WATCHED)


def split(model: Model) -> tuple[Form, list[Any]]:
    """A bare model as its form and its numbers."""
    leaves, structure = jax.tree.flatten(model)
    return _form_of(structure, tuple(map(kind_of, leaves))), leaves


@functools.lru_cache(maxsize=512)
def _form_of(structure: Any, kinds: tuple[Any, ...]) -> Form:
    return Form(structure, tuple(jax.ShapeDtypeStruct(*kind) for kind in kinds))
