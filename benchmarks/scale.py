"""Larger models, and draws in several regimes."""

from typing import Any

import jaxcge as cge
from benchmarks import cases
from benchmarks.jax_peers import warm_newton
from benchmarks.timing import race, require_agreement, seconds
from jaxcge.sweeps.sweep import execute, plan

_PEER_DRAWS = 8


def against_newton(case: str) -> dict[str, Any]:
    if case == "regional":
        model, beliefs = cases.regional()
    else:
        model, beliefs = cases.united_states() if case == "usa" else cases.made_up(int(case)), cases.WIDE
    planned = plan(model, beliefs, 4096, 1)
    peer, x = warm_newton(planned), planned.design.points(0, _PEER_DRAWS)
    times, ours = race({"ours": lambda: execute(planned), "newton": lambda: peer(x)}, 3), execute(planned)
    require_agreement("Newton", peer(x), ours.ev[:_PEER_DRAWS], 1e-5)
    each = times["ours"]["seconds"] / ours.draws
    return {
        "ratio": times["newton"]["seconds"] / _PEER_DRAWS / each,
        "microseconds": 1e6 * each,
        "compile": times["ours"]["compile"],
        "second_pass": ours.second_pass / ours.draws,
        "failed": ours.failed,
    }


def across_regimes() -> dict[str, Any]:
    base, capped = (
        m.with_fields(conventions="sound")
        for m in cases.example("kyoto_japan", "esri_energy/IO2000V_gms.xls", "kyoto_2")[-2:]
    )
    beliefs = {
        "kle_elasticity": cge.Uniform(0.05, 0.5),
        "energy_elasticity": cge.Uniform(0.05, 0.5),
        "cap": cge.Uniform(900, 1450),
    }
    planned, found = plan(capped, beliefs, 10_000, 1, base=base, outputs=["ev", "permit_price"]), []
    preparing = seconds(lambda: planned.solver.chunk)
    solving = seconds(lambda: found.append(execute(planned)))
    return {
        "microseconds": 1e6 * solving / 10_000,
        "compile": preparing,
        "second_pass": found[0].second_pass / 10_000,
        "failed": found[0].failed,
        "slack": float((found[0].permit_price == 0).mean()),
    }


def one_solve(sectors: int) -> dict[str, Any]:
    model = cases.made_up(sectors)
    times = race({"solve": lambda: cge.solve(model), "gradient": lambda: cge.gradient(model, "ev", cases.TAXES)}, 3)
    return {name: time["seconds"] for name, time in times.items()} | {
        "compile": sum(t["compile"] for t in times.values())
    }
