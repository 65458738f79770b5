"""Every benchmark in turn, as one Markdown table. Name some to run only those."""

import argparse
from collections.abc import Iterator

from benchmarks import command_line, world_and_time
from benchmarks.processes import measured
from benchmarks.sweep import figures

Row = tuple[str, str, str, str]


def _compiling(found: dict) -> str:
    return f"compile {found['compile']:.0f} s, process {found['process_seconds']:.0f} s"


def sweep() -> Iterator[Row]:
    found = figures()
    each, compiling = found["microseconds_per_draw"], found["compile_seconds"]
    ours = f"{each['ours']:.1f} µs a draw; compile {compiling['ours']:.0f} s"
    ours += f"; process with all peers {found['process_seconds']:.0f} s"
    yield "Japan 2005, 60 elasticities, one core", "", "", ours
    for kind, key, target in [
        ("casadi", "vs_casadi", "15×"),
        ("compiled casadi", "vs_compiled_casadi", "8×"),
        ("optimistix", "vs_vmap_newton", "20×"),
    ]:
        if found[key] is None:
            yield f"… against {kind}", "not measured", target, "needs gcc"
            continue
        best = min((name for name in each if name.startswith(kind)), key=each.get)
        yield (
            f"… against {best}",
            f"{found[key]:.1f}× faster",
            target,
            f"{each[best]:.0f} µs a draw; compile {compiling[best]:.0f} s",
        )
    yield "… on two cores against one", f"{found['two_core_speedup']:.2f}×", "1.7×", ""
    yield (
        "… residual evaluations per draw",
        f"{found['evaluations_per_draw']:.1f}",
        "",
        "with the one that gives the results",
    )


def large() -> Iterator[Row]:
    for case, title, target in [
        ("300", "300 made-up sectors", "30×"),
        ("regional", "Regional, 23 × 8", "30×"),
        ("usa", "United States, 402 industries", ""),
    ]:
        found = measured("scale.against_newton", case)
        detail = f"{found['microseconds']:,.0f} µs a draw; {found['second_pass']:.1%} second pass, "
        detail += f"{found['failed']} failed; {_compiling(found)}"
        yield f"{title}, against a warm Newton solve per draw", f"{found['ratio']:.0f}× faster", target, detail


def sparse() -> Iterator[Row]:
    for case, title in [("regional", "Regional, 23 × 8"), ("philippines", "IFPRI, the Philippines")]:
        found = measured("sparse_peer.against_casadi", case)
        detail = f"{found['microseconds']:,.0f} against {found['theirs']:,.0f} µs a draw ({found['solver']}, built in "
        detail += f"{found['building']:.0f} s); {_compiling(found)}"
        yield f"{title}, against compiled CasADi with sparse factors", f"{found['ratio']:.1f}× faster", "10×", detail


def energy() -> Iterator[Row]:
    found = measured("scale.across_regimes", cores=None)
    detail = f"{found['second_pass']:.1%} second pass; cap slack in {found['slack']:.0%}; pilot and {_compiling(found)}"
    yield (
        "Energy, 10,000 draws of 72 elasticities and the cap, all cores",
        f"{found['microseconds']:,.0f} µs a draw, {found['failed']} failed",
        "0 failed",
        detail,
    )


def ifpri() -> Iterator[Row]:
    for peer, title, target in [("pystdcge", "the Philippines", "100×"), ("cgelab", "Japan 2005", "")]:
        found = measured(f"ifpri_peers.against_{peer}")
        detail = f"{found['microseconds']:.0f} against {found['theirs']:,.0f} µs a draw; {_compiling(found)}"
        yield f"IFPRI model of {title}, against {peer}", f"{found['ratio']:,.0f}× faster", target, detail


def gradients() -> Iterator[Row]:
    found = measured("gradients.against_differences")
    yield "EV and its gradient in 60 taxes", f"{found['solves']:.2f} solves", "at most 3", ""
    yield "… against forward differences", f"{found['gradient_gain']:.0f}× faster", "", ""
    yield (
        "30 optimal tariffs, against SLSQP by differences",
        f"{found['optimum_gain']:.1f}× faster",
        "",
        "ours includes the second-order check",
    )
    found = measured("gradients.at_every_draw")
    yield (
        "That gradient at every draw, against EV alone",
        f"{found['ratio']:.1f}× the cost",
        "at most 4×",
        _compiling(found),
    )


def start() -> Iterator[Row]:
    found = command_line.whole_commands()
    bare = found["import"]["empty"]
    for name, title, targets in [
        ("demo", "The demo", "10×; 5×"),
        ("japan", "One scenario on Japan", "2.5×"),
        ("philippines", "One scenario on the Philippines", "3.5×"),
    ]:
        empty, cached = found[name]["empty"], found[name]["cached"]
        title += ", against importing JAX and pandas: empty cache; from the cache"
        yield (
            title,
            f"{empty / bare:.1f}×; {cached / bare:.1f}×",
            targets,
            f"{empty:.1f} s; {cached:.1f} s; {bare:.2f} s",
        )


def memory() -> Iterator[Row]:
    small, big = command_line.to_disk(10**6), command_line.to_disk(10**7)
    detail = f"{big.gigabytes:.2f} GB; whole runs of {small.seconds:.0f} s and {big.seconds:.0f} s on all cores"
    yield (
        "Peak memory of 10 million draws to disk, against 1 million",
        f"{big.gigabytes / small.gigabytes:.2f}×",
        "1.2×, 1.5 GB",
        detail,
    )


def sizes() -> Iterator[Row]:
    for sectors in (30, 100, 300, 1000):
        found = measured("scale.one_solve", sectors, cores=None)
        times = f"{1000 * found['solve']:,.0f} ms; {1000 * found['gradient']:,.0f} ms; {found['gigabytes']:.1f} GB"
        yield (
            f"{sectors:,} sectors: a solve; with its gradient; peak memory",
            times,
            "4 GB" * (sectors == 1000),
            _compiling(found),
        )


def world() -> Iterator[Row]:
    small, big = (measured("world.newton_krylov", regions, 65, cores=None) for regions in (80, 800))
    for found, target in [(small, ""), (big, "2 solves; 4 GB")]:
        times = f"{found['solve']:.2f} s; {found['gradient']:.2f} s; {found['gigabytes']:.1f} GB"
        title = f"A world of {found['unknowns']:,} unknowns: a solve; with its gradient; peak memory"
        yield title, times, target, f"{found['tariffs']:,} tariffs; {_compiling(found)}"
    growth = {work: f"{big[work] / small[work]:.1f}×" for work in ("solve", "evaluation")}
    yield (
        "… the larger solve against the smaller",
        growth["solve"],
        f"about one evaluation's {growth['evaluation']}",
        "",
    )
    found = measured("world.sparse_direct", 40, 65, cores=None)
    detail = f"{found['seconds']:.2f} against {found['theirs']:.1f} s; {_compiling(found)}"
    title = f"… at {found['unknowns']:,} unknowns, against Newton with SciPy's sparse LU"
    yield title, f"{found['theirs'] / found['seconds']:.0f}× faster", "", detail


if __name__ == "__main__":
    known = {
        function.__name__: function
        for function in (
            sweep,
            large,
            sparse,
            energy,
            ifpri,
            gradients,
            start,
            memory,
            sizes,
            world,
            *world_and_time.ALL,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names, failed = parser.parse_args().names or list(known), False
    if unknown := [name for name in names if name not in known]:
        parser.error(f"{unknown[0]} is not one of {', '.join(known)}")
    print("| Work | Measured | Target | Detail |\n|---|---|---|---|")
    for name in names:
        try:
            for row in known[name]():
                print("| " + " | ".join(row) + " |", flush=True)
        except ChildProcessError as error:
            print(f"| {name} | not measured | | {error} |", flush=True)
            failed = True
    raise SystemExit(failed)
