"""The GTAP model on made-up data: whole commands, draws, and the gradient in every tariff."""

import compileall
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import jaxcge as cge
from benchmarks.made_up_gtap import of_size
from benchmarks.processes import ROOT, python
from benchmarks.timing import race, seconds
from jaxcge.accounts.world.writing import write_world
from jaxcge.sweeps.sweep import execute, plan

ELASTICITIES = dict.fromkeys(["armington", "source_elasticity"], cge.Uniform.around(0.5))


def _largest(data: Any) -> list[str]:
    return [data.sets["REG"][k] for k in np.argsort(-data.arrays["EVFB"].sum((0, 1)))[:2]]


def trade_war(sectors: int, regions: int) -> tuple[cge.Gtap, str]:
    """The two largest regions raise the power of their tariffs on each other by 25%. The first is returned too."""
    one, other = _largest(data := of_size(sectors, regions))
    return cge.Gtap.from_data(data).scale_power(tariff={f"*/{one}/{other}": 1.25, f"*/{other}/{one}": 1.25}), one


def whole_command(sectors: int, regions: int, rounds: int) -> dict[str, float]:
    """From HAR files to results.csv, with an empty cache."""
    compileall.compile_dir(ROOT / "jaxcge", quiet=1)
    one, other = _largest(data := of_size(sectors, regions))
    with tempfile.TemporaryDirectory() as name:
        write_world(data, (folder := Path(name)) / "data")
        (folder / "study.toml").write_text(
            '[model]\nkind = "gtap"\ndata = "data"\n[scenarios.war]\n'
            f'scale_power.tariff = {{ "*/{one}/{other}" = 1.25, "*/{other}/{one}" = 1.25 }}\n'
        )
        command = ["-m", "jaxcge", "run", folder / "study.toml", "--out", folder / "out", "--no-report"]
        runs = [
            (python(["-c", "import jax, pandas"]), python(command, JAXCGE_CACHE=f"{folder}/cache{k}"))
            for k in range(rounds)
        ]
    bare, took = (min(run.seconds for run in column) for column in zip(*runs, strict=True))
    return {"import": bare, "seconds": took, "gigabytes": max(run.gigabytes for _, run in runs)}


def every_tariff(sectors: int, regions: int) -> dict[str, Any]:
    model, region = trade_war(sectors, regions)
    work = {"solve": lambda: cge.solve(model), "both": lambda: cge.gradient(model, f"regional_ev[{region}]", "tariff")}
    times = race(work, 1)
    return {name: time["seconds"] for name, time in times.items()} | {
        "tariffs": model.tariff.size,
        "compile": sum(time["compile"] for time in times.values()),
    }


def planned_sweep(sectors: int, regions: int, draws: int) -> Any:
    return plan(trade_war(sectors, regions)[0], ELASTICITIES, draws, 1, outputs=["ev", "regional_ev"])


def draws(sectors: int, regions: int, count: int = 256) -> dict[str, Any]:
    planned = planned_sweep(sectors, regions, count)
    first, found = seconds(lambda: execute(planned)), []
    took = seconds(lambda: found.append(execute(planned)))
    return {
        "milliseconds": 1000 * took / count,
        "evaluations": found[0].evaluations_per_draw,
        "second_pass": found[0].second_pass / count,
        "failed": found[0].failed,
        "inputs": len(planned.design.inputs),
        "compile": first - took,
    }
