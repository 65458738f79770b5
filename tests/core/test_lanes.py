import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.core.elementary import vector_log
from jaxcge.core.lanes import across_lanes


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
