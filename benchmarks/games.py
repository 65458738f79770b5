"""Tariff games: Ossa's as a whole command, against best responses by finite differences, and one on GTAP data."""

import compileall
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import jaxcge as cge
from benchmarks.cases import reference
from benchmarks.processes import ROOT, python
from benchmarks.timing import require_agreement, seconds
from examples import ossa

_FLOWS = "gtap/ossa2014/flows.csv"
_MOST_ROUNDS, _SETTLED = 50, 1e-4


def whole_command(rounds: int = 3) -> dict[str, float]:
    """The best moves alone, the equilibrium and its evidence, with compiling."""
    compileall.compile_dir(ROOT / "jaxcge", quiet=1)
    commands = {"import": ["-c", "import jax, pandas"], "seconds": ["examples/ossa.py", reference(_FLOWS)]}
    runs = [{name: python(command).seconds for name, command in commands.items()} for _ in range(rounds)]
    return {name: min(run[name] for run in runs) for name in commands}


def _by_differences(model: ossa.Ossa) -> Any:
    """Each region in turn climbs by L-BFGS-B, every solve starting from the last."""
    tariffs, last = np.array(model.tariff), [cge.solve(model)]

    def loss(own: np.ndarray, region: int, chosen: np.ndarray) -> float:
        tariffs[chosen] = own
        last[0] = cge.solve(model.set(tariff=tariffs), start=last[0])
        return -float(last[0].welfare[region])

    _, source, destination = np.indices(tariffs.shape)
    for _ in range(_MOST_ROUNDS):
        before = last[0].welfare
        for region in range(len(model.regions)):
            chosen = (destination == region) & (source != region)
            bounds = [(0, 3)] * chosen.sum()
            loss(minimize(loss, tariffs[chosen], (region, chosen), "L-BFGS-B", bounds=bounds).x, region, chosen)
        if np.abs(last[0].welfare - before).max() < _SETTLED:
            return last[0]
    raise SystemExit("Best responses by finite differences did not settle.")


def against_differences(sectors: int = 2) -> dict[str, Any]:
    """On Ossa's largest sectors, made symmetric so that trade balances. Both have compiled before they are timed."""
    flows = pd.read_csv(reference(_FLOWS))
    flows = flows[flows["sector"].isin(flows.groupby("sector")["trade"].sum().nlargest(sectors).index)]
    model = ossa.calibrate(flows)
    game, theirs = cge.nash(model, ossa.players(model)), []
    ours, took = (
        seconds(lambda: cge.nash(model, ossa.players(model)).result.ev),
        seconds(lambda: theirs.append(_by_differences(model))),
    )
    require_agreement("Best responses by differences", theirs[0].welfare, np.asarray(game.result.welfare), 1e-2)
    return {"seconds": ours, "theirs": took, "tariffs": len(game.to_frame())}


def ten_regions() -> dict[str, Any]:
    model, began = cge.Gtap.from_har(reference("gtap/9x10")), time.perf_counter()
    players = [
        cge.Player(name, cge.Instrument("tariff", f"*/!{name}/{name}", 0, 3), maximize=f"regional_ev[{name}]")
        for name in model.regions
    ]
    game = cge.nash(model, players)
    found = {"seconds": time.perf_counter() - began, "tariffs": len(game.to_frame()), "ev": float(game.result.ev)}
    return found | {"losers": int((game.payoffs["nash"] < 0).sum()), "checks": game.checks(), "warnings": game.warnings}
