import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcge as cge
from tests.helpers import near, quick, slope, slope_from_above


@pytest.fixture(scope="module")
def ev(textbook):
    """Of (a tariff, an Armington elasticity, the value-added elasticity, the direct tax)."""

    def function(x):
        shock = {
            "tariff": {"BRD": x[0]},
            "armington": {"MLK": x[1]},
            "value_added_elasticity": x[2],
            "direct_tax": x[3],
        }
        return cge.solve(textbook.set(productivity={"BRD": 1.3}, **shock)).ev

    return function


def test_vmapped_gradients_match_differences_and_survive_an_impossible_lane(ev):
    lanes = np.array(
        [[0.2, 2, 0.7, 0.25], [0.2, 1, 1, 0.25], [0.2, 0, 0.7, 0.25], [0.2, 2, 1, 0.95], [0.2, -1, 1, 0.25]]
    )
    values, slopes = quick(jax.vmap(jax.value_and_grad(ev)))(lanes)
    assert np.isnan(values[3:]).all()
    assert np.isnan(slopes[3:]).all()
    for x, value, found in zip(lanes[:3], values, slopes, strict=False):
        assert value == near(ev(x), rel=1e-10)
        for k, unit in enumerate(np.eye(4)):
            difference = slope_from_above if x[k] == 0 else slope
            assert found[k] == near(difference(lambda step, x=x, unit=unit: ev(x + step * unit), step=1e-3), rel=1e-6)


@pytest.mark.parametrize("elasticity", [0.0, 1.0])
def test_forward_mode_and_hessians_match_differences(ev, derivatives, elasticity):
    x = np.array([0.2, elasticity, 1.0, 0.25])
    forward, hessian = derivatives(x)
    assert forward[0] == near(slope(lambda step: ev(x + step * np.eye(4)[0])), rel=1e-6)
    differences = [
        slope_from_above(lambda step, unit=unit: derivatives(x + step * unit)[0], step=2e-3) for unit in np.eye(4)
    ]
    np.testing.assert_allclose(hessian, differences, rtol=1e-6)


@pytest.fixture(scope="module")
def derivatives(ev):
    return quick(lambda x: (jax.jacfwd(ev)(x), jax.hessian(ev)(x)))


def test_a_plain_failure_says_how_far_continuation_got(japan):
    with pytest.raises(cge.SolveError, match=r"solved 79\.\d% of the shock.*consumption spending must not be negative"):
        cge.solve(japan.set(direct_tax=0.9))


def test_ev_against_another_base(textbook):
    first = textbook.set(tariff=0)
    base, both = cge.solve(first), cge.solve(first.set(productivity=1.1))
    result = cge.solve(first.set(productivity=1.1), base=first)
    assert result.ev == near((both.utility - base.utility) * base.utility_price)
    assert result.cv == near((both.utility - base.utility) * both.utility_price)
    assert cge.solve(first, start=base).iterations == 0


def test_single_precision_is_refused(textbook):
    with jax.enable_x64(False), pytest.raises(cge.InputError, match="64-bit"):
        cge.solve(textbook)
    assert jnp.zeros(1).dtype == np.float64


def test_a_result_gives_its_changes_by_name(textbook):
    result = cge.solve(textbook.set(tariff=0))
    assert result["output_change"].to_numpy() == near(result.output - result.base["output"])
    assert result["output_percent_change[MLK]"] == near(100 * (result.output[1] / result.base["output"][1] - 1))
    with pytest.raises(cge.InputError, match='Did you mean "output"'):
        result["outptu_change"]
