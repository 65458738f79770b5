import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcge as cge
from tests.helpers import slope


@jax.jit
def nest(values, prices, elasticity):
    """The index, the demands, and the index's slopes in prices and in the elasticity."""

    def demand(prices, elasticity):
        index, demands = cge.CES.calibrate(values).demand(*prices, elasticity=elasticity)
        return index, jax.numpy.stack(demands)

    (index, demands), slopes = jax.value_and_grad(demand, (0, 1), has_aux=True)(prices, elasticity)
    return index, demands, *slopes


@given(st.integers(0, 10**6), st.sampled_from([2, 4]), st.sampled_from([-3.0, 0.0, 0.4, 1 - 1e-9, 1.0, 1.01, 20.0]))
def test_against_the_closed_form_and_shephards_lemma(seed, size, elasticity):
    rng = np.random.default_rng(seed)
    shares, prices = rng.dirichlet(np.ones(size)), rng.uniform(0.3, 3, size)
    index, demands, by_price, by_elasticity = nest(shares, prices, elasticity)
    near_one = abs(elasticity - 1) < 1e-6
    expected = np.prod(prices**shares) if near_one else (shares @ prices ** (1 - elasticity)) ** (1 / (1 - elasticity))
    assert index == pytest.approx(expected, rel=1e-9 if near_one else 1e-12)
    np.testing.assert_allclose(by_price, shares * demands, rtol=1e-7, atol=1e-14)
    assert by_elasticity == pytest.approx(slope(lambda e: nest(shares, prices, e)[0], elasticity), rel=1e-6, abs=1e-10)


@pytest.mark.parametrize(
    ("values", "prices", "elasticity", "index"),
    [
        ([0, 3], [0, 2], 2, 2),
        ([0, 0], [1, 2], 2, 1),
        ([1, 3], [0, 2], 0, 1.5),
        ([-1, 2, 0, 3], [2, 2, 0, 2], 1, 2),
        ([1, 1, 1, 1], [0, 2, 2, 4], 0, 2),
    ],
)
def test_empty_negative_and_free_inputs_give_no_nan(values, prices, elasticity, index):
    found = nest(np.array(values, float), np.array(prices, float), float(elasticity))
    assert found[0] == pytest.approx(index)
    assert all(np.isfinite(part).all() for part in found)
