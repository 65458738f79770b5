"""What the equations of every bundled model must satisfy, on random data with gaps and under every closure.

These need no solver, and so little compiling.
"""

import jax
import numpy as np
import pytest

from jaxcge.equilibrium.system import System
from jaxcge.modelling.labels import joined
from tests.helpers import FIXED, quick, slope_from_above
from tests.models import sparse_data

CASES = [
    ("standard", {}),
    ("standard", {"closure": FIXED, "numeraire": "cpi"}),
    ("government", {"numeraire": "LAB"}),
    ("government", {"closure": "adjusts"}),
    ("ifpri", {}),
    ("ifpri", {"closure": {"government": "scaled_taxes", "investment": "savings_driven", "fcap": "specific"}}),
    ("ifpri", {"closure": {"government": "tax_points", "foreign": "foreign_saving", "investment": "balanced"}}),
    ("ifpri", {"closure": {"saving_rates": "points", "flab": "unemployed"}}),
    ("energy", {}),
    ("energy", {"closure": {"government": "fixed"}, "conventions": "paper", "leisure": 0}),
    ("regional", {}),
    ("regional", {"closure": {"transfers": "equal_gains", "factors": "sluggish"}, "ownership": "workplace"}),
]


def equations_at(model, z):
    at = System(model, {}, {}, (), ()).evaluate(z)
    return at.excess, at.values


evaluate = quick(equations_at)


def origin(model):
    return np.asarray(System(model, {}, {}, (), ()).origin())


@pytest.fixture(scope="module", params=range(len(CASES)), ids=lambda k: f"{CASES[k][0]}-{k}")
def model(request):
    name, options = CASES[request.param]
    return getattr(sparse_data, name)(request.param, **options)


def test_no_elasticity_moves_the_benchmark(model):
    rng, z = np.random.default_rng(0), origin(model)
    excess, values = evaluate(model.bare(), z)
    for _ in range(30):
        drawn = {}
        for name, spec in model.parameters.items():
            if spec.kind == "elasticity":
                # Some nests have no meaning at 0, alone or when another is 0 too.
                least = 0.0 if spec.range.includes_low and "income" not in name and name != "mobility" else 0.05
                sign = -1 if name == "frisch" else 1
                drawn[name] = sign * rng.choice([least, 0.3, 1.0, 2.5, 20.0], model.value_of(name).shape)
        new_excess, new_values = evaluate(model.set(**drawn).bare(), z)
        np.testing.assert_allclose(new_excess, excess, atol=1e-11)
        for name, value in values.items():
            np.testing.assert_allclose(new_values[name], value, rtol=1e-10, atol=1e-9, err_msg=name)


def test_a_change_draws_a_warning_just_where_it_has_no_effect(model):
    rng = np.random.default_rng(1)
    z = origin(model) + rng.uniform(0.01, 0.1, origin(model).shape)

    def effects(changed):
        excess, values = evaluate(changed.bare(), z)
        real = [value for name, value in values.items() if changed.variable(name).kind != "price"]
        return np.concatenate([excess, *map(np.ravel, real)])

    before = effects(model)
    # Limits are infinite or act through a bound, and the price level is not meant to have a real effect.
    for name in model.parameters.keys() - {"cap", "group_cap", "wage_floor", "price_level"}:
        for label in joined(model.axes_of(name)):
            step = -0.1 if name == "cap_coverage" else 0.1
            changed = model.add(**{name: {label: step}})
            is_idle = np.allclose(effects(changed), before, rtol=1e-12, atol=1e-12)
            assert is_idle == any(f"{name} has no effect" in text for text in changed.about.warnings), (name, label)


def test_derivatives_at_zero_taxes_volumes_and_elasticities_are_those_from_above(model):
    rng = np.random.default_rng(2)
    z = origin(model) + rng.uniform(0.01, 0.1, origin(model).shape)
    names = [name for name, spec in model.parameters.items() if spec.range.contains(0.0)]
    names = [name for name in names if "income_elasticity" not in name and name not in ("mobility", "cap", "group_cap")]
    direction = {name: rng.uniform(0.5, 1, model.value_of(name).shape) for name in names}

    def along(step, run=evaluate):
        excess, values = run(model.bare().with_values({name: step * way for name, way in direction.items()}), z)
        return jax.numpy.append(excess, values["utility"])

    found = quick(lambda: jax.jvp(lambda step: along(step, equations_at), (0.0,), (1.0,))[1])()
    np.testing.assert_allclose(found, slope_from_above(along, step=1e-4), rtol=1e-6, atol=1e-7)
