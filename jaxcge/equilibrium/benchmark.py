"""A model's benchmark: its results there, and its equations ready to be searched from there."""

from collections import OrderedDict
from collections.abc import Callable
from threading import Lock
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcge.equilibrium.kernel import Kernel
from jaxcge.equilibrium.system import BENCHMARK_TOLERANCE, System
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled
from jaxcge.xla.tracing import is_transforming

_MOST_REMEMBERED = 8
_REMEMBERED: OrderedDict[Any, tuple[Any, Any]] = OrderedDict()
_REMEMBERING = Lock()


def remembered(what: str, model: Model, find: Callable[[], Any]) -> Any:
    """`find()`, unless it was lately found for a model of the very same arrays, as scenarios of one study are."""
    leaves, structure = jax.tree.flatten(model)
    key = (what, structure, *map(id, leaves))
    with _REMEMBERING:
        found = _REMEMBERED.pop(key, None)
    # The arrays are kept, so that no others can take their places in memory.
    found = found or (leaves, find())
    with _REMEMBERING:
        _REMEMBERED[key] = found
        while len(_REMEMBERED) > _MOST_REMEMBERED:
            _REMEMBERED.popitem(last=False)
    return found[1]


class Benchmark(NamedTuple):
    values: Values
    #: Whether it is an equilibrium.
    holds: bool
    origin: np.ndarray


def benchmark_of(model: Model) -> Benchmark:
    """For a bare model of plain numbers."""
    calibrated = model.with_values(model.calibration)
    return remembered("benchmark", calibrated, lambda: _evaluate(calibrated))


def _evaluate(model: Model) -> Benchmark:
    # With its swaps and a stand-in for the base, so that this is the function that the search will use.
    plain = model.with_fields(swaps=())
    ones: dict[str, Any] = {name: np.ones(shape) for name, shape in plain.result_shapes().items()}
    kernel = Kernel(model, with_freed(model, plain, ones), ones).along(-1)
    found = kernel.read(np.full(kernel.form.size, np.nan))
    values = {name: found.at.values[name] for name in ones}
    # Welfare was measured against the stand-in. The system itself measures it against the benchmark.
    found = Kernel(model, with_freed(model, plain, values), values).along(-1).read(found.z)
    holds = bool(np.all(np.abs(found.residual[: kernel.form.size - kernel.form.groups[-1]]) <= BENCHMARK_TOLERANCE))
    return Benchmark({name: found.at.values[name] for name in ones}, holds, found.z)


def kernel_of(model: Model, base: Values, **options: Any) -> Kernel:
    known = benchmark_of(model)
    kernel = Kernel(model, base, known.values, **options)
    kernel.knows_origin(known.origin)
    return kernel


def benchmark_values(model: Model) -> Values:
    """The benchmark as a base for `model`: NaN unless it is an equilibrium."""
    plain = model.with_fields(swaps=())
    if is_transforming(model.with_values(model.calibration)):
        values = _compiled_values(plain)
    else:
        values, holds, _ = benchmark_of(model)
        values = values if holds else {name: np.full(np.shape(value), np.nan) for name, value in values.items()}
    return with_freed(model, plain.with_values(model.calibration), values)


@compiled(keeps=False)
def _compiled_values(model: Model) -> Values:
    return System.build(model).base


def with_freed(model: Model, base_model: Model, values: Values) -> Values:
    """What a solve of `model` needs of its base: the results, and the parameters that its swaps free."""
    # What only the base's swaps report is left out, so that all bases of a model share compiled code.
    private = {name for swap in base_model.swaps for name in (swap.free, swap.name)}
    private -= {name for swap in model.swaps for name in (swap.free, swap.name)}
    freed = {swap.free: base_model.value_of(swap.free) for swap in model.swaps}
    return freed | {name: value for name, value in values.items() if name not in private}
