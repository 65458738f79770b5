"""The rows of the table for the GTAP model, games and paths."""

from collections.abc import Iterator

from benchmarks.processes import measured

Row = tuple[str, str, str, str]


def _command(title: str, found: dict, target: str) -> Row:
    detail = f"{found['seconds']:.1f} s against {found['import']:.2f} s"
    return f"{title}, against importing JAX and pandas", f"{found['seconds'] / found['import']:.1f}×", target, detail


def gtap() -> Iterator[Row]:
    yield _command("GTAP, 20 × 41: the whole command", measured("gtap.whole_command", 20, 41, 3, cores=None), "10×")
    found = measured("gtap.draws", 20, 41, cores=None)
    detail = f"{found['milliseconds']:.0f} ms a draw; {found['failed']} failed; compile {found['compile']:.0f} s"
    yield f"… a draw of {found['inputs']:,} elasticities", f"{found['evaluations']:.1f} evaluations", "25", detail
    found = measured("sparse_peer.against_casadi", "gtap")
    detail = f"{found['microseconds']:,.0f} against {found['theirs']:,.0f} µs a draw ({found['solver']})"
    yield "GTAP, 10 × 10, against CasADi with sparse factors", f"{found['ratio']:.1f}× faster", "", detail


def full_gtap() -> Iterator[Row]:
    found = measured("gtap.whole_command", 65, 160, 1, cores=None)
    title, ratio, target, detail = _command("GTAP, 65 × 160: the whole command", found, "60×; 8 GB")
    yield title, f"{ratio}; {found['gigabytes']:.1f} GB", target, detail
    found = measured("gtap.every_tariff", 65, 160, cores=None)
    detail = f"{found['both']:.0f} s against {found['solve']:.0f} s; {found['gigabytes']:.1f} GB"
    title = f"… one region's EV and its gradient in {found['tariffs']:,} tariffs"
    yield title, f"{found['both'] / found['solve']:.2f} solves", "2", detail


def games() -> Iterator[Row]:
    yield _command("Ossa's game of 1,386 tariffs", measured("games.whole_command", cores=None), "10×")
    found = measured("games.against_differences", cores=None)
    title = f"… with {found['tariffs']} tariffs, against best responses by finite differences"
    detail = f"{found['seconds']:.2f} against {found['theirs']:.1f} s"
    yield title, f"{found['theirs'] / found['seconds']:.0f}× faster", "", detail
    found = measured("games.ten_regions", cores=None)
    title = f"GTAP, 9 × 10: a game of all regions and {found['tariffs']} tariffs"
    yield title, f"{found['seconds']:.0f} s", "", f"{found['losers']} regions lose. {found['checks']}"


def paths() -> Iterator[Row]:
    found = measured("paths.against_pystdcge")
    detail = f"{found['milliseconds']:.1f} ms against {found['theirs']:.1f} s a draw; compile {found['compile']:.0f} s"
    yield "The Philippines over 11 years, against pystdcge", f"{found['ratio']:,.0f}× faster", "500×", detail
    found = measured("paths.every_year_s_tariffs", cores=None)
    title, detail = f"… EV and its gradient in {found['tariffs']} tariffs", f"a path takes {found['solve']:.2f} s"
    yield title, f"{found['both'] / found['solve']:.2f} paths", "2", detail
    for years in (15, 150):
        found = measured("paths.of_length", years, cores=None)
        detail = f"baseline {found['building']:.0f} s; first solve {found['compile']:.0f} s more"
        yield f"… a policy over {years} years", f"{found['solve']:.2f} s; {found['gigabytes']:.1f} GB", "linear", detail


ALL = (gtap, full_gtap, games, paths)
