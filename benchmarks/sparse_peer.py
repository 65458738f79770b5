"""Sweeps of the regional, IFPRI and GTAP models against CasADi, compiled to C, with sparse factors."""

import tempfile
import time
from typing import Any
from unittest import mock

import casadi as ca
import jax
import jax.numpy as jnp
import numpy as np

import jaxcge as cge
from benchmarks import cases, gtap
from benchmarks.timing import require_agreement, seconds
from benchmarks.translation import translated
from jaxcge.equilibrium.system import System
from jaxcge.sweeps.sweep import Plan, execute, plan

_PEER_DRAWS = 16
_NEWTON = {"abstol": 1e-10, "abstolStep": 0}
_KINSOL = {"abstol": 1e-10, "disable_internal_warnings": True}
# These Jacobians are far from empty, so dense factors get their turn too.
_SOLVERS = {
    "newton csparse": _NEWTON | {"linear_solver": "csparse", "line_search": False},
    "newton lapacklu": _NEWTON | {"linear_solver": "lapacklu", "line_search": False},
    "fast_newton sparse QR": _NEWTON,
    "kinsol csparse": _KINSOL | {"linear_solver_type": "user_defined", "linear_solver": "csparse"},
    "kinsol dense": _KINSOL,
}
# A longer function takes gcc too long. It is interpreted, and the time that it takes is not counted.
_MOST_COMPILED = 200_000
# CasADi removes its own files as the process ends, so their folder must last as long.
_BUILD = tempfile.TemporaryDirectory()


def _textbook_demand(nest: cge.CES, *prices: Any, elasticity: Any) -> tuple[Any, Any]:
    """With none of our guards for zero prices and elasticities near 1, which the peer's author would not write."""
    share = nest.share
    price = jnp.stack([jnp.broadcast_to(p, share.shape[1:]) for p in prices]) if len(prices) > 1 else prices[0]
    price = jnp.reshape(price, jnp.shape(price) + (1,) * (share.ndim - jnp.ndim(price)))
    exponent, empty = 1.0 - jnp.broadcast_to(elasticity, share.shape[1:]), ~(share != 0).any(0)
    power = jnp.exp(exponent[None] * jnp.log(price))
    total = (share * power).sum(0) + empty
    general = jnp.where(exponent == 1, total, jnp.exp(jnp.log(total) / jnp.where(exponent == 0, 1.0, exponent)))
    index = jnp.where(exponent == 0, jnp.exp((share * jnp.log(price)).sum(0)), general)
    demand = jnp.where(exponent[None] == 1, 1.0, power / price * (index / total)[None])
    return index, tuple(demand) if len(prices) > 1 else demand


def _functions(planned: Plan, size: int, result: str) -> tuple[ca.Function, ca.Function, ca.Function]:
    task = planned.task
    (model,), known = task.chain, System.benchmark_of(task.chain[-1])

    def equations(z: Any, x: Any) -> tuple[Any, Any]:
        system = System.build(task.placement.apply((model,), x)[-1], None, known)
        at = system.evaluate(z)
        return at.excess, at.values[result].sum()

    z, x = ca.SX.sym("z", size), ca.SX.sym("x", len(planned.design.inputs))
    jax.clear_caches()
    with mock.patch.object(cge.CES, "demand", _textbook_demand):
        gaps, ev = ca.cse(translated(equations, z, x))
    jax.clear_caches()

    def in_c(name: str, level: str, *outputs: ca.SX) -> ca.Function:
        if (plain := ca.Function(name, [z, x], [*outputs])).n_instructions() > _MOST_COMPILED:
            return plain
        flags = {"flags": [level, "-march=native"], "directory": _BUILD.name}
        return ca.Function(name, [z, x], [*outputs], {"jit": True, "compiler": "shell", "jit_options": flags})

    slopes = ca.cse([ca.jacobian(gaps, z), gaps])
    return in_c("residual", "-O2", gaps), in_c("ev", "-O1", ev), in_c("jac_g_x", "-O1", *slopes)


class _Clocked(ca.Callback):
    """The Jacobian, with the seconds that it has taken."""

    def __init__(self, inner: ca.Function) -> None:
        super().__init__()
        self.inner, self.seconds = inner, 0.0
        self.construct(inner.name())

    def get_n_in(self) -> int:
        return 2

    get_n_out = get_n_in

    def get_sparsity_in(self, k: int) -> ca.Sparsity:
        return self.inner.sparsity_in(k)

    def get_sparsity_out(self, k: int) -> ca.Sparsity:
        return self.inner.sparsity_out(k)

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        began, found = time.perf_counter(), self.inner.call(arguments)
        self.seconds += time.perf_counter() - began
        return found


class _Peer:
    """A result at each draw, from the solution at the centre."""

    def __init__(self, solver: str, functions: tuple[ca.Function, ...], start: np.ndarray) -> None:
        residual, self.ev, jacobian = functions
        self.free = _Clocked(jacobian)
        jacobian = self.free if jacobian.n_instructions() > _MOST_COMPILED else jacobian
        options = _SOLVERS[solver] | {"jacobian_function": jacobian, "error_on_fail": False, "record_time": True}
        self.root, self.start = ca.rootfinder("root", solver.split()[0], residual, options), ca.DM(start)

    def timed(self, draws: np.ndarray) -> tuple[float, list[float]]:
        """The microseconds of a draw by CasADi's own clock, which leaves Python out, and each EV."""
        took, found, self.free.seconds = 0.0, [], 0.0
        for x in draws:
            found.append(float(self.ev(self.root(self.start, x), x)))
            took += self.root.stats()["t_wall_total"]
        return 1e6 * (took - self.free.seconds) / len(draws), found


def against_casadi(case: str) -> dict[str, Any]:
    # GTAP's EV is found by a loop, which CasADi's expressions cannot hold.
    (model, beliefs), draws, result = {
        "regional": lambda: (cases.regional(), 4096, "ev"),
        "philippines": lambda: (cases.philippines(), 16_384, "ev"),
        "gtap": lambda: ((gtap.trade_war(10, 10)[0], gtap.ELASTICITIES), 4096, "real_investment"),
    }[case]()
    planned = plan(model, beliefs, draws, 1, outputs=["ev", result] if result != "ev" else None)
    task, x, began = planned.task, planned.design.points(0, _PEER_DRAWS), time.perf_counter()
    start = np.asarray(cge.solve(task.placement.apply(task.chain, planned.design.centre())[-1]).point)
    functions = _functions(planned, len(start), result)
    building, peers = time.perf_counter() - began, {name: _Peer(name, functions, start) for name in _SOLVERS}
    best = min(peers, key=lambda name: peers[name].timed(x[:3])[0])
    first, ours = seconds(lambda: execute(planned)), execute(planned)
    expected = np.reshape(getattr(ours, result), (draws, -1))[:_PEER_DRAWS].sum(1)
    require_agreement("CasADi", peers[best].timed(x)[1], expected, 1e-5 if result == "ev" else 1e-8)
    rounds = [(1e6 * seconds(lambda: execute(planned)) / ours.draws, peers[best].timed(x)[0]) for _ in range(3)]
    each, theirs = np.median(rounds, axis=0).tolist()
    found = {"ratio": theirs / each, "microseconds": each, "theirs": theirs, "solver": best, "building": building}
    return found | {"compile": first - each * ours.draws / 1e6}
