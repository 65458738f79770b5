"""Unknowns that exist for some labels only, and bounds of every shape."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcge as cge
from jaxcge.equilibrium.layout import entry_names, entry_values
from jaxcge.xla.compiling import compiled
from jaxcge.xla.ignored import despite_dropped_entries

INF = np.inf


class Sparse(cge.Model):
    """Each unknown equals size * push where the size is not zero, and its residual is NaN elsewhere."""

    goods: tuple = cge.axis()
    exists: tuple = eqx.field(static=True)
    size: jnp.ndarray
    push: jnp.ndarray = cge.parameter(default=1.0)

    def unknowns(self):
        options = {"benchmark": jnp.where(self.size > 0, self.size, 7.0), "where": np.array(self.exists)}
        return {
            "positive": cge.Positive("goods", **options),
            "free": cge.Free("goods", scale=self.size, **options),
            "bounded": cge.Bounded("goods", scale=self.size, upper=1.5 * self.size, **options),
        }

    def equations(self, x):
        return cge.Conditions(
            {name: (value - self.size * self.push) / self.size for name, value in vars(x).items()}, 0.0
        )


SPARSE = Sparse(["a", "b", "c"], (True, False, True), np.array([2.0, 0.0, 4.0]))


def test_entries_that_do_not_exist_stay_at_the_benchmark_and_cost_no_unknown():
    result = cge.solve(SPARSE.set(push=2), start={"free": 1.0})
    assert result.point.shape == (6,)
    for name, expected in {"positive": [4, 7, 8], "free": [4, 7, 8], "bounded": [3, 7, 6]}.items():
        np.testing.assert_allclose(result.values[name], expected)
    named = dict(zip(entry_names(SPARSE)[0], entry_values(SPARSE, result.values), strict=True))
    assert named["bounded[c]"] == 6
    found = cge.check(SPARSE)
    assert (found.ok, found.unknowns["free"], found.equations["free"]) == (True, 2, 2)


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev, jax.hessian])
def test_ignored_residuals_leave_derivatives_alone(mode):
    slopes = compiled()(mode(lambda root: cge.solve(SPARSE.set(push=root**2)).values["positive"]))(1.0)
    np.testing.assert_allclose(slopes, [4, 0, 8])


def test_an_undefined_slope_of_an_entry_that_is_kept_stays_undefined():
    def slope(kept):
        return jax.grad(lambda x: despite_dropped_entries(lambda x: jnp.sqrt(x * np.array([4, 0]))[kept], x))(1.0)

    assert slope(0) == 1
    assert np.isnan(slope(1))


@pytest.mark.parametrize("exists", [(True, False), (2, 0, 1)])
def test_a_mask_of_the_wrong_shape_or_type_is_refused(exists):
    with pytest.raises(cge.InputError, match=r'`where` of "positive" must be booleans of shape \(3,\)'):
        cge.solve(Sparse(SPARSE.goods, exists, SPARSE.size))


class Clipped(cge.Model):
    """The solution is `wish`, clipped to the bounds."""

    cases: tuple = cge.axis()
    low: jnp.ndarray = cge.parameter("cases", admits=cge.Range(includes_low=True))
    high: jnp.ndarray = cge.parameter("cases", admits=cge.Range(includes_high=True))
    wish: jnp.ndarray = cge.parameter("cases", default=1.0)

    def unknowns(self):
        return {
            "both": cge.Bounded("cases", lower=self.low, upper=self.high, scale=3.0),
            "capped": cge.Bounded("cases", lower=None, upper=self.high),
        }

    def equations(self, x):
        return cge.Conditions({name: value - self.wish for name, value in vars(x).items()}, 0.0)


LOW, HIGH = np.array([-INF, -INF, 0, 0, 1, 1]), np.array([INF, 2, INF, 2, 1, 1])
WISH = np.array([-5.0, 5, -5, 1.5, 5, -5])
CLIPPED = Clipped(list("abcdef"), LOW, HIGH).set(wish=WISH)


def test_infinite_and_equal_bounds_and_their_derivatives():
    def both(low, high, wish):
        values = cge.solve(CLIPPED.set(low=low, high=high, wish=wish)).values
        return values["both"].sum(), values

    slopes, values = jax.grad(both, (0, 1, 2), has_aux=True)(LOW, HIGH, WISH)
    np.testing.assert_allclose(values["both"], np.clip(WISH, LOW, HIGH))
    np.testing.assert_allclose(values["capped"], np.minimum(WISH, HIGH))
    np.testing.assert_allclose(slopes, [[0, 0, 1, 0, 0, 1], [0, 1, 0, 0, 1, 0], [1, 0, 0, 1, 0, 0]], atol=1e-12)


def test_bounds_that_cross_have_no_solution():
    with pytest.raises(cge.SolveError):
        cge.solve(CLIPPED.set(low={"d": 3}))


def test_a_swap_may_free_a_bound():
    result = cge.solve(CLIPPED.set(wish={"e": 5}).swap("capped[e]", "high[e]", at=1.5))
    assert result.values["high"][4] == pytest.approx(1.5)
