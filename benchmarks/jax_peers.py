"""Newton's method on every draw, on jaxcge's own equations, from the solution at the central draw."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optimistix

import jaxcge as cge
from jaxcge.equilibrium.system import TOLERANCE, System
from jaxcge.numerics.dense import jacobian
from jaxcge.sweeps.sweep import Plan


def vmapped_newton(planned: Plan, block: int) -> Callable[[np.ndarray], np.ndarray]:
    """EV by `optimistix.Newton`, stopped by the residual alone, in blocks that fit the cache."""
    task = planned.task
    start = cge.solve(task.placement.apply(task.chain, planned.design.centre())[-1]).point
    # A huge rtol switches off the test on the step, which would cost it one more Jacobian.
    solver = optimistix.Newton(rtol=1e30, atol=TOLERANCE)

    @jax.jit
    def solve(chain: tuple, x: jax.Array) -> jax.Array:
        known = System.benchmark_of(chain[-1])

        def one(draw: jax.Array) -> jax.Array:
            system = System.build(task.placement.apply(chain, draw)[-1], None, known)
            root = optimistix.root_find(lambda z, _: system.residual(z), solver, start, throw=False, max_steps=30)
            return system.evaluate(root.value).values["ev"]

        return jax.lax.map(one, x, batch_size=block)

    return lambda x: np.asarray(solve(task.chain, x))


def warm_newton(planned: Plan) -> Callable[[np.ndarray], np.ndarray]:
    """EV by one compiled Newton solve for each draw in turn, with full steps."""
    task = planned.task
    start = cge.solve(task.placement.apply(task.chain, planned.design.centre())[-1]).point

    @jax.jit
    def solve(chain: tuple, x: jax.Array) -> jax.Array:
        known = System.benchmark_of(chain[-1])

        def one(draw: jax.Array) -> jax.Array:
            system = System.build(task.placement.apply(chain, draw)[-1], None, known)

            def step(state: tuple) -> tuple:
                z = state[0] - jnp.linalg.solve(jacobian(system.residual, state[0]), state[1])
                return z, system.residual(z)

            root, _ = jax.lax.while_loop(
                lambda s: jnp.abs(s[1]).max() > TOLERANCE, step, (start, system.residual(start))
            )
            return system.evaluate(root).values["ev"]

        return jax.lax.map(one, x)

    return lambda x: np.asarray(solve(task.chain, x))
