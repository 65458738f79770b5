"""Our Newton's method as an optimistix root finder, on functions that are no economy."""

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
import pytest

import jaxcge as cge
from jaxcge.numerics.flow import IN_PYTHON
from jaxcge.numerics.gmres import Preconditioner
from jaxcge.numerics.krylov import Krylov
from tests.helpers import near


@pytest.mark.parametrize("linear_solver", ["dense", "krylov"])
def test_it_finds_the_root_of_a_tree_and_optimistix_differentiates_it(linear_solver):
    def function(y, radius):
        return (y["x"] ** 2 + y["y"] ** 2 - radius**2, y["x"] - 2 * y["y"]), y["x"] * y["y"]

    def solved(radius):
        solver = cge.Newton(linear_solver=linear_solver)
        return optx.root_find(function, solver, {"x": 1.0, "y": 3.0}, radius, has_aux=True)

    found = solved(jnp.sqrt(5.0))
    assert (found.value["x"], found.value["y"], found.aux) == (near(2), near(1), near(2))
    assert jax.grad(lambda radius: solved(radius).value["x"])(3.0) == near(2 / np.sqrt(5))


def test_the_line_search_rescues_steps_that_overshoot_or_leave_the_domain():
    found = optx.root_find(lambda y, _: jnp.array([jnp.arctan(y[0]), jnp.log(y[1])]), cge.Newton(), jnp.array([5.0, 9]))
    assert np.asarray(found.value) == near([0, 1])


def test_a_function_with_no_root_is_a_failure_of_its_lane_alone():
    def solved(shift):
        found = optx.root_find(lambda y, shift: y**2 + shift, cge.Newton(), 3.0, shift, throw=False)
        return found.value, found.result == optx.RESULTS.successful

    values, succeeded = jax.vmap(solved)(jnp.array([-4.0, 1.0]))
    assert (values[0], succeeded.tolist()) == (near(2), [True, False])


def test_gmres_gives_an_exact_answer_or_none():
    rng = np.random.default_rng(0)
    matrix, right = np.eye(40) + rng.normal(size=(40, 40)) / 10, rng.normal(size=40)
    linear = Krylov(IN_PYTHON, matrix.__matmul__, matrix.T.__matmul__, np.ones(40))
    assert linear.solve(right, transposed=True) == near(np.linalg.solve(matrix.T, right), abs=1e-9)
    assert linear.standing(border=40) == (np.sign(np.linalg.det(matrix)), True)
    # A rotation of the entries is the classic matrix on which GMRES makes no progress.
    rotation = Krylov(IN_PYTHON, lambda v: np.roll(v, 1), lambda v: np.roll(v, -1), np.ones(2000))
    assert np.isnan(rotation.solve(np.eye(2000)[0])).all()


def test_a_solve_teaches_the_next_and_its_transpose():
    rng, counts = np.random.default_rng(0), []
    matrix = np.diag(np.geomspace(1, 300, 400)) + rng.normal(size=(400, 400)) / 40

    def counted(matrix):
        def product(vector):
            counts[-1] += 1
            return matrix @ vector

        return product

    guide = Preconditioner(np.ones(400), room=300)
    for moved, transposed in [(matrix, False), (matrix * 1.01, False), (matrix, True)]:
        counts.append(0)
        right = rng.normal(size=400)
        found = Krylov(IN_PYTHON, counted(moved), counted(moved.T), guide).solve(right, transposed)
        np.testing.assert_allclose(found, np.linalg.solve(moved.T if transposed else moved, right), atol=1e-9)
    assert max(counts[1:]) < counts[0] / 2
