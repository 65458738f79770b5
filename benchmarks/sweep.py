"""The sweep on Japan 2005 against CasADi and optimistix, and on two cores against one."""

import argparse
import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from typing import Any

from benchmarks.processes import Server, measured

DRAWS, PEER_DRAWS = 65_536, 512
# CasADi removes its own files as the process ends, so their folder must last as long.
_BUILD = tempfile.TemporaryDirectory()


def against_peers() -> dict[str, Any]:
    """Ours is the whole of `cge.sweep`. A peer is handed its draws, and gets its fastest setting."""
    import jaxcge as cge
    from benchmarks.casadi_peer import casadi_sweeps
    from benchmarks.cases import WIDE, japan
    from benchmarks.jax_peers import vmapped_newton
    from benchmarks.timing import race, require_agreement
    from jaxcge.sweeps.sweep import plan

    model = japan()
    planned = plan(model, WIDE, DRAWS, 1)
    x = planned.design.points(0, PEER_DRAWS)
    centre, start, in_c = planned.design.centre(), time.perf_counter(), {}
    if shutil.which("gcc"):
        in_c = {f"compiled casadi {name}": f for name, f in casadi_sweeps(model, centre, _BUILD.name).items()}
    building = time.perf_counter() - start
    peers = in_c | {f"casadi {name}": f for name, f in casadi_sweeps(model, centre).items()}
    peers |= {f"optimistix in blocks of {block}": vmapped_newton(planned, block) for block in (4, 32)}
    times = race(
        {"ours": lambda: cge.sweep(model, WIDE, DRAWS, 1)} | {name: lambda f=f: f(x) for name, f in peers.items()}
    )
    ours = cge.sweep(model, WIDE, DRAWS, 1)
    for name, peer in peers.items():
        require_agreement(name, peer(x), ours.ev[:PEER_DRAWS])
    each = {name: 1e6 * took["seconds"] / (DRAWS if name == "ours" else PEER_DRAWS) for name, took in times.items()}

    def gain(kind: str) -> float | None:
        return min((value / each["ours"] for name, value in each.items() if name.startswith(kind)), default=None)

    return {
        "vs_casadi": gain("casadi"),
        "vs_compiled_casadi": gain("compiled casadi"),
        "vs_vmap_newton": gain("optimistix"),
        "microseconds_per_draw": each,
        "compile_seconds": {name: took["compile"] + building * (name in in_c) for name, took in times.items()},
        "evaluations_per_draw": ours.evaluations_per_draw,
    }


def timed_sweep() -> Callable[[], float]:
    import jaxcge as cge
    from benchmarks.cases import WIDE, japan
    from benchmarks.timing import seconds

    model = japan()
    return lambda: seconds(lambda: cge.sweep(model, WIDE, 2 * DRAWS, 1))


def two_core_speedup(rounds: int = 5) -> float:
    """The median of some rounds, since on a shared machine one round's ratio is off by up to a fifth."""
    servers = [Server("sweep.timed_sweep", cores) for cores in (1, 2)]
    times = [[server.seconds() for server in servers] for _ in range(1 + rounds)]
    for server in servers:
        server.close()
    return statistics.median(one / two for one, two in times[1:])


def figures() -> dict[str, Any]:
    return measured("sweep.against_peers") | {"two_core_speedup": two_core_speedup()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    print(json.dumps(figures(), indent=None) if parser.parse_args().json else json.dumps(figures(), indent=2))
