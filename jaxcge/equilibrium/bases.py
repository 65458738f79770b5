"""What a scenario is measured against when no base is given, and whether it differs from its base at all."""

import dataclasses
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.system import System
from jaxcge.modelling.labels import is_traced
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.compiling import compiled

M = TypeVar("M", bound=Model)
NO_CHANGE = (
    "This scenario changes no parameter: each has the value that it has in the base, so nothing moves. "
    "Check that the values it sets are new, and that what it scales is not zero."
)


def elasticities(model: Model) -> list[str]:
    return [name for name, spec in model.parameters.items() if spec.kind == "elasticity"]


def benchmark_moves(model: Model) -> bool:
    """Whether the economy with no policy depends on the elasticities, as it does unless it is calibrated to data."""
    if not elasticities(model) or model.origin is not None or model.is_vetted:
        return bool(elasticities(model)) and model.origin is not None
    calibrated = model.with_values(model.calibration).with_fields(swaps=())
    if is_traced(calibrated):
        return False
    with jax.ensure_compile_time_eval():
        return bool(_depends_on_elasticities(calibrated.bare()))


@compiled()
def _depends_on_elasticities(model: Model) -> Array:
    """An own model may call a parameter an elasticity though its benchmark holds for one value only."""
    changed: Values = {}
    for name in elasticities(model):
        value, admissible = model.calibration[name], model.parameters[name].range
        step = 0.01 * np.random.default_rng(0).uniform(0.5, 1, value.shape)
        changed[name] = jnp.where(admissible.contains(value + step), value + step, value - step)
    before, held = System.benchmark_of(model)
    after, holds = System.benchmark_of(model.with_fields(calibration=model.calibration | changed))
    same = [
        jnp.allclose(after[name], value, rtol=1e-7, atol=1e-9, equal_nan=True)
        for name, value in before.items()
        if name not in changed
    ]
    return held & ~(holds & jnp.all(jnp.array([True, *same])))


def implied_base(model: M) -> M | None:
    """The model with its own elasticities and no policy, or None where the benchmark is that already."""
    if not benchmark_moves(model):
        return None
    own = elasticities(model)
    plain = model.with_values({name: value for name, value in model.calibration.items() if name not in own})
    return plain.leading().with_fields(swaps=(), about=dataclasses.replace(model.about, is_implied_base=True))


def has_declared_elasticities(model: Model) -> bool:
    pairs = [(model.value_of(name), model.calibration[name]) for name in elasticities(model)]
    return all(now is then or (not is_traced((now, then)) and np.array_equal(now, then)) for now, then in pairs)


def has_no_policy(model: Model) -> bool:
    policies = (name for name, spec in model.parameters.items() if spec.kind != "elasticity")
    return not model.swaps and all(model.value_of(name) is model.calibration[name] for name in policies)


def has_same_parameters(model: Model, values: Values) -> bool:
    return not model.swaps and all(np.array_equal(model.value_of(name), values[name]) for name in model.parameters)


def is_empty_shock(model: Model, base: Model | None) -> bool:
    """Whether parameters were set, scaled or added to, and none changed. A model left alone is no scenario."""
    values = model.calibration if base is None else base.parameter_values()
    touched = any(model.value_of(name) is not values[name] for name in model.parameters)
    same_closure = base is None or (not base.swaps and base.calibration is model.calibration)
    return touched and same_closure and has_same_parameters(model, values)
