"""What exact derivatives cost, and what they save."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from scipy.optimize import minimize

import jaxcge as cge
from benchmarks.cases import FIXED, TAXES, WIDE, japan
from benchmarks.timing import race, require_agreement
from jaxcge.sweeps.sweep import execute, plan

_STEP = 1e-6
_REPEATS = 100


def against_differences() -> dict[str, Any]:
    model = japan(closure=FIXED)

    solved = cge.solve(model)

    @jax.jit
    def ev_and_root(taxes: jax.Array, near: jax.Array | None = None) -> tuple[jax.Array, jax.Array]:
        """Only the root passes from solve to solve, so that the peers do not pay for handling whole results."""
        start = None if near is None else eqx.tree_at(lambda result: result.point, solved, near)
        result = cge.solve(model.set(tariff=taxes[:30], production_tax=taxes[30:]), start=start)
        return result.ev, result.point

    @jax.jit
    def ev(taxes: jax.Array) -> jax.Array:
        return ev_and_root(taxes)[0]

    taxes, both = np.concatenate([model.tariff, model.production_tax]), jax.jit(jax.value_and_grad(ev))

    def differences() -> np.ndarray:
        here, root = ev_and_root(taxes)
        return (np.array([ev_and_root(taxes + step, root)[0] for step in _STEP * np.eye(len(taxes))]) - here) / _STEP

    def exact_optimum() -> float:
        return cge.optimize(model, cge.Instrument("tariff", low=-0.5, high=1)).value

    def optimum_by_differences() -> float:
        last = None

        def loss(tariffs: np.ndarray) -> float:
            nonlocal last
            value, last = ev_and_root(np.concatenate([tariffs, taxes[30:]]), last)
            return -float(value) / 1e6

        return (
            -1e6
            * minimize(
                loss, taxes[:30], method="SLSQP", bounds=[(-0.5, 1)] * 30, options={"ftol": 1e-9, "maxiter": 500}
            ).fun
        )

    work = {
        "solve": lambda: [ev(taxes) for _ in range(_REPEATS)],
        "gradient": lambda: [both(taxes) for _ in range(_REPEATS)],
        "differences": differences,
        "optimum": exact_optimum,
        "optimum_by_differences": optimum_by_differences,
    }
    times = {name: time["seconds"] for name, time in race(work, 3).items()}
    require_agreement("Finite differences", differences(), both(taxes)[1], 1e-4)
    require_agreement("SLSQP by differences", optimum_by_differences(), exact_optimum(), 1e-4)
    return {
        "solves": times["gradient"] / times["solve"],
        "gradient_gain": times["differences"] / (times["gradient"] / _REPEATS),
        "optimum_gain": times["optimum_by_differences"] / times["optimum"],
    }


def at_every_draw() -> dict[str, Any]:
    plans = {name: plan(japan(), WIDE, 32_768, 1, gradient=wrt) for name, wrt in {"ev": (), "gradient": TAXES}.items()}
    times = race({name: lambda p=planned: execute(p) for name, planned in plans.items()})
    first = execute(plans["gradient"]).to_frame(most=1).iloc[0]
    single = cge.gradient(
        japan().set(**{name: first.filter(regex=f"^{name}").to_numpy(float) for name in WIDE}), "ev", TAXES
    )
    require_agreement("The swept gradient", first.filter(like="d_ev").to_numpy(float), single.to_numpy())
    return {"ratio": times["gradient"]["seconds"] / times["ev"]["seconds"], "compile": times["gradient"]["compile"]}
