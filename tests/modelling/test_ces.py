import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcge as cge
from jaxcge.xla.compiling import compiled
from tests.helpers import slope


@jax.jit
def nest(values, prices, elasticity):
    """The index, the demands, and the index's slopes in prices and in the elasticity."""

    def demand(prices, elasticity):
        index, demands = cge.CES.calibrate(values).demand(*prices, elasticity=elasticity)
        return index, jnp.stack(demands)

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


def plain(values, prices, elasticity, is_one):
    """The textbook formula, which is smooth in a share of zero."""
    shares = values / values.sum()
    index = (
        jnp.exp(shares @ jnp.log(prices)) if is_one else (shares @ prices ** (1 - elasticity)) ** (1 / (1 - elasticity))
    )
    return index, (index / prices) ** elasticity


def ours(values, prices, elasticity, form):
    if form == "shared":
        index, demands = cge.CES.calibrate(jnp.stack([values, values], 1)).demand(prices, elasticity=elasticity)
        return index[0], demands[:, 0]
    index, demands = cge.CES.calibrate(values).demand(*(prices if form == "apart" else [prices]), elasticity=elasticity)
    return index, jnp.stack(list(demands))


def with_derivatives(function, size):
    """The index and the flows, with two orders of derivatives in both modes, by values and prices."""

    def flows(x, *more):
        index, demands = function(x[:size], x[size:], *more)
        return jnp.append(x[:size] * demands, index)

    forms = [flows, jax.jacfwd(flows), jax.jacrev(flows), jax.hessian(flows), jax.jacrev(jax.jacrev(flows))]
    return lambda *arguments: [form(*arguments) for form in forms]


@functools.cache
def reference(size, is_one):
    return compiled()(with_derivatives(functools.partial(plain, is_one=is_one), size))


ELASTICITIES = [-2.0, 0.0, 0.5, 1.0, 2.0, 50.0]
BRANCHES = [("apart", 2, None), ("stacked", 3, None), ("shared", 3, None), ("stacked", 3, 0), ("shared", 3, 1)]


@pytest.mark.parametrize(("form", "size", "literal"), BRANCHES)
def test_a_zero_share_has_the_derivatives_of_its_limit_and_any_price(form, size, literal):
    def branch(values, prices, elasticity):
        return ours(values, prices, elasticity if literal is None else literal, form)

    found = compiled()(with_derivatives(branch, size))
    for elasticity in ELASTICITIES if literal is None else [float(literal)]:
        for absent in range(size):
            values, prices = np.array([3.0, 1, 2][:size]), np.array([1.1, 0.9, 1.05][:size])
            values[absent] = 0
            x = np.concatenate([values, prices])
            expected = reference(size, elasticity == 1)(x, elasticity)
            for part, right in zip(found(x, elasticity), expected, strict=True):
                np.testing.assert_allclose(part, right, rtol=1e-8, atol=1e-9 * np.abs(right).max())
            others = np.arange(2 * size) % size != absent
            for odd in [0, -1, 1e-300, 1e30, np.inf, np.nan]:
                x[size + absent] = odd
                parts = found(x, elasticity)
                assert all(np.isfinite(part).all() for part in parts[:3]), (elasticity, absent, odd)
                np.testing.assert_allclose(parts[0], expected[0], rtol=1e-12)
                for part, right in zip(parts[1:3], expected[1:3], strict=True):
                    np.testing.assert_allclose(part[:, others], right[:, others], rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize("form", ["apart", "stacked", "shared"])
def test_tiny_zero_and_negative_prices(form):
    found = compiled()(lambda prices, elasticity: ours(np.array([1.0, 4.0]), prices, elasticity, form))
    for elasticity in [0.01, 0.5, 0.9, 1.0, 3.0]:
        for prices in [np.array([1e-30, 2]), np.array([2, 1e-30])]:
            expected = plain(np.array([1.0, 4]), prices, elasticity, elasticity == 1)
            for part, right in zip(found(prices, elasticity), expected, strict=True):
                np.testing.assert_allclose(part, right, rtol=1e-11)
        assert np.isnan(found(np.array([-1e-9, 2]), elasticity)[0])
    index, demands = found(np.array([0.0, 2]), 0.5)
    assert index == pytest.approx(0.8**2 * 2, rel=1e-13)
    assert 1e20 < demands[0] < np.inf
