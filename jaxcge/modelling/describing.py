"""What a model reports: the meaning, labels and shape of each result, found without a solve."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import jax

from jaxcge.modelling.conditions import conditions_at
from jaxcge.modelling.declarations import About, Variable
from jaxcge.modelling.labels import Axes
from jaxcge.xla import stored
from jaxcge.xla.compiling import kind_of
from jaxcge.xla.outside import stamp_of

if TYPE_CHECKING:
    from jaxcge.modelling.model import Model, Values


def variable(model: "Model", name: str) -> Variable:
    declared = model.declared_variables()
    if name in declared:
        return declared[name]
    if name in ("ev", "cv"):
        kind = "quantity" if name == "ev" else "value"
        return Variable(kind, doc=f"{'Equivalent' if name == 'ev' else 'Compensating'} variation")  # type: ignore[arg-type]
    if name == model.ev_by_agent:
        return Variable("quantity", *model.variable("utility").axes, doc="Equivalent variation of each")
    if name in model.parameters:
        spec = model.parameters[name]
        return Variable("quantity" if spec.kind == "amount" else "number", *spec.axes, doc=spec.doc)
    unknowns = model.unknowns()
    if name in unknowns:
        return Variable("number", *unknowns[name].axes)
    return Variable("number", *(swap.by for swap in model.swaps if swap.name == name and swap.by))


def result_axes(model: "Model", name: str, shape: tuple[int, ...]) -> Axes:
    axes = model.labels_along(model.variable(name).axes)
    if not axes and shape:
        # An undeclared array takes the labels of the only axis of its length, or else its positions.
        known = [model.axis_labels(f.name) for f in dataclasses.fields(model) if f.metadata.get("axis")]
        fits = [[labels for labels in known if len(labels) == size] for size in shape]
        axes = tuple(
            fit[0] if len(fit) == 1 else tuple(map(str, range(size))) for fit, size in zip(fits, shape, strict=True)
        )
    return axes


def result_shapes(model: "Model") -> dict[str, tuple[int, ...]]:
    shapes = dict(_shapes_of(model))
    for swap in model.swaps:
        shapes[swap.free] = model.value_of(swap.free).shape
        shapes.setdefault(swap.name, shapes[swap.free][-1:] if swap.by else ())
    order = dict.fromkeys(["ev", "cv", model.ev_by_agent, *model.declared_variables(), *shapes])
    return {name: shapes[name] for name in order if name in shapes}


def _shapes_of(model: "Model") -> dict[str, tuple[int, ...]]:
    leaves, structure = jax.tree.flatten(model.with_fields(swaps=(), about=About(stamp=stamp_of(type(model)))))
    return _shapes_of_form(structure, tuple(map(kind_of, leaves)))


@functools.lru_cache(maxsize=512)
def _shapes_of_form(structure: Any, kinds: tuple[Any, ...]) -> dict[str, tuple[int, ...]]:
    def traced() -> dict[str, tuple[int, ...]]:
        model = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*kind) for kind in kinds])
        return {name: value.shape for name, value in _benchmark_shapes.eval_shape(model).items()}

    return stored.value_at(stored.place_of("shapes", structure, kinds), traced)


@jax.jit
def _benchmark_shapes(model: "Model") -> "Values":
    model, x = model.at_benchmark()
    values = dict(conditions_at(model, vars(x)).report)
    return values | model.welfare(values, values)
