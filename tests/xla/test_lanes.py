import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcge as cge
from jaxcge.xla.lanes import across_lanes
from jaxcge.xla.vectorised import vector_log


def test_agrees_with_vmap():
    rng = np.random.default_rng(0)
    matrix = rng.random((6, 6))

    def function(x):
        square = jnp.outer(x, x) + matrix
        halved = jax.lax.while_loop(lambda y: y.sum() > 0.3, lambda y: y / 2, x)
        products = (
            x @ matrix,
            matrix @ x,
            square @ x,
            square @ square,
            jnp.einsum("ij,ij->j", square, matrix),
            x[:0] @ x[:0],
        )
        folds = (square.max(0), square[:2].min(0), (square > 1).any(1), (square > 0.3).all(0), square.sum())
        others = (
            jnp.log(x),
            x.at[np.array([4, 1])].set(2.0),
            jnp.sort(x),
            square.T.reshape(4, 9),
            jnp.sin(x),
            jnp.ones(2),
        )
        return halved, products, folds, others, jax.grad(lambda y: jnp.prod(y**x))(x)

    x = rng.random((8, 6))
    found, expected = jax.jit(lambda x: (across_lanes(function, x), jax.vmap(function)(x)))(x)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-13)


def test_the_log_keeps_every_digit():
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [np.exp(rng.uniform(-700, 700, 10000)), rng.uniform(0.5, 2, 10000), 1 + rng.normal(0, 1e-9, 100)]
    )
    np.testing.assert_allclose(vector_log(x), np.log(x), rtol=7e-16)
    np.testing.assert_array_equal(
        vector_log(np.array([0, -1, np.inf, np.nan, 1])), [-np.inf, np.nan, np.inf, np.nan, 0]
    )


def test_types_are_kept():
    def function(v):
        small, single = (60 * v).astype("int8"), v.astype("float32")
        return (
            jnp.dot(small, small, preferred_element_type="int32"),
            jnp.dot(single, single, preferred_element_type="float64"),
            jnp.dot(v, v, precision="highest"),
            jnp.dot(v > 1, v > 1.2),
            jnp.bitwise_or.reduce((8 * v).astype(int)),
            jnp.bitwise_and.reduce((8 * v).astype(int)[:2]),
            (2 * single + 1).sum(),
            jax.lax.reduce_sum(small, (0,)),
            jnp.where(v > 1, small, 3).max(),
            jnp.log(single),
            (v * 1j).sum(),
        )

    x = np.linspace(0.5, 1.5, 12).reshape(2, 6)
    found = jax.jit(lambda x: across_lanes(function, x))(x)
    for ours, *theirs in zip(found, *map(jax.jit(function), x), strict=True):
        np.testing.assert_allclose(ours, np.array(theirs), rtol=1e-6, strict=True)


def test_a_callback_sees_each_row_once():
    seen = []

    def function(v):
        jax.debug.callback(lambda total: seen.append(float(total)), v.sum())
        return 2 * v

    x = np.arange(6.0).reshape(3, 2)
    np.testing.assert_array_equal(across_lanes(function, x), 2 * x)
    jax.effects_barrier()
    assert sorted(seen) == [1, 5, 9]


def test_a_run_time_check_stops_only_where_it_holds():
    checked = eqx.filter_jit(lambda x: across_lanes(jax.jit(lambda v: eqx.error_if(v, v[0] < 0, "negative")), x))
    x = jnp.arange(6.0).reshape(3, 2)
    np.testing.assert_array_equal(checked(x), x)
    with pytest.raises(eqx.EquinoxRuntimeError, match="negative"):
        checked(x - 1)


class Watched(cge.Model):
    """Its price is the square root of its cost."""

    cost: jax.Array = cge.parameter(kind="amount", default=1.0)

    def unknowns(self):
        return {"price": cge.Positive()}

    def equations(self, x):
        jax.debug.print("price {}", x.price)
        price = eqx.error_if(x.price, x.price < 0, "The price is negative.")
        return cge.Conditions(residuals={"price": price**2 / self.cost - 1}, walras=0.0)


def test_a_model_that_prints_and_checks_can_be_swept(capsys):
    found = cge.sweep(Watched(), {"cost": cge.Uniform(0.5, 4)}, 16, outputs="price", gradient="cost").to_frame()
    np.testing.assert_allclose(found["price"], np.sqrt(found["cost"]), rtol=1e-9)
    np.testing.assert_allclose(found["d_price_d_cost"], 0.5 / np.sqrt(found["cost"]), rtol=1e-7)
    jax.effects_barrier()
    assert f"price {found['price'][0]:.9f}"[:-4] in capsys.readouterr().out
