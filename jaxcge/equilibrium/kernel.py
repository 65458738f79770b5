"""A system that Python drives, so that only its equations are compiled, and only once.

With a dense Jacobian, one compiled function serves the benchmark, the search, continuation and every diagnosis.
With none, there is one for a reading, one that linearises, and one for each product.
"""

import copy
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.form import Form, border_of, split
from jaxcge.equilibrium.reading import Reading, Setting, read
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.modelling.model import Model, Values
from jaxcge.numerics.banded import Banded, blocks_of
from jaxcge.numerics.dense import DenseInPython, jacobian
from jaxcge.numerics.flow import IN_PYTHON
from jaxcge.numerics.gmres import Preconditioner
from jaxcge.numerics.krylov import Krylov, basis_size, estimate_diagonal
from jaxcge.numerics.linear import Linear
from jaxcge.numerics.newton import Iterate, Method
from jaxcge.xla.compiling import compiled

_TRIALS_OF_AN_EASY_SEARCH = 60


def system_of(form: Form, numbers: Any) -> System:
    leaves, base, benchmark = numbers
    return System.build(form.model(leaves), base, (benchmark, jnp.asarray(True)))


def _reading(form: Form, numbers: Any, progress: Array, point: Array, setting: Setting | None) -> tuple[Array, Any]:
    """The residual, then the reading, the benchmark's vector, and what a result's base has beyond the one given."""
    system = system_of(form, numbers)
    found = read(system.along(progress), point, setting)
    return found.residual, (found, system.origin(), system.own_reference())


def _or_origin(form: Form, numbers: Any, point: Array) -> Array:
    return jnp.where(jnp.isnan(point).all(), system_of(form, numbers).origin(), point)


@compiled(static=("form",))
def _with_matrix(numbers: Any, progress: Array, point: Array, setting: Setting | None, form: Form) -> Any:
    function = functools.partial(_reading, form, numbers, progress, setting=setting)
    return jacobian(function, _or_origin(form, numbers, point), has_aux=True)


@compiled(static=("form",), seldom=True)
def _with_blocks(numbers: Any, progress: Array, point: Array, setting: Setting | None, form: Form) -> Any:
    function = functools.partial(_reading, form, numbers, progress, setting=setting)
    return blocks_of(function, _or_origin(form, numbers, point), form.stages, has_aux=True)  # type: ignore[arg-type]


@compiled(static=("form",), seldom=True)
def _without_matrix(numbers: Any, progress: Array, point: Array, setting: Setting | None, form: Form) -> Any:
    return None, _reading(form, numbers, progress, _or_origin(form, numbers, point), setting)[1]


@compiled(static=("form",))
def _residual(numbers: Any, progress: Array, point: Array, setting: Setting | None, form: Form) -> Array:
    return _reading(form, numbers, progress, point, setting)[0]


@compiled(static=("form",), keeps=False, seldom=True)
def _linearised(numbers: Any, progress: Array, point: Array, setting: Setting | None, form: Form) -> Any:
    """The Jacobian as a function that holds its intermediate values, so that a product takes no power or log."""
    return jax.linearize(lambda z: _reading(form, numbers, progress, z, setting)[0], point)[1]


@compiled(keeps=False)
def _product(linear: Any, vector: Array) -> Array:
    return linear(vector)


@compiled(keeps=False)
def _transposed_product(linear: Any, vector: Array) -> Array:
    return jax.linear_transpose(linear, vector)(vector)[0]


class StalledError(Exception):
    """GMRES fell short, in a model that is small enough to be solved densely instead."""


class Kernel:
    """`model` is bare. A point that is all NaN stands for the benchmark."""

    flow = IN_PYTHON

    def __init__(self, model: Model, base: Values, benchmark: Values, *, gives_up: bool = False) -> None:
        self.form, leaves = split(model)
        self.has_bounds, self.border = self.form.has_bounds, border_of(self.form.groups)
        self.numbers, self.progress, self.gives_up = (leaves, base, benchmark), 1.0, gives_up
        self._with_slopes = _with_blocks if self.form.stages else _with_matrix
        if not self.form.is_dense:
            self.numbers = jax.device_put(self.numbers)
        # Shared by the copies that `along` makes.
        self._kept: dict[str, Any] = {}

    def along(self, progress: Any) -> "Kernel":
        part = copy.copy(self)
        part.progress = float(progress)
        return part

    def _arguments(self, point: Any, setting: Setting | None) -> tuple[Any, ...]:
        setting = (setting or Setting.plain(self.form.size)) if self.has_bounds else None
        return np.float64(self.progress), np.asarray(point, float), setting and Setting(*map(np.asarray, setting))

    def _evaluated(self, point: Any, setting: Setting | None, with_matrix: bool) -> tuple[Any, Reading]:
        arguments = self._arguments(point, setting)
        key = b"".join(part.tobytes() for part in jax.tree.leaves(arguments))
        if self._kept.get("key") != key or (with_matrix and self._kept["found"][0] is None):
            function = self._with_slopes if with_matrix else _without_matrix
            matrix, (found, origin, reference) = function.often(self.numbers, *arguments, form=self.form)
            # The results stay as they are: only those of the last point are wanted.
            found = jax.tree.map(np.asarray, found._replace(at=None))._replace(at=found.at)
            self._kept |= {"key": key, "found": (matrix, found), "origin": origin, "reference": reference}
        return self._kept["found"]

    def origin(self) -> np.ndarray:
        if "origin" not in self._kept:
            self.read(np.full(self.form.size, np.nan))
        return np.asarray(self._kept["origin"])

    def knows_origin(self, origin: np.ndarray) -> None:
        self._kept["origin"] = origin

    def own_reference(self) -> Values:
        return self._kept["reference"]

    def reference(self) -> Values:
        """What results are measured against."""
        return self.numbers[1] | self.own_reference()

    def read(self, point: Any, setting: Setting | None = None) -> Reading:
        # A second program costs more to compile than a few needless Jacobians do to compute.
        return self._evaluated(point, setting, self.form.has_matrix and not self._with_slopes.is_busy(self.form))[1]

    def linearise(self, point: Any, setting: Setting | None = None) -> Linear:
        if self.form.is_dense:
            return DenseInPython(self._evaluated(point, setting, True)[0])
        if self.form.stages:
            blocks = self._evaluated(point, setting, True)[0]
            if self._kept.get("blocks") is not blocks:
                self._kept |= {"blocks": blocks, "banded": Banded(IN_PYTHON, blocks, self.form.stages)}
            return self._kept["banded"]
        linear = _linearised(self.numbers, *self._arguments(point, setting), form=self.form)

        def product(vector: np.ndarray, function: Any = _product) -> np.ndarray:
            return np.asarray(function(linear, vector))

        # Without bounds the diagonal changes little, and a preconditioner need not be exact.
        guide = self._kept.get("guide")
        if self.has_bounds or guide is None or not np.isfinite(guide.diagonal).all():
            diagonal = estimate_diagonal(IN_PYTHON, product, self.form.groups)
            guide = self._kept["guide"] = Preconditioner(diagonal, basis_size(self.form.size))
        return Krylov(IN_PYTHON, product, lambda vector: product(vector, _transposed_product), guide)

    def smooth_at(self, z: Any) -> Linear:
        """The Jacobian of the regime that `z` is in."""
        if not self.has_bounds:
            return self.linearise(z)
        limits: Any = self.read(z).limits
        return self.linearise(z, Setting.plain(self.form.size).within(limits.regime))

    def newton(self, point: Any, setting: Setting | None, most_steps: Any) -> Iterate:
        def residual(z: np.ndarray) -> np.ndarray:
            # A search that goes well needs the Jacobian at every point. One that rejects many does not.
            self._kept["trials"] = self._kept.get("trials", 0) + 1
            if self._kept["trials"] <= _TRIALS_OF_AN_EASY_SEARCH or self._with_slopes.is_busy(self.form):
                return self.read(z, setting).residual
            return np.asarray(_residual(self.numbers, *self._arguments(z, setting), form=self.form))

        method = Method(
            IN_PYTHON,
            residual,
            lambda z: self.linearise(z, setting),
            TOLERANCE,
            self.form.in_logs | (False if setting is None else setting.is_log),
        )
        end = method.search(np.asarray(point), most_steps)
        if self.gives_up and end.stalled and not np.all(np.abs(end.residual) <= TOLERANCE):
            raise StalledError
        return end
